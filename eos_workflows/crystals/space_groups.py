"""From a space group's symbol or number to the settings that it may stand for."""

import re
import warnings
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import gemmi
import numpy as np

from eos_workflows.aliases import Array

_SPGLIB_SETTINGS = 530
_CUBIC_FROM = 195
_MONOCLINIC = range(3, 16)
# The ICSD writes S and Z for the two origins.
_SUFFIX = re.compile(r"(.+?)(?:(:?(?:o|originchoice)?[12]|:?[rhsz])|:(-?[abc][-abc123]*))")
_ICSD_ORIGINS = {"s": "1", "z": "2"}


class Setting(NamedTuple):
    name: str
    hall: str
    choice: str = ""
    """Origin 1 or 2, or h or r for hexagonal or rhombohedral axes."""
    axes: str = ""
    """Such as b1 or cab."""


@cache
def operations_of(hall: str) -> Array:
    """Affine 4×4 matrices, centring included."""
    return np.array([op.float_seitz() for op in gemmi.symops_from_hall(hall)])


def setting_from_hall(symbol: str) -> Setting | None:
    hall = symbol.replace("_", " ").replace(";", " ").replace("=", '"').strip()
    try:
        known = gemmi.find_spacegroup_by_ops(gemmi.symops_from_hall(hall))
    except (RuntimeError, ValueError):
        return None
    return Setting(known.xhm() if known else hall, hall)


def settings_named(symbol: str, code: str = "") -> list[Setting]:
    """Return the settings of a Hermann-Mauguin symbol or a number, the standard one first.

    `code` is a coordinate system code of the International Tables, such as 2, h, b1 or 1cab.
    """
    key = _key(symbol)
    if key not in _by_name() and (parts := _SUFFIX.fullmatch(key)):
        suffix = parts[2] or ""
        # A bare digit after a symbol that has one origin is a mistyped symbol.
        if not suffix.isdigit() or any(s.choice for s in _by_name().get(parts[1], [])):
            key, code = parts[1], parts[3] or _ICSD_ORIGINS.get(suffix[-1], suffix[-1])
    settings = _by_name().get(key, [])
    code = code.lower()
    choice, axes = (code[0], code[1:]) if code.startswith(tuple("12hr")) else ("", code)
    if choice:
        settings = [s for s in settings if s.choice == choice] or settings
    if axes:
        settings = [s for s in settings if (s.axes or "abc").startswith(axes)] or settings
    return settings


def _key(symbol: str) -> str:
    key = re.sub(r"[\s_(){}]", "", symbol.lower())
    return re.sub(r":?(?:(r)hombohedral|(h)exagonal)(?:axes|setting)?$", r":\1\2", key)


@cache
def _by_name() -> dict[str, list[Setting]]:
    """Return the settings of all space groups by their symbols.

    gemmi has the settings and their usual symbols; spglib adds the full and the newer ones.
    """
    import spglib

    names: dict[str, list[Setting]] = defaultdict(list)
    for index, group in enumerate(gemmi.spacegroup_table()):
        setting = Setting(group.xhm(), group.hall, group.ext.strip("\0").lower(), group.qualifier)
        symbols = [group.hm]
        if index < _SPGLIB_SETTINGS:  # both follow one table, in one order
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                other = spglib.get_spacegroup_type(index + 1)
            symbols += [other.international_full, other.international.split("=")[-1]]
            symbols.append(str(group.number))
        if group.number in _MONOCLINIC:
            symbols.append(" ".join(part for part in group.hm.split() if part != "1"))
        if group.number >= _CUBIC_FROM:
            symbols += [symbol.replace("-3", "3") for symbol in symbols]
        for key in dict.fromkeys(map(_key, symbols)):
            names[key].append(setting)
    return dict(names)

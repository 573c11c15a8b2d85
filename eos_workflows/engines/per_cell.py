"""Keywords that count for the submitted cell, and what becomes of them in another cell.

A primitive cell, a supercell of a sweep and one for phonons all follow this one rule.
"""

from collections.abc import Mapping
from math import ceil
from typing import Any

from eos_workflows.errors import InputError

# The names of pw.x, then those of VASP, then others that ASE's calculators use.
_AMOUNTS = {"tot_charge", "tot_magnetization", "fixed_magnetization", "nelect", "nupdown", "charge"}
_BANDS = {"nbnd", "nbands"}
_OF_ONE_CELL = {
    *("nr1", "nr2", "nr3", "nr1s", "nr2s", "nr3s", "nqx1", "nqx2", "nqx3", "hubbard_v"),
    *("ngx", "ngy", "ngz", "ngxf", "ngyf", "ngzf", "m_constr", "ferwe", "ferdo", "qspiral"),
    "gpts",
}
# A negative value leaves the moment free, or counts only the empty bands.
_ONLY_IF_POSITIVE = {"nupdown", "nbands"}


def scaled_keywords(keywords: Mapping[str, Any], cells: float, section: str) -> dict[str, Any]:
    """Return those keywords that change in a cell so many times as large, with their new values.

    Raises InputError for one that has no meaning there. `section` says where it stands in a spec.
    """
    scaled: dict[str, Any] = {}
    for key, value in keywords.items() if cells != 1 else ():
        name = key.rpartition(".")[2].partition("(")[0].lower()
        if name in _OF_ONE_CELL and value is not None:
            raise InputError(
                f"{section}: '{key}' cannot stay fixed in {other_cell(cells)}. Leave it out."
            )
        if (
            type(value) not in (int, float)
            or not value
            or (name in _ONLY_IF_POSITIVE and value < 0)
        ):
            continue
        if name in _AMOUNTS:
            scaled[key] = round(value * cells, 10)
        elif name in _BANDS:
            scaled[key] = ceil(round(value * cells, 10))
    return scaled


def other_cell(cells: float) -> str:
    return "a supercell" if cells > 1 else "the smaller, primitive cell"

"""The sets of symmetry operations that a CIF may mean."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.crystals.operations import as_set, exact, is_group, misfit
from eos_workflows.crystals.space_groups import operations_of, setting_from_hall, settings_named
from eos_workflows.errors import InputError
from eos_workflows.readers.structures.cif_block import Block

MOST_MISFIT = 0.02
"""Of the metric: 1 % in a length, or half a degree."""
_AS_GOOD = 1e-4


class Symmetry(NamedTuple):
    name: str
    operations: Array


def possible_symmetries(block: Block, lattice: Array) -> list[Symmetry]:
    """Return the sets of symmetry operations that a CIF may mean.

    The likeliest first. None fits the cell if the first does not.
    """
    named, unknown = _named(block, lattice)
    listed = block.column("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
    if not listed:
        if unknown:
            raise InputError(
                f"Its space group '{unknown}' is not understood; list its symmetry operations."
            )
        return named or [Symmetry("P 1", np.eye(4)[None])]
    named = [each for each in named if misfit(each.operations, lattice) < MOST_MISFIT]
    if (operations := _parsed(tuple(listed))) is None:
        if not named:
            raise InputError(
                "Its symmetry operations are garbled or incomplete: they are no group."
            )
        return named
    # A list outranks a name, unless it leaves out a part of the named group, such as its centring.
    members = as_set(operations)
    wider = [each for each in named if members < as_set(each.operations)]
    return [Symmetry("the listed operations", operations), *wider]


@lru_cache(maxsize=256)
def _parsed(listed: tuple[str, ...]) -> Array | None:
    from pymatgen.core import SymmOp

    try:
        operations = exact(np.array([SymmOp.from_xyz_str(text).affine_matrix for text in listed]))
    except (ValueError, IndexError, ZeroDivisionError):
        return None
    return operations if is_group(operations) else None


def _named(block: Block, lattice: Array) -> tuple[list[Symmetry], str]:
    """Return the settings that suit the names and the cell best, or else the unknown name."""
    hall = block.text("_space_group_name_Hall", "_symmetry_space_group_name_Hall")
    symbol = block.text(
        "_space_group_name_H-M_alt",
        "_symmetry_space_group_name_H-M",
        "_space_group_name_H-M_full",
        "_space_group_name_H-M_ref",
        "_space_group_name_H-M",
    )
    number = block.text("_space_group_IT_number", "_symmetry_Int_Tables_number")
    code = block.text("_space_group_IT_coordinate_system_code")
    settings = settings_named(symbol or number, code)
    misfits = [misfit(operations_of(setting.hall), lattice) for setting in settings]
    settings = [s for s, m in zip(settings, misfits, strict=True) if m < min(misfits) + _AS_GOOD]
    # A short monoclinic symbol means unique axis b, unless the cell says otherwise.
    if symbol and settings and settings[0].axes.lstrip("-").rstrip("123") == "b":
        settings = settings[:1]
    found = [Symmetry(setting.name, operations_of(setting.hall)) for setting in settings]
    if hall and (setting := setting_from_hall(hall)):
        stated = Symmetry(setting.name, operations_of(setting.hall))
        agrees = any(as_set(each.operations) == as_set(stated.operations) for each in found)
        if agrees or not (found and symbol):
            found = [stated]
        elif misfit(stated.operations, lattice) < MOST_MISFIT:
            found = [*found, stated] if min(misfits) < MOST_MISFIT else [stated]
    return found, "" if found else symbol or hall or number

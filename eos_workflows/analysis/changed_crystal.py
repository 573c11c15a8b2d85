"""Whether a result still describes the crystal that was submitted."""

from math import log

from eos_workflows.analysis.geometry import crystal_at_minimum
from eos_workflows.crystals.symmetry import Symmetry, symmetry_of
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice

_FAR = 0.2
"""In ln V. A functional misses a measured volume by less, unless it fails to bind the crystal."""
_LENIENCY = 2
"""A cell that has the final symmetry at this multiple of the tolerance only lost its noise."""


def changes_from(submitted: Crystal, result: Result) -> list[Notice]:
    return [*_symmetry_change(submitted, result), *_volume_change(submitted, result)]


def _symmetry_change(submitted: Crystal, result: Result) -> list[Notice]:
    final = crystal_at_minimum(result)
    before, after = symmetry_of(submitted), final and symmetry_of(final)
    if not (before and after):
        return []
    if _are_alike(before, after) or _are_alike(symmetry_of(submitted, _LENIENCY), after):
        return []
    gain = after.operations_per_atom - before.operations_per_atom
    verb = "rose" if gain > 0 else "fell" if gain else "changed"
    message = (
        f"On relaxing, the symmetry {verb} from {before.symbol} to {after.symbol}, so the result"
        " may be for another phase than the one submitted. Look at its structure; to keep the"
        " submitted one, set relax: {initial: false, at_each_volume: none}."
    )
    return [Notice("symmetry_changed", message)]


def _are_alike(one: Symmetry | None, other: Symmetry) -> bool:
    return bool(
        one and (one.number, one.operations_per_atom) == (other.number, other.operations_per_atom)
    )


def _volume_change(submitted: Crystal, result: Result) -> list[Notice]:
    """Warn if the relaxation has moved the volume far from the submitted one.

    Without a relaxation, the range of volumes that had to follow the minimum shows it instead.
    """
    start, end = submitted.volume_per_atom, result.relaxed_cell and result.relaxed_cell.volume
    if not end or result.relax_pressure or abs(log(end / start)) <= _FAR:
        return []
    message = (
        f"On relaxing, the volume went from {start:.4g} to {end:.4g} Å³/atom"
        f" ({end / start - 1:+.0%}). Check the submitted cell and its units, and that this engine"
        " can describe the crystal's bonding."
    )
    return [Notice("volume_changed", message)]

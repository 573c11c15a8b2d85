"""Space groups and conventional cells, through spglib."""

import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point

_TOLERANCE = 0.01
"""Å, in a cell scaled to `STANDARD_VOLUME`: mere compression then changes no space group."""
STANDARD_VOLUME = 15.0
FIRST_CUBIC_GROUP = 195


class Symmetry(NamedTuple):
    symbol: str
    number: int
    rotations: Array
    to_conventional: Array
    """Multiplies the cell's rows to give those of the conventional cell."""
    operations_per_atom: float
    """Of the crystal, whereas `rotations` are only those that its cell allows."""

    def conventional_parameters(self, lattice: Array) -> Array:
        """Return a, b, c, α, β, γ of a cell that has this symmetry, rid of numerical distortion."""
        metric = (self.rotations.mT @ (lattice @ lattice.T) @ self.rotations).mean(axis=0)
        metric = self.to_conventional @ metric @ self.to_conventional.T
        lengths = np.sqrt(metric.diagonal())
        cosines = (metric / np.outer(lengths, lengths))[[1, 0, 0], [2, 2, 1]]
        return np.concatenate([lengths, np.degrees(np.arccos(cosines))]).round(10)


def symmetry_of(crystal: Crystal, leniency: float = 1) -> Symmetry | None:
    """Return the symmetry of the atoms, whatever their moments; None if spglib finds none.

    `leniency` multiplies the tolerance.
    """
    if not (crystal.elements and crystal.volume_per_atom > 0):
        return None
    lattice = np.array(crystal.lattice) * np.cbrt(STANDARD_VOLUME / crystal.volume_per_atom)
    # Rounded, the volumes of a uniformly scaled curve share one search.
    geometry = np.concatenate([lattice, crystal.positions]).round(6) + 0.0
    return _search(geometry.tobytes(), tuple(crystal.elements), leniency * _TOLERANCE)


def magnetic_symmetry_of(crystal: Crystal) -> Symmetry | None:
    """Return the symmetry, counting sites with different moments as different."""
    moments = crystal.site_properties.get("magmom", [0] * crystal.natoms)
    kinds = [f"{element} {m or 0}" for element, m in zip(crystal.elements, moments, strict=True)]
    return symmetry_of(crystal.model_copy(update={"elements": kinds}))


def is_cubic(crystal: Crystal) -> bool:
    """Return whether a crystal is cubic with its moments, as antiferromagnetic NiO is not."""
    found = magnetic_symmetry_of(crystal)
    return found is not None and found.number >= FIRST_CUBIC_GROUP


@lru_cache(maxsize=64)
def _search(geometry: bytes, elements: tuple[str, ...], tolerance: float) -> Symmetry | None:
    import spglib

    rows = np.frombuffer(geometry).reshape(-1, 3)
    cell: Any = (rows[:3], rows[3:], np.unique(elements, return_inverse=True)[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            found = spglib.get_symmetry_dataset(cell, tolerance)
            group = found and spglib.get_symmetry_from_database(found.hall_number)
        except getattr(spglib, "SpglibError", ()):  # older versions return None instead
            found = None
    if not (found and group):
        return None
    to_conventional = np.linalg.inv(found.transformation_matrix).T
    per_atom = len(group["rotations"]) / len(found.std_types)
    return Symmetry(
        found.international, found.number, found.rotations * 1.0, to_conventional, per_atom
    )


def with_space_group(point: Point) -> Point:
    if point.space_group is None and point.structure and (found := symmetry_of(point.structure)):
        return point.model_copy(update={"space_group": found.number})
    return point

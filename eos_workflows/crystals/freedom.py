"""What a crystal's symmetry leaves free to relax, with its moments and constraints counted."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.crystal import Crystal

TOLERANCE = 1e-4
"""Å. Tight, so that no deliberate strain or displacement is taken for noise."""
_DISTINGUISHING = ("magmom", "charge", "oxidation_state", "tags", "selective_dynamics")


@dataclass(frozen=True)
class Freedom:
    """One operation for each rotation; pure translations are in `classes`."""

    rotations: Array
    """Cartesian."""
    classes: Any
    """For each site, the site of the primitive cell that it repeats."""
    images: Any
    """For each rotation, the class that each class is taken to."""

    @property
    def ions_can_move(self) -> bool:
        """Whether symmetry lets the ions move, other than by a drift of the whole crystal."""
        unmoved = (self.images == np.arange(self.images.shape[1])).sum(axis=1)
        return bool(np.mean(np.trace(self.rotations, axis1=1, axis2=2) * (unmoved - 1)) > 0.5)

    @property
    def shape_can_change(self) -> bool:
        """Whether symmetry lets the cell's shape change, as all but cubic symmetry does."""
        once, twice = (
            np.trace(r, axis1=1, axis2=2) for r in (self.rotations, self.rotations @ self.rotations)
        )
        return bool(np.mean(once**2 + twice) / 2 > 1.5)

    @property
    def orbits(self) -> Any:
        """For each site, a number that it shares with its equivalents."""
        return self.images.min(axis=0)[self.classes]

    def symmetric_forces(self, forces: Array) -> Array:
        means = np.zeros((self.images.shape[1], 3))
        np.add.at(means, self.classes, forces * len(means) / len(forces))
        symmetric: Array = np.mean(means[self.images] @ self.rotations, axis=0)[self.classes]
        return symmetric

    def symmetric_stress(self, stress: Array) -> Array:
        symmetric: Array = np.mean(self.rotations @ stress @ self.rotations.mT, axis=0)
        return symmetric


def freedom_of(crystal: Crystal) -> Freedom:
    from scipy.spatial import cKDTree

    found = _dataset(crystal)
    if found is None:
        sites = np.arange(crystal.natoms)
        return Freedom(np.eye(3)[None], sites, sites[None])
    chosen = np.unique(found.rotations, axis=0, return_index=True)[1]
    axes, positions = np.transpose(crystal.lattice), np.array(crystal.positions)
    cartesian = axes @ found.rotations[chosen] @ np.linalg.inv(axes)
    kept = [
        _respects_directions(crystal, found.rotations[n], r)
        for n, r in zip(chosen, cartesian, strict=True)
    ]
    chosen = chosen[kept]
    _, firsts, classes = np.unique(
        found.mapping_to_primitive, return_index=True, return_inverse=True
    )
    moved = positions[firsts] @ found.rotations[chosen].mT + found.translations[chosen, None]
    # Twice, since a tiny negative number wraps to exactly 1.
    nearest = cKDTree(positions % 1 % 1, boxsize=1).query(moved % 1 % 1)[1]
    return Freedom(cartesian[kept], classes, classes[nearest])


def _dataset(crystal: Crystal) -> Any:
    import spglib

    marks = [crystal.site_properties[n] for n in _DISTINGUISHING if n in crystal.site_properties]
    labels = list(map(repr, zip(crystal.elements, *marks, strict=True)))
    cell: Any = (crystal.lattice, crystal.positions, np.unique(labels, return_inverse=True)[1])
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        try:
            return spglib.get_symmetry_dataset(cell, TOLERANCE)
        except getattr(spglib, "SpglibError", ()):  # older versions return None instead
            return None


def _respects_directions(crystal: Crystal, fractional: Array, cartesian: Array) -> bool:
    """Return whether a symmetry operation keeps the moments and the constraints.

    Moments are axial vectors, and time reversal may flip them all. Free axes must stay free.
    """
    moments = np.array(crystal.site_properties.get("magmom", []))
    if moments.ndim == 2 and not any(
        np.allclose(moments @ cartesian.T, sign * moments, atol=1e-3) for sign in (1, -1)
    ):
        return False
    flags = {tuple(f) for f in crystal.site_properties.get("selective_dynamics", []) if f}
    return not any(fractional[np.ix_(~free, free)].any() for free in np.array(list(flags), bool))

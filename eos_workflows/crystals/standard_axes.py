"""The Cartesian axes in which tensors are reported, and the point group in them."""

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.crystals.symmetry import magnetic_symmetry_of, symmetry_of
from eos_workflows.documents.crystal import Crystal


def standard_axes(crystal: Crystal) -> Array:
    """Return the standard Cartesian axes as rows x, y and z.

    z lies along the conventional c, and x in the plane of a and c, on a's side.
    """
    symmetry = symmetry_of(crystal)
    a, _, c = (symmetry.to_conventional if symmetry else np.eye(3)) @ crystal.lattice
    normal = np.cross(c, a)
    axes = np.array([np.cross(normal, c), normal, c])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def point_group(crystal: Crystal) -> Array:
    """Rotation matrices in the standard axes. Sites with different moments count as different."""
    symmetry = magnetic_symmetry_of(crystal)
    if symmetry is None:
        return np.eye(3)[None]
    columns = standard_axes(crystal) @ np.transpose(crystal.lattice)
    rotations = columns @ np.unique(symmetry.rotations, axis=0) @ np.linalg.inv(columns)
    # A relaxed cell is a little distorted. The stretch that undoes this makes them orthogonal.
    squares, directions = np.linalg.eigh((rotations.mT @ rotations).mean(axis=0))
    stretch = directions * np.sqrt(squares) @ directions.T
    return stretch @ rotations @ np.linalg.inv(stretch)

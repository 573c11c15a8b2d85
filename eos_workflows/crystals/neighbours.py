"""Pairs of atoms in a periodic cell."""

from typing import NamedTuple

import numpy as np
from ase.geometry import minkowski_reduce
from scipy.spatial import cKDTree

from eos_workflows.aliases import Array
from eos_workflows.documents.crystal import Crystal

_THIN = 1.5  # Å between opposite faces


class Pairs(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    shift: np.ndarray
    """The cell that the second atom is in, along the vectors of `compact_cell`."""
    distance: Array


def compact_cell(crystal: Crystal) -> Array:
    """Return short vectors of the same lattice.

    Only a thin cell is worth reducing, and can hide a very short vector.
    """
    cell = np.array(crystal.lattice)
    thin = np.linalg.norm(np.linalg.inv(cell), axis=0).max() > 1 / _THIN
    return np.array(minkowski_reduce(cell)[0]) if thin else cell


def pairs_within(crystal: Crystal, reach: float) -> Pairs:
    """Return the pairs of atoms within a distance, each in both orders.

    ASE's list takes ten times as long for a small cell.
    """
    cell = compact_cell(crystal)
    inverse = np.linalg.inv(cell)
    sites = (np.array(crystal.positions) @ crystal.lattice @ inverse) % 1 @ cell
    repeats = np.ceil(reach * np.linalg.norm(inverse, axis=0)).astype(int)
    shifts = np.indices(2 * repeats + 1).reshape(3, -1).T - repeats
    images = ((shifts @ cell)[:, None] + sites).reshape(-1, 3)
    around = cKDTree(images, balanced_tree=False)
    found = cKDTree(sites).sparse_distance_matrix(around, reach, output_type="ndarray")
    found = found[found["v"] > 1e-6]
    image, second = np.divmod(found["j"], crystal.natoms)
    return Pairs(found["i"], second, shifts[image], found["v"])

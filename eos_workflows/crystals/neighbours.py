"""Pairs of atoms in a periodic cell."""

from itertools import product
from typing import NamedTuple

import numpy as np
from ase.geometry import minkowski_reduce
from scipy.spatial import cKDTree

from eos_workflows.aliases import Array
from eos_workflows.documents.crystal import Crystal


class Pairs(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    shift: np.ndarray
    """The cell that the second atom is in, along the vectors of `shortest_cell`."""
    distance: Array


def shortest_cell(crystal: Crystal) -> Array:
    return np.array(minkowski_reduce(np.array(crystal.lattice))[0])


def pairs_within(crystal: Crystal, reach: float) -> Pairs:
    """Each pair comes in both orders. ASE's list takes ten times as long for a small cell."""
    cell = shortest_cell(crystal)
    inverse = np.linalg.inv(cell)
    sites = (np.array(crystal.positions) @ crystal.lattice @ inverse) % 1 @ cell
    repeats = np.ceil(reach * np.linalg.norm(inverse, axis=0)).astype(int)
    shifts = np.array(list(product(*(range(-n, n + 1) for n in repeats))))
    images = ((shifts @ cell)[:, None] + sites).reshape(-1, 3)
    found = cKDTree(sites).sparse_distance_matrix(cKDTree(images), reach, output_type="ndarray")
    found = found[found["v"] > 1e-6]
    image, second = np.divmod(found["j"], crystal.natoms)
    return Pairs(found["i"], second, shifts[image], found["v"])

"""Symmetry operations, as affine 4×4 matrices, applied to cells and rounded coordinates."""

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.crystals.conversion import CLOSEST_APPROACH

ROUNDING = 0.011
"""Of a cell edge: how far apart the images of 0.33, 0.67 fall."""
_STEPS = 48
"""Translations are multiples of its inverse, unless the origin is an unusual one."""


def exact(operations: Array) -> Array:
    """Return the operations with rounded fractions made exact, such as 0.333 as a third."""
    ideal = np.round(operations * _STEPS) / _STEPS
    return ideal if np.abs(operations - ideal).max() < 1e-3 else operations


def as_set(operations: Array) -> set[bytes]:
    """Equal for the same operations, in any order and whatever whole translations they hold."""
    steps = np.rint(operations[:, :3] * _STEPS).astype(int)
    steps[:, :, 3] %= _STEPS
    return {operation.tobytes() for operation in steps}


def is_group(operations: Array) -> bool:
    if not np.allclose(np.abs(np.linalg.det(operations)), 1):
        return False
    members = as_set(operations)
    return all(as_set(operation @ operations) == members for operation in operations)


def misfit(operations: Array, lattice: Array) -> float:
    """Return the largest relative change that an operation makes to the cell's metric."""
    metric, rotations = lattice @ lattice.T, operations[:, :3, :3]
    lengths = np.sqrt(metric.diagonal())
    return float(
        np.abs((rotations.mT @ metric @ rotations - metric) / np.outer(*[lengths] * 2)).max()
    )


def offsets_to_images(site: Array, targets: Array, operations: Array, lattice: Array) -> Array:
    """Return the offsets from targets to images of `site` that only rounding keeps apart."""
    offsets = ((operations @ np.append(site, 1))[:, None, :3] - targets).reshape(-1, 3)
    offsets -= offsets.round()
    near = np.linalg.norm(offsets @ lattice, axis=1) < CLOSEST_APPROACH
    return offsets[near & (np.abs(offsets).max(axis=1) < ROUNDING)]


def on_special_position(site: Array, operations: Array, lattice: Array) -> Array:
    """Return the site at the centre of its own nearby images, where they become one."""
    for _ in range(3):  # a move can bring further images near
        site = site + offsets_to_images(site, site, operations, lattice).mean(axis=0)
    return site

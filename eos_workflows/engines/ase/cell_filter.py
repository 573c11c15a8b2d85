"""ASE's Fréchet cell filter, rid of algebra that would outweigh a cheap calculator."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.filters import FrechetCellFilter
from scipy.linalg import expm, logm

from eos_workflows.aliases import Array

_LARGEST_NORM = 0.3
_TERMS = 15
"""At that norm, the next term is below rounding."""


def deformation_log(matrix: Array) -> Array:
    """`logm`, some twenty times sooner near a multiple of the identity, by the series of 2 artanh.

    ASE passes the deformation, and also its product with the number of atoms.
    """
    identity, scale = np.eye(len(matrix)), matrix.diagonal().mean()
    if np.linalg.norm(matrix - scale * identity) >= scale * 2 * _LARGEST_NORM / (1 + _LARGEST_NORM):
        return logm(matrix)
    z = np.linalg.solve(matrix + scale * identity, matrix - scale * identity)
    square, series = z @ z, 0 * identity
    for term in reversed(range(_TERMS)):
        series = identity / (2 * term + 1) + square @ series
    return 2 * z @ series + np.log(scale) * identity


def exp_derivative(matrix: Array, direction: Array, *, compute_expm: bool) -> Array:
    """`expm_frechet` as ASE calls it, from the corner of one larger exponential."""
    assert not compute_expm
    block = np.zeros((6, 6))
    block[:3, :3] = block[3:, 3:] = matrix
    block[:3, 3:] = direction
    return expm(block)[:3, 3:]


class CellFilter(FrechetCellFilter):
    def __init__(self, atoms: Atoms, constant_volume: bool, scalar_pressure: float = 0) -> None:
        super().__init__(atoms, constant_volume=constant_volume, scalar_pressure=scalar_pressure)
        self._answered: tuple[bytes, Array] | None = None
        # Later releases of ASE keep them in a helper. Were they elsewhere, this would be slower.
        keeper: Any = getattr(self, "_utility", self)
        keeper.logm, keeper.expm_frechet = deformation_log, exp_derivative

    def get_forces(self, **kwargs: Any) -> Array:
        """Optimisers ask three times at each geometry."""
        if kwargs:
            return super().get_forces(**kwargs)
        geometry = self.atoms.cell.array.tobytes() + self.atoms.positions.tobytes()
        if self._answered is None or self._answered[0] != geometry:
            self._answered = geometry, super().get_forces()
        return self._answered[1].copy()

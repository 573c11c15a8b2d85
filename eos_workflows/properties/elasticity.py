"""Elastic tensors in Voigt's notation: xx, yy, zz, yz, xz, xy, with engineering shear strains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

from eos_workflows.aliases import Array

_ROWS, _COLUMNS = [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]
_VOIGT_INDEX = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_ENGINEERING = np.array([1, 1, 1, 2, 2, 2])
_UNIT = np.eye(6)
# Where symmetry keeps their stresses apart, one cell takes a stretch and a shear at once.
_XX_YZ, _ZZ_XY, _YY_XZ = _UNIT[0] + _UNIT[3], _UNIT[2] + _UNIT[5], _UNIT[1] + _UNIT[4]
_STRAIN_SETS = (
    np.array([_XX_YZ]),  # cubic
    np.array([_XX_YZ, _ZZ_XY]),  # hexagonal, trigonal, tetragonal
    np.array([_XX_YZ, _ZZ_XY, _YY_XZ]),  # orthorhombic
    np.array([_XX_YZ, _ZZ_XY, _UNIT[1], _UNIT[4]]),  # monoclinic
)
# A set that determines some constant more weakly than this would magnify the noise of stresses.
_WEAKEST_RESPONSE = 0.2


class Moduli(NamedTuple):
    bulk: float
    shear: float

    @property
    def poisson(self) -> float:
        return (3 * self.bulk - 2 * self.shear) / (6 * self.bulk + 2 * self.shear)


def strain_matrix(strain: ArrayLike) -> Array:
    return (np.asarray(strain) / _ENGINEERING)[_VOIGT_INDEX]


def stress_rotation(axes: ArrayLike) -> Array:
    """Return the 6×6 matrix that takes a stress into the frame whose x, y and z are the rows of
    `axes`.
    """
    rotation = np.asarray(axes, dtype=float)
    return (rotation @ _UNIT[:, _VOIGT_INDEX] @ rotation.T)[:, _ROWS, _COLUMNS].T


def allowed_tensors(rotations: Array) -> Array:
    """Return an orthonormal basis of the tensors that these Cartesian rotations leave unchanged."""
    turns = np.array([stress_rotation(rotation) for rotation in rotations])
    averaged = np.einsum("nia,njb->abij", turns, turns) / len(turns)
    _, sizes, basis = np.linalg.svd((averaged + averaged.mT).reshape(36, 36))
    return basis[sizes > 1e-6].reshape(-1, 6, 6)


def _responses(allowed: Array, strains: Array) -> Array:
    return np.einsum("kij,sj->sik", allowed, strains).reshape(-1, len(allowed))


def fewest_strains(allowed: Array) -> Array:
    """Return rows of unit strains whose stresses determine every allowed constant."""
    for strains in _STRAIN_SETS:
        if np.linalg.matrix_rank(_responses(allowed, strains), _WEAKEST_RESPONSE) == len(allowed):
            return strains
    return _UNIT


def fit_tensor(allowed: Array, strains: Array, stresses: Array) -> Array:
    """Return the allowed tensor that best takes each row of `strains` to that of `stresses`."""
    amounts = np.linalg.lstsq(_responses(allowed, strains), np.ravel(stresses))[0]
    return np.tensordot(amounts, allowed, 1)


def _block_sums(matrix: np.ndarray) -> tuple[float, float, float]:
    normal = float(np.trace(matrix[:3, :3]))
    return normal, (float(matrix[:3, :3].sum()) - normal) / 2, float(np.trace(matrix[3:, 3:]))


def voigt_reuss_hill(tensor: Array) -> tuple[Moduli, Moduli, Moduli]:
    """Return the Voigt, Reuss and Hill averages of the moduli.

    Hill, Proc. Phys. Soc. A 65, 349 (1952): uniform strain, uniform stress, and their mean.
    """
    normal, cross, shear = _block_sums(tensor)
    voigt = Moduli((normal + 2 * cross) / 9, (normal - cross + 3 * shear) / 15)
    normal, cross, shear = _block_sums(np.linalg.pinv(tensor))
    reuss = Moduli(1 / (normal + 2 * cross), 15 / (4 * (normal - cross) + 3 * shear))
    return voigt, reuss, Moduli((voigt.bulk + reuss.bulk) / 2, (voigt.shear + reuss.shear) / 2)


def softest_stiffness(tensor: ArrayLike) -> float:
    """Return the lowest eigenvalue, in Mandel's form, which no rotation changes; positive if
    stable.
    """
    scale = np.sqrt(_ENGINEERING)
    return float(np.linalg.eigvalsh(np.asarray(tensor) * np.outer(scale, scale))[0])


def sound_speeds(moduli: Moduli, volume: float, mass: float) -> tuple[float, float, float]:
    """Return the longitudinal, transverse and Debye mean speeds of sound, in m/s.

    The arguments are in GPa, Å³/atom and u/atom.
    """
    density = mass * constants.atomic_mass / (volume * constants.angstrom**3)
    along = ((moduli.bulk + 4 * moduli.shear / 3) * constants.giga / density) ** 0.5
    across = (moduli.shear * constants.giga / density) ** 0.5
    return along, across, ((along**-3 + 2 * across**-3) / 3) ** (-1 / 3)


def shape_compliance(tensor: ArrayLike) -> Array:
    """Return the matrix, in 1/GPa, that takes a stress to a strain at fixed volume."""
    compliance = np.linalg.inv(np.asarray(tensor, dtype=float))
    swelling = compliance[:3].sum(axis=0)
    return compliance - np.outer(swelling, swelling) / swelling[:3].sum()

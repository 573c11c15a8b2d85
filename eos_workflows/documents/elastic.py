"""The elastic tensor at V0, and what follows from it."""

from eos_workflows.documents.base import Document
from eos_workflows.documents.crystal import Vector

Row = tuple[float, float, float, float, float, float]


class SoundSpeeds(Document):
    """Of a polycrystal, from the Hill moduli, in m/s."""

    longitudinal: float
    transverse: float
    mean: float


class Elastic(Document):
    """In GPa, with the ions relaxed."""

    tensor: tuple[Row, Row, Row, Row, Row, Row]
    """xx, yy, zz, yz, xz, xy; z is along the conventional cell's c, and x in the plane of a, c."""
    bulk_modulus: float
    """Hill's average, like `shear_modulus` and `poisson`. Of little meaning unless `stable`."""
    shear_modulus: float
    poisson: float
    stable: bool
    """Born's criterion: every eigenvalue of the tensor is positive."""
    bulk_modulus_voigt: float
    bulk_modulus_reuss: float
    """The response to hydrostatic pressure, and so a second value of B0."""
    shear_modulus_voigt: float
    shear_modulus_reuss: float
    sound_speeds: SoundSpeeds | None
    debye_temperature: float | None
    """K. None for an unstable crystal, like the speeds."""
    volume: float
    """Å³/atom."""
    axes: tuple[Vector, Vector, Vector]
    """The tensor's x, y and z, in the Cartesian frame of the computed cells."""
    strain: float
    calculations: int
    """Strained cells."""
    max_force: float | None = None
    """The ions were relaxed until no force was larger, in eV/Å. Earlier releases left it open."""

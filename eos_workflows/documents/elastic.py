"""The elastic tensor at V0 and under pressure, and what follows from it."""

from eos_workflows.documents.base import Document
from eos_workflows.documents.crystal import Vector

Row = tuple[float, float, float, float, float, float]


class SoundSpeeds(Document):
    """Of a polycrystal, from the Hill moduli, in m/s."""

    longitudinal: float
    transverse: float
    mean: float


class ElasticState(Document):
    """The elastic constants at one pressure, in GPa, with the ions relaxed.

    They are slopes of the stress, so they give sound speeds and stability under pressure as well.
    """

    pressure: float = 0.0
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
    """The response to hydrostatic pressure, and so a second value of the curve's B."""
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
    tensor_uncertainty: tuple[Row, Row, Row, Row, Row, Row] | None = None
    """Half-widths, from the size of the strain, the relaxation and the volume. They leave out the
    error of the cutoff and the k-mesh. Earlier releases gave none."""
    uncertainty: dict[str, float] = {}
    """The same for the averages, the Debye temperature and each of the `sound_speeds`."""


class Elastic(ElasticState):
    """The elastic constants at zero pressure; for a curve without a minimum, at its reference."""

    under_pressure: list[ElasticState] = []
    """One for each of `elastic.pressures`."""

    @property
    def states(self) -> list[ElasticState]:
        """This state and those of `under_pressure`, once each and in rising order of pressure."""
        by_pressure = {state.pressure: state for state in [self, *self.under_pressure]}
        return [by_pressure[pressure] for pressure in sorted(by_pressure)]

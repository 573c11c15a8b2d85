"""The outcome of setting phases of one composition against each other."""

from eos_workflows.documents.base import Document
from eos_workflows.documents.thermal import DebyeParameters, PhononParameters
from eos_workflows.eos.diagnostics import Origin
from eos_workflows.notices import Notice


class Transition(Document):
    """A change of the stable phase with rising pressure, per atom."""

    from_phase: str
    to_phase: str
    pressure: float
    uncertainty: float | None
    """Half-width in GPa from the curves and any phonons; None where a fit has no interval."""
    uncertainty_parts: dict[str, float]
    volume_from: float
    volume_to: float
    volume_jump: float
    """`volume_to` less `volume_from`, Å³."""
    extrapolated: bool
    """One of the two volumes lies outside the volumes that were fitted."""
    clapeyron_slope: float | None = None
    """dP/dT in GPa/K; None for the static lattice."""


class StableRange(Document):
    phase: str
    low: float
    high: float


class PhaseSequence(Document):
    """The stable phases in order of pressure, at one temperature."""

    temperature: float | None
    """None for the static lattice, which lacks even zero-point motion."""
    stable: list[StableRange]
    transitions: list[Transition]


class Phase(Document):
    name: str
    """Unique among the phases."""
    id: str
    space_group: str | None
    form: str
    v0: float | None = None
    """None for a phase whose curve holds no minimum, like the next three."""
    e0: float | None = None
    b0: float | None = None
    b0_prime: float | None = None
    computed_pressures: tuple[float, float]
    """The static pressures that the fitted volumes span."""
    enthalpies: list[float | None]
    """Static E + PV at the diagram's `pressures`, eV/atom; None where there is no volume."""
    model: DebyeParameters | PhononParameters | None = None
    origin: Origin = "unknown"
    """What its energies come from: "dft", an ASE "calculator", or a table that does not say."""


class PhaseDiagram(Document):
    formula: str | None
    phases: list[Phase]
    searched: tuple[float, float]
    """The pressures between which transitions were looked for."""
    pressures: list[float]
    """An even grid over the part of that range that is worth drawing."""
    static: PhaseSequence
    boundary: list[PhaseSequence]
    """One for each temperature that was asked for."""
    warnings: list[Notice]

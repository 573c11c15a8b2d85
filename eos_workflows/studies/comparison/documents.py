"""Published values to compare with, and the outcome of a comparison."""

from math import hypot
from typing import Literal

from pydantic import PositiveFloat

from eos_workflows.documents.base import Document
from eos_workflows.documents.thermal import DebyeParameters, FittedParameters, PhononParameters
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import Verdict

MatchedBy = Literal["given", "name", "formula_and_space_group", "formula"]


class Reference(Document):
    """A curve known only by its parameters, per atom."""

    name: str
    v0: PositiveFloat
    b0: PositiveFloat
    b0_prime: float
    form: str = "birch_murnaghan"
    formula: str | None = None
    """Reduced formula, as pymatgen writes it."""
    space_group: int | None = None


class Pair(Document):
    first: Reference
    """The curve that was compared, like `second`."""
    second: Reference
    matched_by: MatchedBy
    delta: float | None
    """meV/atom; None where both curves are per cell."""
    epsilon: float
    nu: float
    epsilon_verdict: Verdict
    nu_verdict: Verdict
    v0_difference: float
    """First less second, as a fraction of their mean; likewise the next two."""
    b0_difference: float
    b0_prime_difference: float


class Unmatched(Document):
    side: Literal["first", "second"]
    name: str
    reason: str


class Statistics(Document):
    mean: float
    median: float
    max: float
    verdicts: dict[Verdict, int] | None = None
    """How many pairs earn each verdict; Δ has none, since it grows with stiffness."""


class MeasuredPoint(Document):
    """One measured point in Å³/atom, GPa and K. Residuals are computed less measured."""

    label: str
    volume: float
    pressure: float
    temperature: float
    volume_residual: float | None = None
    """At the measured pressure; None where the computed crystal has no stable volume."""
    pressure_residual: float | None = None
    """At the measured volume."""
    computed_volume_uncertainty: float | None = None
    """A half-width, like the next three."""
    computed_pressure_uncertainty: float | None = None
    measured_volume_uncertainty: float | None = None
    """From the point's σP, σV and σT together; None if it has no σ."""
    measured_pressure_uncertainty: float | None = None
    extrapolated: bool
    """Whether the computed state lies beyond the volumes that were computed."""

    @property
    def agrees(self) -> bool:
        """Whether the residual is within the two error bars, added in quadrature."""
        widths = self.computed_volume_uncertainty or 0, self.measured_volume_uncertainty or 0
        return self.volume_residual is not None and abs(self.volume_residual) <= hypot(*widths)


class AgainstMeasurement(Document):
    computed: str
    """The name of the computed side, like `measured`."""
    measured: str
    model: DebyeParameters | PhononParameters | FittedParameters | None
    """What brings the computed curve to each temperature; None if it was left static."""
    confidence: float
    points: list[MeasuredPoint]
    """By temperature."""


class Comparison(Document):
    statistics: dict[str, Statistics]
    """Of `delta`, `epsilon` and `nu`, over all pairs."""
    pairs: list[Pair]
    """Largest ν first."""
    unmatched: list[Unmatched]
    """Every entry of either side that is in no pair."""
    warnings: list[Notice]
    measurement: AgainstMeasurement | None = None
    """Where one side is a table of measured pressures. The pair is then of the two isotherms."""

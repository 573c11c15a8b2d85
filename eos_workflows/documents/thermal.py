"""The options and the stored outcome of the quasi-harmonic model."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from eos_workflows.documents.base import Document, Options

MAX_STATES = 10_000
"""Temperatures times pressures; keeps a result far below MongoDB's limit of 16 MB."""

GruneisenRule = Literal["slater", "dugdale_macdonald", "vashchenko_zubarev"]
Temperature = Annotated[float, Field(ge=0, le=1e5)]


class ThermalOptions(Options):
    """The Mie-Grüneisen-Debye model, and the grid on which it is solved."""

    displaces = {
        "poisson": ["debye_temperature"],
        "mass": ["debye_temperature"],
        "debye_temperature": ["poisson", "mass"],
        "gamma_rule": ["gamma"],
    }

    temperatures: list[Temperature] = Field(
        [0, 50, 100, 150, 200, 300, 400, 500, 600, 800, 1000], min_length=1, validate_default=True
    )
    """K."""
    pressures: list[float] = Field([0.0], min_length=1)
    """GPa."""
    debye_temperature: float | None = Field(None, gt=0, le=1e4)
    """θ at the static V0, in K. Estimated from B0, the mass and Poisson's ratio if not given."""
    poisson: float | None = Field(None, gt=-1, lt=0.5)
    """Poisson's ratio, for the estimate of θ; 0.25 is assumed if not given."""
    mass: float | None = Field(None, ge=0.5, le=500)
    """Mean atomic mass in u, for the estimate of θ; from the composition if not given."""
    gamma: float | None = Field(None, ge=-10, le=10)
    """Grüneisen parameter at V0. Estimated from B0′ by `gamma_rule` if not given."""
    gamma_rule: GruneisenRule = "slater"
    q: float = Field(0.0, ge=-5, le=5)
    """γ varies as (V/V0)^q."""

    @field_validator("temperatures", "pressures", mode="before")
    @classmethod
    def _allow_one_number(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | float) else value

    @field_validator("temperatures", "pressures")
    @classmethod
    def _sort(cls, values: list[float]) -> list[float]:
        return sorted(set(values))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.debye_temperature and (self.poisson, self.mass) != (None, None):
            raise ValueError(
                "Poisson's ratio and the mass only serve to estimate the Debye temperature; give "
                "them or it"
            )
        if len(self.temperatures) * len(self.pressures) > MAX_STATES:
            raise ValueError(f"the grid has more than {MAX_STATES} states; take larger steps")
        return self


class DebyeParameters(Document):
    """What the model was built from, and where each number came from."""

    debye_temperature: float
    """At the static V0, K."""
    debye_temperature_source: Literal["given", "estimated"]
    gamma: float
    """Grüneisen parameter at the static V0."""
    gamma_source: Literal["given"] | GruneisenRule
    q: float
    poisson: float | None = None
    """None where θ was given."""
    poisson_source: Literal["given", "assumed"] | None = None
    mass: float | None = None
    """Mean atomic mass, u; None where θ was given."""

    def describe(self) -> str:
        """θ and γ with their origins, as one line of text."""
        theta: str = self.debye_temperature_source
        if self.poisson is not None:
            theta += f", Poisson's ratio {self.poisson:g}"
            theta += " assumed" if self.poisson_source == "assumed" else ""
        gamma = "given" if self.gamma_source == "given" else f"estimated, {self.gamma_source}"
        text = f"θ0 = {self.debye_temperature:.1f} K ({theta}); γ0 = {self.gamma:.3f} ({gamma})"
        return f"{text}; q = {self.q:g}" if self.q else text


class ThermalState(Document):
    """The crystal at one temperature and pressure, per atom, zero-point motion included.

    Where no stable volume exists, `stable` is false and the quantities are None.
    """

    temperature: float
    pressure: float
    stable: bool = True
    extrapolated: bool = False
    """The volume lies outside the volumes that were fitted."""
    volume: float | None = None
    lattice: dict[str, float] | None = None
    """a, b and c of the conventional cell, Å; None where the structure is unknown."""
    alpha: float | None = None
    """Volumetric thermal expansion coefficient, 1/K: three times the linear one."""
    c_v: float | None = None
    """eV/K."""
    c_p: float | None = None
    """eV/K."""
    entropy: float | None = None
    """eV/K."""
    gibbs_energy: float | None = None
    """eV; None also for a fit to pressures alone."""
    zero_point_energy: float | None = None
    """The part of the Gibbs energy that is zero-point motion, eV."""
    b_t: float | None = None
    """Isothermal bulk modulus, GPa."""
    b_s: float | None = None
    """Adiabatic bulk modulus from (∂P/∂T) at constant volume, GPa."""
    b_s_from_expansion: float | None = None
    """The same from the slope of V(T), as an independent check."""
    debye_temperature: float | None = None
    gamma: float | None = None


class ZeroPoint(Document):
    """What zero-point motion alone does at one pressure: 0 K less the static lattice."""

    pressure: float
    energy: float
    """9kθ/8 at the volume of 0 K, eV."""
    volume_change: float
    bulk_modulus_change: float
    lattice_change: dict[str, float] | None = None


class ThermalSummary(Document):
    model: DebyeParameters
    zero_point: list[ZeroPoint]
    """One for each pressure at which the crystal is stable at 0 K."""
    states: list[ThermalState]
    """The whole grid, ordered by pressure and then by temperature."""

    def nearest_to_ambient(self) -> ThermalState | None:
        """The stable state to quote: nearest to zero pressure, and then to 300 K."""
        stable = (state for state in self.states if state.stable)
        return min(stable, key=lambda s: (abs(s.pressure), abs(s.temperature - 300)), default=None)

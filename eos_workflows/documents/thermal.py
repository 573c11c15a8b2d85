"""The options and the stored outcome of the quasi-harmonic model."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from eos_workflows.documents.base import Document, Options

MAX_STATES = 10_000
"""Temperatures times pressures; keeps a result far below MongoDB's limit of 16 MB."""

WITH_UNCERTAINTY = ("volume", "alpha", "b_t", "b_s", "c_p")

GruneisenRule = Literal["slater", "dugdale_macdonald", "vashchenko_zubarev"]
Temperature = Annotated[float, Field(ge=0, le=1e5)]


class ThermalOptions(Options):
    """The model of the vibrations, and the grid on which it is solved."""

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
    model: Literal["auto", "debye"] = "auto"
    """`auto` takes phonons where a result has them. All that follows `electronic` is Debye's."""
    electronic: bool = True
    """Whether to add the electrons' free energy, where a phonopy-qha folder gave it."""
    debye_temperature: float | None = Field(None, gt=0, le=1e4)
    """θ at the static V0, in K. If not given, it comes from the elastic tensor or an estimate."""
    poisson: float | None = Field(None, gt=-1, lt=0.5)
    """Poisson's ratio, for the estimate of θ; without it and an elastic tensor, 0.25."""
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
    debye_temperature_source: Literal["given", "estimated", "elastic"]
    gamma: float
    """Grüneisen parameter at the static V0."""
    gamma_source: Literal["given"] | GruneisenRule
    q: float
    poisson: float | None = None
    """None where θ was given."""
    poisson_source: Literal["given", "assumed", "elastic"] | None = None
    mass: float | None = None
    """Mean atomic mass, u; None where θ was given."""

    title: ClassVar[str] = "Debye model"
    source: ClassVar[str] = "the Debye model"

    def describe(self) -> str:
        """Return the model's parameters and their origins, as one line of text."""
        theta = self.debye_temperature_source.replace("elastic", "from the elastic tensor")
        if self.poisson is not None:
            theta += f", Poisson's ratio {self.poisson:.3g}"
            theta += " assumed" if self.poisson_source == "assumed" else ""
        gamma = "given" if self.gamma_source == "given" else "estimated from B0′"
        if self.gamma_source != "given":
            gamma += f" by the {self.gamma_source.title().replace('_', '-')} rule"
        text = f"θ0 = {self.debye_temperature:.1f} K ({theta}); γ0 = {self.gamma:.3f} ({gamma})"
        return f"{text}; q = {self.q:g}" if self.q else text


class PhononParameters(Document):
    """Which phonons the model rests on."""

    volumes: list[float]
    degree: int
    """Of the polynomial in ln V that is fitted to their free energies."""
    electronic: bool
    supercell_atoms: int | None = None
    debye_temperature: float
    """The one that has the same zero-point energy, at the static V0."""
    gamma: float
    """The mean Grüneisen parameter at the static V0 and that temperature."""

    title: ClassVar[str] = "Phonons"
    source: ClassVar[str] = "phonons"

    def describe(self) -> str:
        """Return the model's parameters and their origins, as one line of text."""
        text = f"Phonons at {len(self.volumes)} volumes"
        text += f" from {self.volumes[0]:.4g} to {self.volumes[-1]:.4g} Å³/atom"
        text += f" ({self.supercell_atoms}-atom supercells)" if self.supercell_atoms else ""
        text += ", with the electrons' free energy" if self.electronic else ""
        return f"{text}; θ0 = {self.debye_temperature:.1f} K, γ0 = {self.gamma:.3f}"

    def what_is_covered(self) -> str:
        """Return a sentence on what the ± of the thermal properties includes."""
        covered = "the static curve and the interpolation of the phonons between volumes"
        if self.supercell_atoms:
            return f"The ± covers the supercell's size, {covered}. It leaves out anharmonicity"
        return f"The ± covers {covered}. It leaves out the supercell's size and anharmonicity"


class FittedParameters(Document):
    """The thermal pressure that was fitted to measured P-V-T data; see `Result.thermal_fit`."""

    reference_temperature: float
    debye_temperature: float | None
    """None for the linear model, like `gamma` and `q`."""
    gamma: float | None
    q: float | None
    alpha_k: float | None

    title: ClassVar[str] = "The P-V-T fit"
    source: ClassVar[str] = "the P-V-T fit"

    def describe(self) -> str:
        """Return the parameters as one line of text."""
        values = f"αK = {self.alpha_k or 0:.4g} GPa/K"
        if self.debye_temperature:
            values = f"θ0 = {self.debye_temperature:.1f} K, γ0 = {self.gamma:.3f}, q = {self.q:.3f}"
        return f"Fitted to measured data, about {self.reference_temperature:g} K: {values}"

    def what_is_covered(self) -> str:
        """Return a sentence on what the ± of the thermal properties includes."""
        return "The ± is the fit's statistical error, and leaves out that of the model"


class ThermalState(Document):
    """The crystal at one temperature and pressure, per atom, zero-point motion included.

    Where no stable volume exists, `stable` is false and the quantities are None.
    """

    temperature: float
    pressure: float
    stable: bool = True
    extrapolated: bool = False
    """The state lies outside the volumes of the curve or the phonons, or beyond their tables."""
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
    uncertainty: dict[str, float] = {}
    """With phonons, half-widths of `volume`, `alpha`, `b_t`, `b_s` and `c_p`. They hold the errors
    of the curve, the fit across volumes and (unless read from files) the supercell."""


class ZeroPoint(Document):
    """What zero-point motion alone does at one pressure: 0 K less the static lattice."""

    pressure: float
    energy: float
    """At the volume of 0 K, eV."""
    volume_change: float
    bulk_modulus_change: float
    lattice_change: dict[str, float] | None = None


class ThermalSummary(Document):
    model: DebyeParameters | PhononParameters | FittedParameters
    zero_point: list[ZeroPoint]
    """One for each pressure at which the crystal is stable at 0 K."""
    states: list[ThermalState]
    """The whole grid, ordered by pressure and then by temperature."""

    def nearest_to_ambient(self) -> ThermalState | None:
        """Return the stable state to quote: nearest to zero pressure, and then to 300 K."""
        stable = (state for state in self.states if state.stable)
        return min(stable, key=lambda s: (abs(s.pressure), abs(s.temperature - 300)), default=None)

"""A measured reference isotherm plus the pressure that heat adds to it, per atom."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from eos_workflows.aliases import Array
from eos_workflows.eos import Curve
from eos_workflows.properties import debye
from eos_workflows.properties.quasiharmonic import AnyIsotherm, Isotherm
from eos_workflows.units import BOLTZMANN_EV_PER_K, GPA_PER_EV_A3

ThermalPressureName = Literal["mie_gruneisen_debye", "linear"]
ROOM_TEMPERATURE = 300.0
ONE_ISOTHERM = 10.0
"""K: the drift of a room, or of a furnace that is held steady."""


@dataclass(frozen=True)
class ThermalPressure(ABC):
    """A model of P(V, T) − P(V, T0), where T0 is `reference_temperature`."""

    reference_temperature: float

    title: ClassVar[str]
    limits: ClassVar[dict[str, tuple[float, float]]]
    """The parameters, each with the range in which it is sought."""

    @abstractmethod
    def pressure(self, values: Mapping[str, float], volume: Array, temperature: Array) -> Array:
        """Return the thermal pressure in GPa. `values` holds the parameters and `v0`."""

    @abstractmethod
    def starts(self, v0: float, slope: float) -> list[dict[str, float]]:
        """Return guesses of the parameters, given V0 and the mean ∂P/∂T in GPa/K."""

    @abstractmethod
    def isotherm(
        self, reference: Curve, values: Mapping[str, float], temperature: float
    ) -> AnyIsotherm:
        """Return the equation of state at this temperature."""


class MieGruneisenDebye(ThermalPressure):
    """γ [E(θ, T) − E(θ, T0)] / V, with Debye's thermal energy E and γ = γ0 (V/V0)^q."""

    title = "Mie-Grüneisen-Debye"
    limits = {"debye_temperature": (10.0, 1e4), "gamma": (-10.0, 10.0), "q": (-10.0, 20.0)}

    def pressure(self, values: Mapping[str, float], volume: Array, temperature: Array) -> Array:
        log_ratio = np.log(volume / values["v0"])
        gamma0, exponent = values["gamma"], values["q"] * log_ratio
        theta = values["debye_temperature"] * np.exp(-gamma0 * log_ratio * exprel(exponent))
        heat = debye.thermal_energy(theta, temperature)
        heat -= debye.thermal_energy(theta, self.reference_temperature)
        return GPA_PER_EV_A3 * gamma0 * np.exp(exponent) * heat / volume

    def starts(self, v0: float, slope: float) -> list[dict[str, float]]:
        classical = slope * v0 / (3 * BOLTZMANN_EV_PER_K * GPA_PER_EV_A3)
        gamma = float(np.clip(classical, -5, 5))
        return [{"debye_temperature": theta, "gamma": gamma, "q": 1.0} for theta in (250, 900)]

    def isotherm(
        self, reference: Curve, values: Mapping[str, float], temperature: float
    ) -> AnyIsotherm:
        vibrations = values["debye_temperature"], values["gamma"], values["q"]
        return _DebyeIsotherm(reference, temperature, *vibrations, self.reference_temperature)


class Linear(ThermalPressure):
    """αK (T − T0), with the product of expansion and bulk modulus taken as constant."""

    title = "linear"
    limits = {"alpha_k": (-1.0, 1.0)}

    def pressure(self, values: Mapping[str, float], volume: Array, temperature: Array) -> Array:
        return values["alpha_k"] * (temperature - self.reference_temperature)

    def starts(self, v0: float, slope: float) -> list[dict[str, float]]:
        return [{"alpha_k": float(np.clip(slope, -0.5, 0.5))}]

    def isotherm(
        self, reference: Curve, values: Mapping[str, float], temperature: float
    ) -> AnyIsotherm:
        return _LinearIsotherm(
            reference, temperature, values["alpha_k"], self.reference_temperature
        )


THERMAL_PRESSURES: dict[str, type[ThermalPressure]] = {
    "mie_gruneisen_debye": MieGruneisenDebye,
    "linear": Linear,
}


@dataclass(frozen=True)
class _DebyeIsotherm(Isotherm):
    """Its `static` curve holds at the reference temperature, so the heat up to there is in it."""

    reference_temperature: float = ROOM_TEMPERATURE

    @cached_property
    def _at_reference(self) -> Isotherm:
        return Isotherm(self.static, self.reference_temperature, self.theta0, self.gamma0, self.q)

    def energy(self, volume: ArrayLike) -> Array:
        counted_twice = self._at_reference.energy(volume) - self.static.energy(volume)
        return super().energy(volume) - counted_twice

    def pressure(self, volume: ArrayLike) -> Array:
        counted_twice = self._at_reference.pressure(volume) - self.static.pressure(volume)
        return super().pressure(volume) - counted_twice

    def bulk_modulus(self, volume: ArrayLike) -> Array:
        counted_twice = self._at_reference.bulk_modulus(volume) - self.static.bulk_modulus(volume)
        return super().bulk_modulus(volume) - counted_twice


@dataclass(frozen=True)
class _LinearIsotherm(AnyIsotherm):
    """It knows nothing of the heat capacity, so all that depends on that is NaN."""

    alpha_k: float
    reference_temperature: float

    def pressure(self, volume: ArrayLike) -> Array:
        heating = self.temperature - self.reference_temperature
        return self.static.pressure(volume) + self.alpha_k * heating

    def bulk_modulus(self, volume: ArrayLike) -> Array:
        return self.static.bulk_modulus(volume)

    def pressure_slope(self, volume: ArrayLike) -> Array:
        return np.full(np.shape(volume), self.alpha_k)

    def _unknown(self, volume: ArrayLike) -> Array:
        return np.full(np.shape(volume), np.nan)

    energy = entropy = heat_capacity = gamma = theta = _unknown

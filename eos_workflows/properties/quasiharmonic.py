"""A static curve plus vibrations, per atom; and the Mie-Grüneisen-Debye model of those."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from eos_workflows.aliases import Array
from eos_workflows.eos import AnyCurve
from eos_workflows.eos.branch import StableBranch
from eos_workflows.eos.spline import SplineCurve
from eos_workflows.errors import InputError
from eos_workflows.properties import debye
from eos_workflows.units import GPA_PER_EV_A3

# As multiples of the static V0. What has swollen to more than twice its volume is no solid.
_REACH = (0.1, 2.0)
_STARTS = np.array([1.0, 0.85, 0.7, 0.5])
_RELATIVE_TEMPERATURE_STEP = 1e-4


@dataclass(frozen=True)
class AnyIsotherm(ABC):
    """The equation of state at one temperature, zero-point motion included.

    Whatever describes the vibrations, this is all that properties and transitions ask of it.
    """

    static: AnyCurve
    temperature: float

    def __post_init__(self) -> None:
        if not 0 <= self.temperature < np.inf:
            raise InputError(f"A temperature of {self.temperature:g} K is not possible.")

    @abstractmethod
    def energy(self, volume: ArrayLike) -> Array:
        """Return the Helmholtz free energy, which takes the place of the static curve's E."""

    @abstractmethod
    def pressure(self, volume: ArrayLike) -> Array: ...

    @abstractmethod
    def bulk_modulus(self, volume: ArrayLike) -> Array:
        """Return B_T = −V ∂P/∂V."""

    @abstractmethod
    def entropy(self, volume: ArrayLike) -> Array: ...

    @abstractmethod
    def heat_capacity(self, volume: ArrayLike) -> Array:
        """Return C_V in eV/K."""

    @abstractmethod
    def pressure_slope(self, volume: ArrayLike) -> Array:
        """Return ∂P/∂T at constant volume, in GPa/K."""

    @abstractmethod
    def gamma(self, volume: ArrayLike) -> Array:
        """Return Grüneisen's parameter, V (∂P/∂T)/C_V."""

    @abstractmethod
    def theta(self, volume: ArrayLike) -> Array:
        """The Debye temperature that has the same zero-point energy."""

    def volume(self, pressure: ArrayLike) -> Array:
        """Return the mechanically stable volume at each pressure; NaN where there is none."""
        return self._branch.volume(pressure)

    @cached_property
    def _branch(self) -> StableBranch:
        # With a large q, heat can make V0 itself unstable while smaller volumes are not.
        starts = self.static.v0 * _STARTS
        start = starts[np.argmax(self.bulk_modulus(starts) > 0)]
        reach = (self.static.v0 * _REACH[0] / start, self.static.v0 * _REACH[1] / start)
        known = self.static.volume_range if isinstance(self.static, SplineCurve) else (0, 0)
        return StableBranch(self.pressure, self.bulk_modulus, start, reach, known)


@dataclass(frozen=True)
class Isotherm(AnyIsotherm):
    """With Debye vibrations. `theta0` (K) and `gamma0` hold at the static V0; γ = γ0 (V/V0)^q."""

    theta0: float
    gamma0: float
    q: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.theta0 < np.inf:
            raise InputError(f"The Debye temperature must be positive, not {self.theta0:g} K.")

    def gamma(self, volume: ArrayLike) -> Array:
        return self.gamma0 * np.divide(volume, self.static.v0) ** self.q

    def theta(self, volume: ArrayLike) -> Array:
        """Integrates d ln θ/d ln V = −γ, stably as q goes to zero."""
        log_ratio = np.log(np.divide(volume, self.static.v0))
        return self.theta0 * np.exp(-self.gamma0 * log_ratio * exprel(self.q * log_ratio))

    def entropy(self, volume: ArrayLike) -> Array:
        return debye.entropy(self.theta(volume), self.temperature)

    def heat_capacity(self, volume: ArrayLike) -> Array:
        return debye.heat_capacity(self.theta(volume), self.temperature)

    def vibrational_energy(self, volume: ArrayLike) -> Array:
        theta = self.theta(volume)
        return debye.zero_point_energy(theta) + debye.thermal_energy(theta, self.temperature)

    def energy(self, volume: ArrayLike) -> Array:
        vibrational = self.vibrational_energy(volume) - self.temperature * self.entropy(volume)
        return self.static.energy(volume) + vibrational

    def pressure(self, volume: ArrayLike) -> Array:
        vibrational = np.divide(self.gamma(volume) * self.vibrational_energy(volume), volume)
        return self.static.pressure(volume) + GPA_PER_EV_A3 * vibrational

    def bulk_modulus(self, volume: ArrayLike) -> Array:
        gamma = self.gamma(volume)
        energy = (1 + gamma - self.q) * self.vibrational_energy(volume)
        heat = gamma * self.temperature * self.heat_capacity(volume)
        vibrational = np.divide(gamma * (energy - heat), volume)
        return self.static.bulk_modulus(volume) + GPA_PER_EV_A3 * vibrational

    def pressure_slope(self, volume: ArrayLike) -> Array:
        return np.divide(GPA_PER_EV_A3 * self.gamma(volume) * self.heat_capacity(volume), volume)


@dataclass(frozen=True)
class Response:
    """How the crystal answers to heat and pressure, in K, eV and GPa; NaN where it is unstable."""

    volume: Array
    alpha: Array
    """Volumetric thermal expansion coefficient."""
    c_v: Array
    c_p: Array
    entropy: Array
    b_t: Array
    b_s: Array
    b_s_from_expansion: Array
    """B_S with α taken from the slope of V(T), which shares no derivative with `b_s`."""


def response(isotherm: AnyIsotherm, pressure: ArrayLike) -> Response:
    """Solve P(V, T) = `pressure` and evaluate the crystal there."""
    volume = isotherm.volume(pressure)
    at_volume = response_at(isotherm, volume)
    slope = at_volume.b_t * _expansion_from_volumes(isotherm, pressure, volume)
    stiffening = _adiabatic_stiffening(isotherm.temperature, volume, slope, at_volume.c_v)
    return replace(at_volume, b_s_from_expansion=at_volume.b_t + stiffening)


def response_at(isotherm: AnyIsotherm, volume: Array) -> Response:
    """Return the thermal properties at these volumes, without `b_s_from_expansion`."""
    temperature, c_v = isotherm.temperature, isotherm.heat_capacity(volume)
    b_t, slope = isotherm.bulk_modulus(volume), isotherm.pressure_slope(volume)
    return Response(
        volume=volume,
        alpha=slope / b_t,
        c_v=c_v,
        c_p=c_v + temperature * volume * slope**2 / (GPA_PER_EV_A3 * b_t),
        entropy=isotherm.entropy(volume),
        b_t=b_t,
        b_s=b_t + _adiabatic_stiffening(temperature, volume, slope, c_v),
        b_s_from_expansion=np.full_like(b_t, np.nan),
    )


def _adiabatic_stiffening(temperature: float, volume: Array, slope: Array, c_v: Array) -> Array:
    # Towards 0 K the slope vanishes as C_V does, so its square vanishes faster.
    return volume * temperature * slope**2 / (GPA_PER_EV_A3 * np.where(c_v <= 0, np.inf, c_v))


def _expansion_from_volumes(isotherm: AnyIsotherm, pressure: ArrayLike, volume: Array) -> Array:
    step = _RELATIVE_TEMPERATURE_STEP * isotherm.temperature
    if step == 0:
        return np.zeros_like(volume)
    colder, warmer = (
        replace(isotherm, temperature=isotherm.temperature + change).volume(pressure)
        for change in (-step, step)
    )
    return (warmer - colder) / (2 * step * volume)

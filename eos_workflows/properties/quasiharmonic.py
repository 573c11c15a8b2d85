"""The Mie-Grüneisen-Debye model: a static curve plus Debye vibrations, per atom."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from eos_workflows.aliases import Array
from eos_workflows.eos import Curve
from eos_workflows.eos.branch import StableBranch
from eos_workflows.errors import InputError
from eos_workflows.properties import debye
from eos_workflows.units import GPA_PER_EV_A3

# As multiples of the static V0. What has swollen to more than twice its volume is no solid.
_REACH = (0.1, 2.0)
_STARTS = np.array([1.0, 0.85, 0.7, 0.5])
_RELATIVE_TEMPERATURE_STEP = 1e-4


@dataclass(frozen=True)
class Isotherm:
    """The equation of state at one temperature, zero-point motion included.

    `theta0` (K) and `gamma0` hold at the static V0, and γ = γ0 (V/V0)^q.
    """

    static: Curve
    temperature: float
    theta0: float
    gamma0: float
    q: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.temperature < np.inf:
            raise InputError(f"A temperature of {self.temperature:g} K is not possible.")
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
        """C_V in eV/K."""
        return debye.heat_capacity(self.theta(volume), self.temperature)

    def vibrational_energy(self, volume: ArrayLike) -> Array:
        theta = self.theta(volume)
        return debye.zero_point_energy(theta) + debye.thermal_energy(theta, self.temperature)

    def energy(self, volume: ArrayLike) -> Array:
        """The Helmholtz free energy, which is to an isotherm what E is to the static curve."""
        vibrational = self.vibrational_energy(volume) - self.temperature * self.entropy(volume)
        return self.static.energy(volume) + vibrational

    def pressure(self, volume: ArrayLike) -> Array:
        vibrational = np.divide(self.gamma(volume) * self.vibrational_energy(volume), volume)
        return self.static.pressure(volume) + GPA_PER_EV_A3 * vibrational

    def bulk_modulus(self, volume: ArrayLike) -> Array:
        """B_T = −V ∂P/∂V."""
        gamma = self.gamma(volume)
        energy = (1 + gamma - self.q) * self.vibrational_energy(volume)
        heat = gamma * self.temperature * self.heat_capacity(volume)
        vibrational = np.divide(gamma * (energy - heat), volume)
        return self.static.bulk_modulus(volume) + GPA_PER_EV_A3 * vibrational

    def volume(self, pressure: ArrayLike) -> Array:
        """The mechanically stable volume at each pressure; NaN where there is none."""
        return self._branch.volume(pressure)

    @cached_property
    def _branch(self) -> StableBranch:
        # With a large q, heat can make V0 itself unstable while smaller volumes are not.
        starts = self.static.v0 * _STARTS
        start = starts[np.argmax(self.bulk_modulus(starts) > 0)]
        reach = (self.static.v0 * _REACH[0] / start, self.static.v0 * _REACH[1] / start)
        return StableBranch(self.pressure, self.bulk_modulus, start, reach)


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


def response(isotherm: Isotherm, pressure: ArrayLike) -> Response:
    """Solve P(V, T) = `pressure` and evaluate the crystal there."""
    temperature = isotherm.temperature
    volume = isotherm.volume(pressure)
    gamma, c_v = isotherm.gamma(volume), isotherm.heat_capacity(volume)
    b_t = isotherm.bulk_modulus(volume)
    pressure_slope = GPA_PER_EV_A3 * gamma * c_v / volume
    alpha = pressure_slope / b_t
    measured_slope = b_t * _expansion_from_volumes(isotherm, pressure, volume)

    def adiabatic(slope: Array) -> Array:
        # Towards 0 K the slope vanishes as C_V does, so its square vanishes faster.
        heat = np.where(c_v > 0, c_v, np.inf)
        return b_t + volume * temperature * slope**2 / (GPA_PER_EV_A3 * heat)

    return Response(
        volume=volume,
        alpha=alpha,
        c_v=c_v,
        c_p=c_v * (1 + alpha * gamma * temperature),
        entropy=isotherm.entropy(volume),
        b_t=b_t,
        b_s=adiabatic(pressure_slope),
        b_s_from_expansion=adiabatic(measured_slope),
    )


def _expansion_from_volumes(isotherm: Isotherm, pressure: ArrayLike, volume: Array) -> Array:
    step = _RELATIVE_TEMPERATURE_STEP * isotherm.temperature
    if step == 0:
        return np.zeros_like(volume)
    colder, warmer = (
        replace(isotherm, temperature=isotherm.temperature + change).volume(pressure)
        for change in (-step, step)
    )
    return (warmer - colder) / (2 * step * volume)

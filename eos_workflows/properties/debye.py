"""The Debye model of lattice vibrations, per atom, and estimates of its two parameters."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

from eos_workflows.aliases import Array
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.units import BOLTZMANN_EV_PER_K

GRUNEISEN_OFFSETS = {"slater": 1 / 6, "dugdale_macdonald": 1 / 2, "vashchenko_zubarev": 5 / 6}

# Beyond this the Debye integrand adds nothing in double precision.
_INTEGRAND_END = 50.0
# θ/T stops here, so that 0 K needs no case of its own: (T/θ)³ underflows to exactly zero.
_COLDEST = 1e120
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def debye_function(x: ArrayLike) -> Array:
    """Return D(x) = (3/x³) ∫₀ˣ t³/(eᵗ − 1) dt, for x > 0."""
    end = np.minimum(x, _INTEGRAND_END)
    fraction = (_NODES + 1) / 2
    t = end[..., None] * fraction
    return 1.5 * (end / x) ** 3 * ((fraction**2 * t / np.expm1(t)) @ _WEIGHTS)


def _coldness(theta: ArrayLike, temperature: float | Array) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return np.minimum(np.divide(theta, np.abs(temperature)), _COLDEST)


def zero_point_energy(theta: ArrayLike) -> Array:
    return 9 / 8 * BOLTZMANN_EV_PER_K * np.asarray(theta, dtype=float)


def thermal_energy(theta: ArrayLike, temperature: float | Array) -> Array:
    """Return the vibrational energy above that of 0 K, in eV."""
    return 3 * BOLTZMANN_EV_PER_K * temperature * debye_function(_coldness(theta, temperature))


def heat_capacity(theta: ArrayLike, temperature: float) -> Array:
    """Return C_V in eV/K."""
    x = _coldness(theta, temperature)
    return 3 * BOLTZMANN_EV_PER_K * (4 * debye_function(x) + 3 * x * np.exp(-x) / np.expm1(-x))


def entropy(theta: ArrayLike, temperature: float) -> Array:
    """Return the entropy in eV/K."""
    x = _coldness(theta, temperature)
    return BOLTZMANN_EV_PER_K * (4 * debye_function(x) - 3 * np.log(-np.expm1(-x)))


def estimate_debye_temperature(v0: float, b0: float, mass: float, poisson: float) -> float:
    """Return θ from the mean speed of sound of an isotropic solid; `mass` is the mean atomic mass
    in u.
    """
    if not -1 < poisson < 0.5:
        raise InputError(f"Poisson's ratio lies between -1 and 0.5, but {poisson:g} was given.")
    if not all(value > 0 for value in (v0, b0, mass)):
        raise InputError("The volume, the bulk modulus and the mass must be positive.")
    transverse = (2 * (1 + poisson) / (3 * (1 - 2 * poisson))) ** 1.5
    longitudinal = ((1 + poisson) / (3 * (1 - poisson))) ** 1.5
    volume = v0 * constants.angstrom**3
    bulk_speed = np.sqrt(b0 * constants.giga * volume / (mass * constants.atomic_mass))
    mean_speed = bulk_speed * np.cbrt(3 / (2 * transverse + longitudinal))
    return temperature_of_speed(v0, mean_speed)


def temperature_of_speed(volume: float, mean_speed: float) -> float:
    """Return θ from the volume in Å³/atom and the mean speed of sound in m/s."""
    wavenumber = np.cbrt(6 * np.pi**2 / volume) / constants.angstrom
    return float(constants.hbar / constants.k * wavenumber * mean_speed)


def estimate_gruneisen(b0_prime: float, rule: str = "slater") -> float:
    """Return γ at V0 from the pressure derivative of the bulk modulus."""
    if rule not in GRUNEISEN_OFFSETS:
        raise InputError(f"Unknown rule for γ: '{rule}'.{did_you_mean(rule, GRUNEISEN_OFFSETS)}")
    return b0_prime / 2 - GRUNEISEN_OFFSETS[rule]

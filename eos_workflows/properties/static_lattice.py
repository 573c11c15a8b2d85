"""From a measurement to the static lattice: Gaudoin and Foulkes, Phys. Rev. B 66, 052104 (2002)."""

import math
from dataclasses import dataclass

from eos_workflows.errors import InputError
from eos_workflows.properties import debye
from eos_workflows.units import GPA_PER_EV_A3

# The adjustment is of first order in the change of volume; no solid expands this much.
MAX_EXPANSION = 0.25


@dataclass(frozen=True)
class Adjustment:
    """What to add to the measured values to take one effect away."""

    pressure: float
    """The negative pressure that the effect amounts to, GPa."""
    bulk_modulus: float
    volume: float


@dataclass(frozen=True)
class StaticLattice:
    """A measured crystal with its atoms at rest, in GPa and Å³/atom."""

    bulk_modulus: float
    volume: float
    thermal: Adjustment
    zero_point: Adjustment


def static_lattice(
    bulk_modulus: float, volume: float, b_prime: float, debye_temperature: float, expansion: float
) -> StaticLattice:
    """Take heat and zero-point motion out of a measured isothermal B and volume per atom.

    `expansion` is ΔV/V between 0 K and the temperature of the measurement.
    """
    positive = {
        "bulk modulus": bulk_modulus,
        "volume": volume,
        "pressure derivative B′": b_prime,
        "Debye temperature": debye_temperature,
    }
    for name, value in positive.items():
        if not 0 < value < math.inf:
            raise InputError(f"The {name} must be a positive number, but {value:g} was given.")
    if not abs(expansion) < MAX_EXPANSION:
        raise InputError(
            f"An expansion ΔV/V of {expansion:g} is not that of a solid. "
            "Give it as a fraction: 0.0126 for 1.26 %."
        )

    def removing(pressure: float) -> Adjustment:
        return Adjustment(pressure, -b_prime * pressure, volume * pressure / bulk_modulus)

    energy = float(debye.zero_point_energy(debye_temperature))
    thermal = removing(-bulk_modulus * expansion)
    zero_point = removing(-GPA_PER_EV_A3 * energy * b_prime / (2 * volume))
    if -zero_point.volume / volume > MAX_EXPANSION:
        raise InputError(
            f"Zero-point motion would make up {-zero_point.volume / volume:.0%} of the volume, too "
            "much for this first-order adjustment. Check that B is in GPa and V in Å³/atom."
        )
    return StaticLattice(
        bulk_modulus=bulk_modulus + thermal.bulk_modulus + zero_point.bulk_modulus,
        volume=volume + thermal.volume + zero_point.volume,
        thermal=thermal,
        zero_point=zero_point,
    )


def expansion_since_zero(alpha: float, temperature: float, debye_temperature: float) -> float:
    """Return ΔV/V from 0 K, given the volumetric α at `temperature` alone.

    By Grüneisen's rule α follows the heat capacity, so its integral follows the thermal energy.
    """
    if not (0 < temperature < math.inf and 0 < debye_temperature < math.inf):
        raise InputError("The temperature and the Debye temperature must be positive numbers.")
    energy = debye.thermal_energy(debye_temperature, temperature)
    return float(alpha * energy / debye.heat_capacity(debye_temperature, temperature))

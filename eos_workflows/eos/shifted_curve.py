"""A curve that was fitted as an enthalpy, because its energies hold no minimum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.eos.curve import Estimate, Quantity
from eos_workflows.errors import InputError
from eos_workflows.units import GPA_PER_EV_A3


@dataclass(frozen=True)
class ShiftedCurve:
    """E(V) in Å³, eV and GPa, from the curve of H = E + pV at a reference pressure p.

    It has the methods of other curves, but no V0 or B0.
    """

    enthalpy: Any
    reference_pressure: float

    @property
    def volume_range(self) -> tuple[float, float]:
        return self.enthalpy.volume_range

    @property
    def pressure_limits(self) -> tuple[float, float]:
        """The lowest and highest pressure on the stable branch, where B > 0."""
        lowest, highest = self.enthalpy.pressure_limits
        return lowest + self.reference_pressure, highest + self.reference_pressure

    def energy(self, volume: ArrayLike) -> Any:
        work = np.multiply(self.reference_pressure / GPA_PER_EV_A3, volume)
        return self.enthalpy.energy(volume) - work

    def pressure(self, volume: ArrayLike) -> Any:
        return self.enthalpy.pressure(volume) + self.reference_pressure

    def bulk_modulus(self, volume: ArrayLike) -> Any:
        return self.enthalpy.bulk_modulus(volume)

    def bulk_modulus_derivative(self, volume: ArrayLike) -> Any:
        return self.enthalpy.bulk_modulus_derivative(volume)

    def volume(self, pressure: ArrayLike) -> Any:
        """Return the volume on the stable branch. Raises InputError beyond `pressure_limits`."""
        lowest, highest = self.pressure_limits
        pressures = np.asarray(pressure, dtype=float)
        if not ((pressures >= lowest) & (pressures <= highest)).all():
            raise InputError(
                f"This curve has stable volumes only from {lowest:.4g} to {highest:.4g} GPa."
            )
        excess = pressures - self.reference_pressure  # rounding may take it past a limit
        return self.enthalpy.volume(np.clip(excess, *self.enthalpy.pressure_limits))

    def band(self, volume: ArrayLike, quantity: Quantity = "energy") -> Estimate:
        """Return a quantity at these volumes, with its pointwise confidence band."""
        band, value = self.enthalpy.band(volume, quantity), getattr(self, quantity)(volume)
        if band.stderr is None:
            return band._replace(value=value)
        half_width = band.high - band.value
        return Estimate(value, band.stderr, value - half_width, value + half_width)

    def propagate(self, function: Callable[["ShiftedCurve"], ArrayLike]) -> Estimate:
        """Return any number or array that is computed from the curve, with its error."""
        return self.enthalpy.propagate(lambda curve: function(replace(self, enthalpy=curve)))

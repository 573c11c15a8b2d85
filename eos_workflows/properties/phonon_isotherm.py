"""Isotherms from the phonons of a few volumes, whose free energy is fitted across them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from eos_workflows.aliases import Array
from eos_workflows.properties import debye
from eos_workflows.properties.quasiharmonic import AnyIsotherm
from eos_workflows.properties.spectra import Spectrum
from eos_workflows.units import GPA_PER_EV_A3

_FREE_ENERGY, _ENTROPY, _CAPACITY = range(3)
_FEWEST_FOR_A_CUBIC = 7


def usual_degree(volumes: int) -> int:
    """Return the degree of the polynomial to fit to phonons at so many volumes.

    A polynomial through every volume magnifies their noise, so one at least is left spare.
    """
    return 3 if volumes >= _FEWEST_FOR_A_CUBIC else min(max(volumes - 2, 1), 2)


@dataclass(frozen=True, eq=False)
class VolumeFit:
    """F, S and C_V as polynomials in ln V. One linear fit serves all, so they stay consistent."""

    volumes: Array
    excitations: Sequence[Sequence[Spectrum]]
    """For each kind (phonons first, then any electrons), its spectrum at each volume."""
    degree: int
    left_out: int | None = None

    def rivals(self) -> tuple[list["VolumeFit"], "VolumeFit"] | None:
        """Return the fits that lack one volume each, and the next degree; None with no volume
        spare.
        """
        if len(self.volumes) < self.degree + 2:
            return None
        without_one = [replace(self, left_out=index) for index in range(len(self.volumes))]
        return without_one, replace(self, degree=self.degree + 1)

    def coefficients(self, temperature: float) -> Array:
        """Return the polynomials' coefficients for F, S and C_V, a row each."""
        return np.sum([kind.heat(temperature) for kind in self._by_power], axis=0)

    def evaluate(self, coefficients: Array, volume: ArrayLike, derivative: int = 0) -> Array:
        """Evaluate a polynomial in ln V, or one of its derivatives by ln V."""
        for _ in range(derivative):  # NumPy's polyder takes ten times as long
            coefficients = np.append(coefficients[1:] * np.arange(1, len(coefficients)), 0)
        return polynomial.polyval(np.log(np.divide(volume, self.volumes[0])), coefficients)

    @cached_property
    def _by_power(self) -> list[Spectrum]:
        design = polynomial.polyvander(np.log(self.volumes / self.volumes[0]), self.degree)
        if self.left_out is not None:
            design[self.left_out] = 0
        return [
            Spectrum(
                np.concatenate([each.energies for each in spectra]),
                (np.linalg.pinv(design) @ block_diag(*(each.weights for each in spectra))).T,
                spectra[0].statistics,
            )
            for spectra in self.excitations
        ]


@dataclass(frozen=True)
class PhononIsotherm(AnyIsotherm):
    phonons: VolumeFit

    def energy(self, volume: ArrayLike) -> Array:
        return self.static.energy(volume) + self._heat(_FREE_ENERGY, volume)

    def pressure(self, volume: ArrayLike) -> Array:
        slope = np.divide(self._heat(_FREE_ENERGY, volume, 1), volume)
        return self.static.pressure(volume) - GPA_PER_EV_A3 * slope

    def bulk_modulus(self, volume: ArrayLike) -> Array:
        bend = self._heat(_FREE_ENERGY, volume, 2) - self._heat(_FREE_ENERGY, volume, 1)
        return self.static.bulk_modulus(volume) + GPA_PER_EV_A3 * np.divide(bend, volume)

    def entropy(self, volume: ArrayLike) -> Array:
        return self._heat(_ENTROPY, volume)

    def heat_capacity(self, volume: ArrayLike) -> Array:
        return self._heat(_CAPACITY, volume)

    def pressure_slope(self, volume: ArrayLike) -> Array:
        return GPA_PER_EV_A3 * np.divide(self._heat(_ENTROPY, volume, 1), volume)

    def gamma(self, volume: ArrayLike) -> Array:
        capacity = self.heat_capacity(volume)
        return self._heat(_ENTROPY, volume, 1) / np.where(capacity > 0, capacity, np.nan)

    def theta(self, volume: ArrayLike) -> Array:
        at_rest = self.phonons.evaluate(self.phonons.coefficients(0.0)[_FREE_ENERGY], volume)
        return at_rest / debye.zero_point_energy(1.0)

    def _heat(self, quantity: int, volume: ArrayLike, derivative: int = 0) -> Array:
        return self.phonons.evaluate(self._coefficients[quantity], volume, derivative)

    @cached_property
    def _coefficients(self) -> Array:
        return self.phonons.coefficients(self.temperature)

"""An equation of state that has no named form: a spline in the Eulerian strain."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.eos.branch import StableBranch
from eos_workflows.errors import InputError
from eos_workflows.units import GPA_PER_EV_A3

DEGREE = 5
LOCAL_STRAIN = 0.01
"""The change of volume over which the modulus of a rough curve is taken."""
_EXPONENT = -2 / 3


def eulerian_strain(volume: ArrayLike, centre: float) -> Array:
    """Return the strain in which Birch-Murnaghan is a cubic. Near `centre` it is −ΔV/V."""
    return (1 - np.divide(volume, centre) ** _EXPONENT) / _EXPONENT


def strain_slope(volume: ArrayLike, centre: float) -> Array:
    """Return the derivative of `eulerian_strain` with respect to the volume."""
    return -np.divide(np.divide(volume, centre) ** _EXPONENT, volume)


def volume_at_strain(strain: ArrayLike, centre: float) -> Array:
    """Return the volume that has this `eulerian_strain`."""
    return centre * (1 - _EXPONENT * np.asarray(strain)) ** (1 / _EXPONENT)


@dataclass(frozen=True, eq=False, kw_only=True)
class SplineCurve:
    """E(V) in Å³, eV and GPa, with the methods of `Curve`."""

    centre: float
    """The volume at zero strain."""
    knots: Array = field(repr=False)
    weights: Array = field(repr=False)
    """The coefficients of the B-splines, on the last axis. Other axes broadcast with volumes."""
    origin: float | None
    """The energy that the spline is measured from; None if only pressures are known."""
    volume_range: tuple[float, float]
    """The smallest and the largest volume computed."""
    start: float
    """A volume in the well that the curve describes."""

    def energy(self, volume: ArrayLike) -> Any:
        return (self.origin or 0.0) + self._derivative(volume, 0)

    def pressure(self, volume: ArrayLike) -> Any:
        return self._derivative(volume, 1) * GPA_PER_EV_A3 / volume

    def bulk_modulus(self, volume: ArrayLike) -> Any:
        first, second = (self._derivative(volume, order) for order in (1, 2))
        return (second + (1 - _EXPONENT) * first) * GPA_PER_EV_A3 / volume

    def bulk_modulus_derivative(self, volume: ArrayLike) -> Any:
        """Return dB/dP."""
        first, second, third = (self._derivative(volume, order) for order in (1, 2, 3))
        slope = third + (2 - 3 * _EXPONENT) * second + (1 - _EXPONENT) ** 2 * first
        return slope / (second + (1 - _EXPONENT) * first)

    def local_modulus(self, volume: ArrayLike) -> Any:
        """Return the bulk modulus from the pressures at ±1 % in volume."""
        below, above = (np.multiply(volume, 1 + sign * LOCAL_STRAIN) for sign in (-1, 1))
        return (self.pressure(below) - self.pressure(above)) / (2 * LOCAL_STRAIN)

    @cached_property
    def v0(self) -> float:
        """The minimum nearest to `start`, or NaN if there is none. So are `b0` and the rest."""
        volumes = self.start * np.exp(np.sinh(np.linspace(-3, 3, 61)) / 20)
        pressures = self.pressure(volumes)
        crossings = np.flatnonzero((pressures[:-1] >= 0) & (pressures[1:] < 0))
        if not len(crossings):
            return np.nan
        nearest = crossings[np.abs(volumes[crossings] - self.start).argmin()]
        ends = slice(nearest, nearest + 2)
        volume = np.interp(0, -pressures[ends], volumes[ends])
        for _ in range(20):
            step = volume * self.pressure(volume) / self.bulk_modulus(volume)
            volume = np.clip(volume + step, *volumes[ends])
            if abs(step) < 1e-8 * volume:
                break
        return float(volume)

    @property
    def b0(self) -> float:
        return float(self.bulk_modulus(self.v0))

    @property
    def b0_prime(self) -> float:
        return float(self.bulk_modulus_derivative(self.v0))

    @property
    def e0(self) -> float | None:
        return None if self.origin is None else float(self.energy(self.v0))

    @property
    def pressure_limits(self) -> tuple[float, float]:
        """The lowest and highest pressure on the stable branch."""
        return self._branch.limits

    def volume(self, pressure: ArrayLike) -> Any:
        """Return the volume on the stable branch; an InputError beyond `pressure_limits`."""
        return self._branch.checked_volume(pressure, "This curve")

    @cached_property
    def _branch(self) -> StableBranch:
        return StableBranch(self.pressure, self.bulk_modulus, self.start, known=self.volume_range)

    def _derivative(self, volume: ArrayLike, order: int) -> Any:
        """Return a derivative by the strain, times that power of −d(strain)/d(ln V)."""
        if np.less_equal(volume, 0).any():
            raise InputError("Volumes must be above zero.")
        strain = eulerian_strain(volume, self.centre)
        values = np.vecdot(basis_on(self.knots)(strain, order), self.weights)
        return (values * (1 - _EXPONENT * strain) ** order)[()]


def basis_on(knots: Array) -> Any:
    """Return a function of the strain and an order that gives that derivative of each B-spline."""
    return _basis(knots.tobytes())


def sites_on(knots: Array) -> Array:
    """Return the strain around which each B-spline is centred."""
    return np.convolve(knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")


def cubic_on(knots: Array) -> Array:
    """Return the coefficients of the powers 0 to 3 of the strain, by Marsden's identity."""
    windows = np.lib.stride_tricks.sliding_window_view(knots[1:-1], DEGREE)
    products = (windows[:, list(combinations(range(DEGREE), power))] for power in (1, 2, 3))
    return np.array([np.ones(len(windows)), *(each.prod(-1).mean(-1) for each in products)])


@lru_cache(maxsize=8)
def _basis(knots: bytes) -> Any:
    from scipy.interpolate import BSpline  # slow to import

    at = np.frombuffer(knots).copy()
    return BSpline(at, np.eye(len(at) - DEGREE - 1), DEGREE)

"""Curves and their differences as polynomials in V^(−2/3), from a few energies and stresses.

A cubic is the Birch-Murnaghan form, so adding one to a curve leaves the form's misfit as it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.documents.point import Point
from eos_workflows.units import GPA_PER_EV_A3

CUBIC = 3


@dataclass(frozen=True)
class Smooth:
    polynomial: Polynomial
    """eV, of (V/unit)^(−2/3) − 1."""
    unit: float

    def __add__(self, other: "Smooth") -> "Smooth":
        return Smooth(self.polynomial + other.polynomial, self.unit)

    def __sub__(self, other: "Smooth") -> "Smooth":
        return Smooth(self.polynomial - other.polynomial, self.unit)

    def energy(self, volumes: ArrayLike) -> Array:
        return self.polynomial(_strain(volumes, self.unit))

    def pressure(self, volumes: ArrayLike) -> Array:
        slope = self.polynomial.deriv()(_strain(volumes, self.unit))
        return slope * _pressure_per_slope(volumes, self.unit)

    def stiffness(self, volume: float) -> Array:
        """P, B = −dP/d ln V and −dB/d ln V."""
        step = 1e-3
        low, here, high = self.pressure(volume * np.exp([-step, 0, step]))
        return np.array([here, (low - high) / (2 * step), (low - 2 * here + high) / step**2])

    def minimum_near(self, volume: float, reach: float = 0.3) -> float | None:
        """The volume of the nearest minimum, if there is one within that share of `volume`."""
        slope = self.polynomial.deriv()
        roots = [x.real for x in np.atleast_1d(slope.roots()) if not x.imag and x.real > -1]
        minima = [self.unit * (1 + x) ** -1.5 for x in roots if slope.deriv()(x) > 0]
        near = [float(each) for each in minima if abs(each / volume - 1) < reach]
        return min(near, key=lambda each: abs(each - volume), default=None)


@dataclass(frozen=True)
class Samples:
    """Of a curve, or of the difference between two."""

    volumes: Array
    energies: Array
    """E(σ→0)."""
    free_energies: Array
    pressures: Array
    """The slope of the free energies; NaN without stresses."""

    @classmethod
    def of(cls, row: dict[float, Point], volumes: Sequence[float] | None = None) -> "Samples":
        table = [
            (volume, p.energy, p.energy if p.free_energy is None else p.free_energy, p.pressure)
            for volume in volumes or sorted(row)
            for p in [row[volume]]
        ]
        return cls(*np.array(table, dtype=float).T)

    def less(self, other: "Samples | Smooth") -> "Samples":
        if isinstance(other, Smooth):
            energies = other.energy(self.volumes)
            other = Samples(self.volumes, energies, energies, other.pressure(self.volumes))
        return Samples(
            self.volumes,
            self.energies - other.energies,
            self.free_energies - other.free_energies,
            self.pressures - other.pressures,
        )

    def through_energies(self, unit: float, degree: int = CUBIC) -> Smooth:
        return _through(self.volumes, self.energies, unit, degree)

    def through_stresses(self, unit: float, degree: int = CUBIC) -> Smooth:
        """Stresses are far less jagged than energies, but they all carry the Pulay stress."""
        slopes = self.pressures / _pressure_per_slope(self.volumes, unit)
        shape = Smooth(_through(self.volumes, slopes, unit, degree - 1).polynomial.integ(), unit)
        shape += self.entropy_term(unit)
        return shape + self.less(shape).through_energies(unit, 0)

    def pulay_term(self, shape: Smooth) -> Smooth:
        """What gives a shape from stresses the mean slope of these energies."""
        return self.less(shape).through_energies(shape.unit, 1)

    def entropy_term(self, unit: float) -> Smooth:
        """From the free energy to E(σ→0)."""
        return _through(self.volumes, self.energies - self.free_energies, unit, 2)


def _through(volumes: Array, values: Array, unit: float, degree: int) -> Smooth:
    degree = min(degree, len(volumes) - 1)
    coefficients = np.polynomial.polynomial.polyfit(_strain(volumes, unit), values, degree)
    return Smooth(Polynomial(coefficients), unit)


def _strain(volumes: ArrayLike, unit: float) -> Array:
    return (np.asarray(volumes) / unit) ** (-2 / 3) - 1


def _pressure_per_slope(volumes: ArrayLike, unit: float) -> Array:
    return 2 / 3 * GPA_PER_EV_A3 / unit * (np.asarray(volumes) / unit) ** (-5 / 3)

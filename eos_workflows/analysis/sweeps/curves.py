"""Curves as arrays over common volumes, with NaN for a missing run, and their fits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from eos_workflows.aliases import Array
from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.fit import ErrorPart, FitSummary
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.point import Point
from eos_workflows.eos import Fit, fit_eos
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import nu_of

ENERGY, FREE_ENERGY, PRESSURE = range(3)
HYDROSTATIC = np.array([1, 1, 1, 0, 0, 0])


@dataclass(frozen=True)
class CorrectionWithNotices:
    correction: Correction
    notices: list[Notice]


def unavailable(name: str, why: str) -> Notice:
    message = f"corrections.{name} was asked for, but cannot be computed. {why}"
    return Notice(code="correction_unavailable", message=message)


def quantities(points: Sequence[Point | None]) -> Array:
    """Return rows of energy, free energy and pressure, with a column for each point."""

    def column(point: Point | None) -> tuple[float | None, ...]:
        if point is None:
            return None, None, None
        energy = point.free_energy if point.energy is None else point.energy
        return energy, point.free_energy, point.pressure

    return np.array([column(point) for point in points], dtype=float).reshape(-1, 3).T


def with_quantities(point: Point, column: Array) -> Point:
    """Return the point with a new energy, free energy and pressure.

    Its stress follows the pressure, and keeps its shear part.
    """
    energy, free_energy, pressure = map(optional, column)
    stress = point.stress
    if stress is not None and pressure is not None and point.pressure is not None:
        stress = tuple((stress - (pressure - point.pressure) * HYDROSTATIC).tolist())
    return point.model_copy(
        update={
            "energy": energy,
            "free_energy": free_energy,
            "pressure": pressure,
            "stress": stress,
        }
    )


def smooth_curve(volumes: Array, values: Array) -> Polynomial:
    return Polynomial.fit(volumes, values, min(4, len(set(volumes)) - 1))


def optional(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


def error_part(half_widths: Array) -> ErrorPart | None:
    if not np.isfinite(half_widths).all():
        return None
    v0, b0, b0_prime = np.abs(half_widths).tolist()
    return ErrorPart(v0=v0, b0=b0, b0_prime=b0_prime)


def nu(change: Array, parameters: Array) -> float:
    """Return the size of a change in V0, B0 and B0′ as one number, the ν of Bosoni et al.

    It is NaN after a failed fit, so that any test on it fails.
    """
    scale = np.maximum(np.abs(parameters), [0, 0, 1])  # B0′ of a rough curve may be near zero.
    return nu_of(change / scale)


@dataclass(frozen=True)
class Fitter:
    """Fits the user's form to energies, or to pressures, given at `volumes`."""

    volumes: Array
    options: FitOptions
    to_pressures: bool = False

    def fit(self, values: Array) -> Fit | None:
        known = np.isfinite(values)
        energies, pressures = (None, values[known]) if self.to_pressures else (values[known], None)
        try:
            return fit_eos(
                self.volumes[known],
                energies,
                self.options.form,
                pressures=pressures,
                # Curves at different settings lie at different energies.
                fixed={name: value for name, value in self.options.fixed.items() if name != "e0"},
                confidence=self.options.confidence,
                reference_energy=self.options.reference_energy,
            )
        except (FitError, InputError):
            return None

    def summary(self, values: Array) -> FitSummary | None:
        fit = self.fit(values)
        return None if fit is None else FitSummary.of(fit)

    def parameters(self, values: Array) -> Array:
        """Return V0, B0 and B0′; NaN if the curve cannot be fitted."""
        fit = self.fit(values)
        return np.full(3, np.nan) if fit is None else np.array([fit.v0, fit.b0, fit.b0_prime])

    def change(self, before: Array, after: Array) -> Array:
        """Return how V0, B0 and B0′ change from one curve to another.

        Both are fitted on the same volumes if possible, since the range itself moves them.
        """
        shared = np.where(np.isfinite(before + after), 0, np.nan)
        change = self.parameters(after + shared) - self.parameters(before + shared)
        if np.isnan(change).any():
            return self.parameters(after) - self.parameters(before)
        return change

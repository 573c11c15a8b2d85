"""The estimated curve with its errors, from which every ± of a derived number comes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.eos.curve import Estimate, Quantity, check_quantity, student_factor
from eos_workflows.eos.spline import SplineCurve, cubic_on
from eos_workflows.units import GPA_PER_EV_A3

POINTS = "points"
"""The source of the errors that the points themselves leave."""
NUDGE = 1e-3
"""Errors are carried to first order, since a curve moved by a whole one may have no minimum."""


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimatedCurve(SplineCurve):
    """A spline with the covariance of its coefficients."""

    errors: Mapping[str, Array] = field(repr=False)
    """By source. Each row is the change of the coefficients by one independent standard error."""
    confidence: float = 0.95

    @property
    def half_width_factor(self) -> float:
        """The number of standard errors in a ±."""
        return student_factor(None, self.confidence)

    def band(self, volume: ArrayLike, quantity: Quantity = "energy") -> Estimate:
        """Return a quantity at these volumes, with its pointwise confidence band."""
        check_quantity(quantity)
        return self._around(getattr(self, quantity)(volume), self.deviations(volume, quantity))

    def volume_band(self, pressure: ArrayLike) -> Estimate:
        """Return the volume at these pressures, with its pointwise confidence band."""
        volume = self.volume(pressure)
        per_pressure = volume / self.bulk_modulus(volume)
        return self._around(volume, self.deviations(volume, "pressure") * per_pressure)

    def propagate(self, function: Callable[[SplineCurve], ArrayLike]) -> Estimate:
        """Return any number or array that is computed from the curve, with its error.

        >>> curve.propagate(lambda curve: curve.volume(100.0))
        """
        value = np.asarray(function(self), dtype=float)
        moved = [function(replace(self, weights=row)) for row in self._nudged]
        return self._around(value[()], (np.array(moved) - value) / NUDGE)

    def deviations(self, volume: ArrayLike, quantity: Quantity) -> Array:
        """Return how each independent standard error changes a quantity, along a new first axis."""
        shape = (len(self._rows), *(1,) * np.ndim(volume), -1)
        if quantity != "bulk_modulus_derivative":  # the others are linear in the coefficients
            changes = replace(self, weights=self._rows.reshape(shape), origin=None)
            return np.asarray(getattr(changes, quantity)(volume))
        moved = replace(self, weights=self._nudged.reshape(shape))
        return (
            moved.bulk_modulus_derivative(volume) - self.bulk_modulus_derivative(volume)
        ) / NUDGE

    @cached_property
    def parameter_deviations(self) -> Array:
        """The same for V0, B0 and B0′, in three columns."""
        return self._at_minimum(SplineCurve.bulk_modulus)

    @property
    def local_modulus_deviations(self) -> Array:
        """The same for the `local_modulus` at V0."""
        return self._at_minimum(SplineCurve.local_modulus)[:, 1]

    def roughness(self, volumes: Array) -> float:
        """Return how far the modulus may swing within 1 % of these volumes, as a share of it."""
        moduli = self.only(POINTS).band(volumes, "bulk_modulus")
        swings = np.hypot(moduli.value - self.local_modulus(volumes), 2 * moduli.stderr)
        return float(np.linalg.norm(swings) / np.linalg.norm(moduli.value))

    def only(self, source: str) -> Self:
        """Return the curve with the errors of one source alone."""
        return replace(self, errors={source: self.errors[source]})

    def with_errors(self, half_widths: Mapping[str, ArrayLike]) -> Self:
        """Return the curve with further sources of error, each as half-widths of V0, B0 and B0′.

        They become smooth changes of the curve that each move one of the three.
        """
        if not half_widths:
            return self
        small = 0.01 * self.v0 * self.b0 / GPA_PER_EV_A3
        smooth = replace(self, errors={"": small * cubic_on(self.knots)[1:]})
        per_unit = np.linalg.solve(smooth.parameter_deviations, smooth._rows).astype(float)
        per_unit -= replace(self, weights=per_unit, origin=None).energy(self.v0)[:, None]
        added = {
            source: np.reshape(sizes, (3, 1)) * per_unit / self.half_width_factor
            for source, sizes in half_widths.items()
        }
        return replace(self, errors={**self.errors, **added})

    def _at_minimum(self, modulus: Callable[[SplineCurve, Array], Array]) -> Array:
        curves = replace(self, weights=np.vstack([self.weights, self._nudged]))
        v0 = self.v0 * (1 + curves.pressure(self.v0) / curves.bulk_modulus(self.v0))
        values = np.array([v0, modulus(curves, v0), curves.bulk_modulus_derivative(v0)]).T
        return (values[1:] - values[0]) / NUDGE

    @cached_property
    def _rows(self) -> Array:
        return np.vstack(list(self.errors.values()))

    @property
    def _nudged(self) -> Array:
        return self.weights + NUDGE * self._rows

    def _around(self, value: Array, deviations: Array) -> Estimate:
        stderr = np.linalg.norm(deviations, axis=0)[()]
        half_width = self.half_width_factor * stderr
        return Estimate(value, stderr, value - half_width, value + half_width)

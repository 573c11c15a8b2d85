"""The curve that derived properties rest on, and how its errors move it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.analysis.estimating import Estimated
from eos_workflows.documents.result import Result
from eos_workflows.eos import UncertainCurve
from eos_workflows.eos.curve import Quantity, student_factor
from eos_workflows.eos.estimated_curve import NUDGE, POINTS, EstimatedCurve


class Nudged(NamedTuple):
    """A curve moved a little by each of its errors, in rows. It holds near the volumes given."""

    curve: UncertainCurve | EstimatedCurve
    added_pressure: Array
    added_modulus: Array

    def pressure(self, volume: ArrayLike) -> Array:
        return np.asarray(self.curve.pressure(volume) + self.added_pressure)

    def bulk_modulus(self, volume: ArrayLike) -> Array:
        return np.asarray(self.curve.bulk_modulus(volume) + self.added_modulus)


@dataclass(frozen=True)
class StaticCurve:
    """The curve of a result's headline, with the errors of the headline's ±."""

    result: Result
    """It must have a fit."""

    @cached_property
    def estimate(self) -> EstimatedCurve | None:
        """The result's estimated curve, or None.

        For a result of an earlier release it is made here.
        """
        result = self.result
        if result.estimate:
            return result.estimate.curve()
        if not (result.curve_points and result.fit) or result.thermal_fit:
            return None
        estimated = Estimated.of(result.curve_points, result.fit.curve(), result.fit.confidence)
        return estimated.curve if estimated else None

    @cached_property
    def curve(self) -> UncertainCurve | EstimatedCurve:
        assert self.result.fit
        if self.estimate and self.result.headline and self.result.headline.is_estimate:
            return self.estimate
        return self.result.fit.curve()

    @property
    def for_energies(self) -> UncertainCurve | EstimatedCurve:
        """The curve for differences of enthalpy, which even a rough estimate gives best."""
        assert self.result.fit
        return self.estimate if self.estimate and not self.result.fit.fixed else self.curve

    @property
    def has_errors(self) -> bool:
        return bool(self._uncertain)

    def changes(self, volumes: ArrayLike, quantity: Quantity) -> Array:
        """Return what each independent error does to a quantity, as half-widths in rows."""
        rows = [factor * each.deviations(volumes, quantity) for each, factor in self._uncertain]
        if self._misses_estimate:
            other, own = (getattr(each, quantity)(volumes) for each in (self.estimate, self.curve))
            rows.append(np.array([other - own]))
        return np.concatenate(rows)

    def half_width(self, volumes: ArrayLike, quantity: Quantity) -> Array:
        """Return the ± of a quantity at these volumes, or NaN if the result has none."""
        if not self.has_errors:
            return np.full(np.shape(volumes), np.nan)
        return np.asarray(np.linalg.norm(self.changes(volumes, quantity), axis=0))

    def nudged(self, volumes: Array) -> Nudged:
        """Return the curve moved by `NUDGE` times each row of `changes`."""
        pressure, modulus = self.changes(volumes, "pressure"), self.changes(volumes, "bulk_modulus")
        return Nudged(self.curve, NUDGE * pressure, NUDGE * modulus)

    @cached_property
    def _trusts_the_form(self) -> bool:
        """Whether the fit is meant to differ: it smooths a rough curve, or holds fixed values."""
        result = self.result
        is_rough = result.estimate is not None and result.estimate.rough
        return self.estimate is None or is_rough or bool(result.fit and result.fit.fixed)

    @property
    def _misses_estimate(self) -> bool:
        return not (self._trusts_the_form or self.curve is self.estimate)

    @cached_property
    def _uncertain(self) -> list[tuple[UncertainCurve | EstimatedCurve, float]]:
        """The curves whose errors count, each with the standard errors in its ±."""
        curve, estimate = self.curve, self.estimate
        if estimate and not self._trusts_the_form:
            return [(estimate, estimate.half_width_factor)]
        if not isinstance(curve, UncertainCurve) or curve.covariance is None:
            return []
        found: list[tuple[UncertainCurve | EstimatedCurve, float]]
        found = [(curve, student_factor(curve.dof, curve.confidence))]
        for source in estimate.errors if estimate else ():
            if estimate and source != POINTS:
                found.append((estimate.only(source), estimate.half_width_factor))
        return found

"""From the points of one curve to its estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import Polynomial

from eos_workflows.aliases import Array
from eos_workflows.analysis.tetrahedra import have_tetrahedron_stress
from eos_workflows.documents.estimate import CurveEstimate, StoredSpline
from eos_workflows.documents.fit import Uncertainty, quantities_of
from eos_workflows.documents.point import Point
from eos_workflows.eos import Curve
from eos_workflows.eos.curve_prior import Kind
from eos_workflows.eos.estimated_curve import POINTS, EstimatedCurve
from eos_workflows.eos.inference import EITHER, Observations, estimate_curve
from eos_workflows.eos.spline import LOCAL_STRAIN
from eos_workflows.errors import FitError
from eos_workflows.units import GPA_PER_EV_A3

ROUGH = 0.04
"""A modulus that swings or is in doubt by more than this share says little about the solid."""

_WIDEST_GAP = 0.045
"""Between volumes that differ by more, even a smooth curve may be left in doubt."""
_WHOLE_OFFSET, _LEAST_OF_OFFSET = 0.006, 1 / 3
"""Pulay stress up to the first share of B0 counts whole as an error of V0. On real curves the error
then grows about as its square root, until it is the second share of the stress."""
_PULAY_STIFFENING = 5.0
"""The cutoff's relative error is this many times larger in B0 than in V0, and so on to B0′."""
_HIDDEN_PLANE_WAVES = 1e-3
"""The odds that a calculator which names no cutoff, mesh or smearing is DFT all the same."""


@dataclass(frozen=True)
class Estimated:
    """The estimate of some points, before the errors of their settings are added."""

    curve: EstimatedCurve
    kind: Kind
    volumes: Array
    """Of the points, each once and rising."""
    has_stresses: bool
    """Whether energies and pressures both entered."""
    is_from_table: bool
    """Whether nothing says how the points were computed."""
    excess: Array
    """The pressures less the curve's, in GPa."""

    @classmethod
    def of(cls, points: Sequence[Point], near: Curve, confidence: float = 0.95) -> Self | None:
        """Return None if the points determine no minimum. `near` is a form that fits them."""
        columns = _columns(points, near)
        try:
            data = Observations(*columns)
            curve, kind = estimate_curve(data, near.v0, _odds(points, data.has_both), confidence)
        except (FitError, np.linalg.LinAlgError):
            return None
        if not (curve.b0 > 0 and np.isfinite(curve.parameter_deviations).all()):
            return None
        excess = columns[2] - curve.pressure(columns[0])
        is_from_table = not any(point.settings.code for point in points)
        volumes, excess = np.unique(columns[0]), excess[np.isfinite(excess)]
        return cls(curve, kind, volumes, data.has_both, is_from_table, excess)

    @property
    def is_resolved(self) -> bool:
        is_sharp = 2 * self.standard_errors[1] < ROUGH * self.values[1]
        return bool(self.has_stresses and is_sharp and not self.is_rough)

    @cached_property
    def is_rough(self) -> bool:
        """Whether it is a potential that wiggles near V0, where its volumes could show that."""
        if not (self.has_stresses and self.kind == "potential"):
            return False
        near = self.curve.v0 * np.linspace(0.95, 1.05, 21)
        edges = np.concatenate([[0], self.volumes, [np.inf]])
        near = near[np.diff(edges)[np.searchsorted(self.volumes, near)] < _WIDEST_GAP * near]
        return len(near) > 0 and self.curve.roughness(near) > ROUGH

    @cached_property
    def values(self) -> Array:
        """V0, B0 and B0′."""
        values = quantities_of(self.curve)
        if self.is_rough:
            values[1] = self.curve.local_modulus(self.curve.v0)
        return values

    @cached_property
    def standard_errors(self) -> Array:
        """Of `values`."""
        errors = np.linalg.norm(self.curve.parameter_deviations, axis=0)
        if self.is_rough:
            # What the curve takes for noise is a potential's real shape too.
            missed = np.sqrt(np.mean(self.excess**2) / 2) / LOCAL_STRAIN
            errors[1] = np.linalg.norm([*self.curve.local_modulus_deviations, missed])
        return np.asarray(errors)

    def pulay_error(self) -> Array | None:
        """Return the half-widths at 95 % that Pulay stress implies for an unmeasured cutoff."""
        if not (self.has_stresses and self.kind == "dft"):
            return None
        share = abs(np.median(self.excess)) / self.curve.b0
        size = np.clip(np.sqrt(_WHOLE_OFFSET * share), _LEAST_OF_OFFSET * share, share)
        return np.asarray(size * _PULAY_STIFFENING ** np.arange(3) * [*self.values[:2], 1])

    def summary(self, of_settings: Mapping[str, Array]) -> CurveEstimate:
        """Return what is stored, with these further half-widths by source."""
        curve, (v0, b0, b0_prime) = self.curve, self.values.tolist()
        parts = {POINTS: curve.half_width_factor * self.standard_errors, **of_settings}
        return CurveEstimate(
            v0=v0,
            e0=curve.e0,
            b0=b0,
            b0_prime=b0_prime,
            uncertainty=Uncertainty.of(parts, curve.confidence),
            resolved=self.is_resolved,
            rough=self.is_rough,
            volume_range=curve.volume_range,
            spline=StoredSpline.of(curve),
        )


def _columns(points: Sequence[Point], near: Curve) -> list[Array]:
    """Return the volumes, energies and pressures with the σ of the last two; NaN where missing."""
    names = ["volume", "energy", "pressure", "free_energy"]
    names += ["sigma_volume", "sigma_energy", "sigma_pressure"]
    # A copy of a point would pass for proof that there is no noise.
    rows = dict.fromkeys(tuple(getattr(point, name) for name in names) for point in points)
    volumes, energies, pressures, free, *sigmas = np.array(list(rows), dtype=float).T
    if have_tetrahedron_stress(points) and np.isfinite(energies).sum() >= 4:
        pressures = np.full_like(pressures, np.nan)
    # With smearing the stress is the slope of the free energy.
    if (known := np.isfinite(heat := free - energies)).any() and heat[known].any():
        degree = min(2, len(set(volumes[known])) - 1)
        slope = (
            Polynomial.fit(volumes[known], heat[known], degree).deriv()(volumes) if degree else 0
        )
        pressures = pressures + GPA_PER_EV_A3 * slope
    of_volume, of_energy, of_pressure = np.nan_to_num(sigmas)
    if of_energy.all() and not (of_pressure + of_volume).all():
        pressures = np.full_like(pressures, np.nan)  # there is no way to weigh them
    of_energy = np.hypot(of_energy, of_volume * near.pressure(volumes) / GPA_PER_EV_A3)
    of_pressure = np.hypot(of_pressure, of_volume * near.bulk_modulus(volumes) / volumes)
    return [volumes, energies, pressures, of_energy * (sigmas[1] > 0), of_pressure]


def _odds(points: Sequence[Point], has_both: bool) -> Mapping[Kind, float]:
    """Return how likely each kind of curve is. Only stresses with energies can tell them apart."""
    runs = [point.settings for point in points]
    is_plane_waves = any(run.cutoff or run.kpoint_mesh or run.smearing for run in runs)
    if is_plane_waves or any(point.sigma_energy or point.sigma_pressure for point in points):
        return {"dft": 1.0}
    if any(run.code for run in runs):
        return {"potential": 1.0, **({"dft": _HIDDEN_PLANE_WAVES} if has_both else {})}
    return EITHER if has_both else {"dft": 1.0}

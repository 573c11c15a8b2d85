"""The curve that energies and pressures imply, with its covariance.

Given the size of each part in `curve_prior` the model is Gaussian, and is solved exactly. The sizes
are averaged over a grid, each by its prior and by how well it explains the points.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.eos import curve_prior as prior
from eos_workflows.eos.curve import independent_errors
from eos_workflows.eos.curve_prior import KNOTS, Kind, Priors
from eos_workflows.eos.estimated_curve import POINTS, EstimatedCurve
from eos_workflows.eos.spline import basis_on, cubic_on, eulerian_strain, strain_slope
from eos_workflows.errors import FitError
from eos_workflows.units import GPA_PER_EV_A3

EITHER: Mapping[Kind, float] = {"potential": 1.0, "dft": 1.0}

_NEGLIGIBLE = 0.02
"""This share of the largest weight is taken off all, or wild sizes would rule the variance."""
_OVER_SIGMA = 10 ** np.arange(0, 3.01, 0.125)
"""The real scatter, where σ are given. It exceeds them only if the points insist."""
_CUBIC = cubic_on(KNOTS).T
_BEYOND = (-1.5, 1.5)
"""The scaled strains at which the `surprise` is measured."""


class Observations:
    """Energies and then pressures, as linear functions of the spline's coefficients.

    Each array has a value for each volume, which is NaN where it is missing.
    """

    def __init__(
        self,
        volumes: ArrayLike,
        energies: ArrayLike | None = None,
        pressures: ArrayLike | None = None,
        sigma_energy: ArrayLike | None = None,
        sigma_pressure: ArrayLike | None = None,
    ) -> None:
        volumes = np.asarray(volumes, dtype=float)

        def stacked(of_energy: ArrayLike | None, of_pressure: ArrayLike | None) -> Array:
            first, second = (np.array(each, dtype=float) for each in (of_energy, of_pressure))
            return np.append(first + 0 * volumes, second * per_pressure)

        self.volume_range = float(volumes.min()), float(volumes.max())
        self.centre = float(np.mean(np.power(self.volume_range, -2 / 3)) ** -1.5)
        strains = eulerian_strain(volumes, self.centre)
        self.half_range = float(strains.max())
        per_pressure = -1 / (GPA_PER_EV_A3 * strain_slope(volumes, self.centre))
        values, basis = stacked(energies, pressures), basis_on(KNOTS)
        given = np.isfinite(values)
        self.is_pressure = (np.arange(len(values)) >= len(volumes))[given]
        self.has_both = bool(self.is_pressure.any() and not self.is_pressure.all())
        self.origin = None if self.is_pressure.all() else float(np.nanmean(values[: len(volumes)]))
        self.cubic = _CUBIC[:, self.origin is None :]
        if given.sum() < self.cubic.shape[1] or not self.half_range > 0:
            raise FitError("too_few_points", "An estimate needs the data for a cubic at least.")

        at = strains / self.half_range
        self.design = np.vstack([basis(at), basis(at, 1) / self.half_range])[given]
        offset = stacked(0, GPA_PER_EV_A3 / self.centre)
        self.pulay = np.column_stack([offset, offset * np.tile(strains, 2)])[given]
        values = values[given] - (self.origin or 0) * ~self.is_pressure
        self.scale = self._curvature(values)
        self.values = values / self.scale
        sigmas = stacked(sigma_energy, sigma_pressure)[given] / self.scale
        self.sigmas = sigmas if (sigmas > 0).all() else None

    def _curvature(self, values: Array) -> float:
        """Return a typical B V in eV, from a cubic."""
        weights = np.where(self.is_pressure, self.half_range / 4, 1)
        rows = self.design @ self.cubic * weights[:, None]
        (*_, square, cube), _, rank, _ = np.linalg.lstsq(rows, values * weights, rcond=1e-9)
        if rank < self.cubic.shape[1] or not np.hypot(square, cube) > 0:
            raise FitError("too_few_points", "The points do not determine a curve.")
        return float(2 * np.hypot(square, cube) / self.half_range**2)


class _Posterior(NamedTuple):
    shares: Array
    """The weight of each pair of sizes."""
    means: Array
    """The mean curve for each."""
    covariance: Array
    """Summed with the weights, like `gain`."""
    gain: Array
    """How the mean curve follows the observations."""


@dataclass(eq=False)
class Hypothesis:
    """One kind of curve with one pattern of noise, on the grid of sizes.

    The grid's axes are the shape (the length of the wiggles, and their size over the departure's),
    the size of the departure, and the size of the noise.
    """

    data: Observations
    kind: Kind
    shapes: Array
    """For each shape, the coefficients of independent random curves, in columns."""
    noise_pattern: Array
    noises: Array
    log_prior: Array

    def __post_init__(self) -> None:
        data, weights = self.data, 1 / self.noise_pattern
        free = data.design @ data.cubic
        if self.kind == "dft" and data.has_both:
            for column in data.pulay.T:
                if np.linalg.matrix_rank(more := np.column_stack([free, column])) > free.shape[1]:
                    free = more
        count = free.shape[1]
        q, r = np.linalg.qr(free * weights[:, None], "complete")
        to_cubic, to_pulay = np.split(np.linalg.solve(r[:count], q.T[:count]), data.cubic.shape[1:])
        self._to_cubic = data.cubic @ to_cubic
        # Pulay stress has no usual size, so its prior falls as one over the size that it shows.
        errors = np.outer(self.noises, np.linalg.norm(to_pulay, axis=1))
        sizes = prior.PULAY_SPAN * np.hypot(to_pulay @ (weights * data.values), errors)
        self._log_evidence = np.log(weights).sum() - np.log(np.abs(r.diagonal())).sum()
        self._log_evidence -= np.log(sizes / np.sqrt(2 * np.pi)).sum(axis=1)
        # What the free terms cannot explain, in units of the noise.
        self._contrasts = q.T[count:] * weights
        self._left = self._contrasts @ data.values
        self._seen = self._contrasts @ data.design @ self.shapes

    @cached_property
    def log_weights(self) -> Array:
        """The logarithm of prior times evidence."""
        signal, axes = np.linalg.eigh(self._seen @ self._seen.mT)
        signal = np.maximum(signal, 1e-15 * signal[:, -1:])[:, None, None]
        variances = signal * prior.DEPARTURES[:, None, None] ** 2 + self.noises[:, None] ** 2
        misfit = np.log(variances) + (self._left @ axes)[:, None, None] ** 2 / variances
        return np.asarray(self.log_prior + self._log_evidence - misfit.sum(axis=-1) / 2)

    def posteriors(self, weights: Array, widening: float) -> Iterator[_Posterior]:
        """Yield the outcome for each shape that has any weight."""
        from_values = self._to_cubic / self.noise_pattern
        for index in np.flatnonzero(weights.any(axis=(1, 2))):
            rows, columns = np.nonzero(weights[index])
            shares = weights[index, rows, columns]
            size, noise = prior.DEPARTURES[rows, None], self.noises[columns, None]
            shapes = self.shapes[index] - from_values @ (self.data.design @ self.shapes[index])
            axes, strengths, directions = np.linalg.svd(self._seen[index], full_matrices=False)
            seen = shapes @ directions.T
            unseen = shapes - seen @ directions
            variances = (size * strengths) ** 2 + noise**2
            gains = size**2 * strengths / variances
            means = from_values @ self.data.values + (gains * (self._left @ axes)) @ seen.T
            of_seen = (gains * noise) ** 2 + (widening * size * noise**2 / variances) ** 2
            errors = np.hstack(
                [
                    seen * np.sqrt(shares @ of_seen),
                    unseen * widening * np.sqrt(shares @ size**2),
                    self._to_cubic * np.sqrt(shares @ noise**2),
                ]
            )
            gain = shares.sum() * from_values + seen * (shares @ gains) @ axes.T @ self._contrasts
            yield _Posterior(shares, means, errors @ errors.T, gain)


def wiggle_sizes(kind: Kind) -> Array:
    """Return the size of the wiggles for each shape and departure."""
    ratios = np.tile(prior.WIGGLES_PER_DEPARTURE, len(prior.WIGGLE_LENGTHS[kind]))
    return np.outer(ratios, prior.DEPARTURES)


def hypotheses(data: Observations, odds: Mapping[Kind, float], priors: Priors) -> list[Hypothesis]:
    """Return the hypotheses for the kinds that have these prior odds."""
    departure, found = prior.departure_shapes(data.half_range), []
    for kind, chance in odds.items():
        wiggles = [prior.wiggle_shapes(data.half_range, at) for at in prior.WIGGLE_LENGTHS[kind]]
        ratios = prior.WIGGLES_PER_DEPARTURE
        shapes = np.array([np.hstack([departure, r * each]) for each in wiggles for r in ratios])
        if data.sigmas is None:
            patterns = [np.where(data.is_pressure, r, 1.0) for r in prior.NOISE_RATIOS[kind]]
            patterns = patterns if data.is_pressure.any() else patterns[:1]
            noises, of_noise = prior.NOISES, priors.log_density(f"{kind}_noise", prior.NOISES)
        else:
            patterns, noises, of_noise = [data.sigmas], _OVER_SIGMA, -np.log(_OVER_SIGMA)
            of_noise[1:] -= 4
        log_prior = priors.log_density("departure", prior.DEPARTURES)[:, None] + of_noise
        log_prior = log_prior + priors.log_density(f"{kind}_wiggle", wiggle_sizes(kind))[..., None]
        log_prior += np.log(chance / len(patterns) / np.exp(log_prior).sum())
        found += [Hypothesis(data, kind, shapes, each, noises, log_prior) for each in patterns]
    return found


def estimate_curve(
    data: Observations,
    start: float | None = None,
    odds: Mapping[Kind, float] = EITHER,
    confidence: float = 0.95,
    priors: Priors | None = None,
) -> tuple[EstimatedCurve, Kind]:
    """Return the curve, and the kind that explains the points better.

    `start` is a volume near the minimum, and `odds` says how likely each kind is beforehand.
    """
    priors = priors or prior.calibrated_priors()
    candidates = hypotheses(data, odds, priors)
    best = max(candidates, key=lambda each: each.log_weights.max())
    found: list[_Posterior] = []
    for each in candidates:
        weights = np.maximum(np.exp(each.log_weights - best.log_weights.max()) - _NEGLIGIBLE, 0)
        found += each.posteriors(weights, priors.widening)
    shares = np.concatenate([each.shares for each in found])
    means = np.concatenate([each.means for each in found])
    mean = shares @ means / shares.sum()
    between = (means - mean).T * shares @ (means - mean)
    covariance = (between + sum(each.covariance for each in found)) / shares.sum()
    if best.kind == "potential":
        ripples = prior.wiggle_shapes(data.half_range, min(prior.WIGGLE_LENGTHS[best.kind]))
        missed = ripples - sum(each.gain for each in found) / shares.sum() @ data.design @ ripples
        covariance += priors.ripple**2 * missed @ missed.T
    for shape, slope in zip(prior.edge_shapes(), basis_on(KNOTS)(_BEYOND, 1), strict=True):
        variance = priors.surprise**2 * slope @ covariance @ slope / (slope @ shape) ** 2
        covariance += variance * np.outer(shape, shape)
    errors = independent_errors(covariance)
    curve = EstimatedCurve(
        centre=data.centre,
        knots=KNOTS * data.half_range,
        weights=mean * data.scale,
        origin=data.origin,
        volume_range=data.volume_range,
        start=start or data.centre,
        errors={POINTS: errors * data.scale},
        confidence=confidence,
    )
    return curve, best.kind

"""The one fitter behind `fit_eos` and `fit_many`. It works on many curves at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isfinite
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from eos_workflows.eos.data import Data, Mask
from eos_workflows.eos.derivatives import value_and_gradient
from eos_workflows.eos.families import Array, Form, Polynomial
from eos_workflows.eos.linear import Basis, fit_polynomial, least_squares
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.units import GPA_PER_EV_A3

Codes = NDArray[np.object_]
"""An error code for each curve, or "" where all is well."""

CHI2_SIGNIFICANCE = 0.005
"""Given σ are doubted when χ² lies in a tail of this probability."""

_FARTHEST_MINIMUM = 2.0
"""Energies cannot locate a minimum that lies beyond their volumes by this factor."""
_MAX_ITERATIONS = 200
_STARTING_FORMS = (Polynomial("cubic", -2 / 3, 3), Polynomial("quadratic", -2 / 3, 2))


@dataclass(frozen=True)
class Model:
    """A form, and what is known of its parameters beforehand."""

    form: Form
    fixed: Mapping[str, float]
    reference_energy: float | None = None

    def __post_init__(self) -> None:
        names = self.form.parameters
        for name, value in self.fixed.items():
            if name not in names:
                raise InputError(
                    f"The form {self.form.name} has no parameter '{name}' to fix."
                    f"{did_you_mean(str(name), names)} It has: {', '.join(names)}."
                )
            if not (isinstance(value, Real) and isfinite(value)):
                raise InputError(f"The fixed {name} must be a finite number, not {value!r}.")
            if name in ("v0", "b0") and value <= 0:
                raise InputError(f"The fixed {name} must be above zero, not {value}.")
        reference = self.reference_energy
        if self.form.needs_reference_energy and not (
            isinstance(reference, Real) and isfinite(reference)
        ):
            raise InputError(
                "Rose's form needs a reference energy: that of the free atoms, on the scale of "
                "the energies (0 if they are cohesive energies). Without one, use vinet."
            )

    def free(self, data: Data) -> list[int]:
        """Where the parameters to be fitted stand in `form.parameters`."""
        held = set(self.fixed)
        if data.energies is None:
            if self.form.needs_reference_energy or "e0" in held:
                raise InputError("Rose's form and a fixed e0 need energies, not pressures alone.")
            held.add("e0")
        free = [index for index, name in enumerate(self.form.parameters) if name not in held]
        if not free:
            raise InputError("Every parameter is fixed, so there is nothing to fit.")
        return free

    def volumes_needed(self, data: Data) -> int:
        unknowns = len(self.free(data))
        return max(2, (unknowns + 1) // 2) if data.kind == "joint" else unknowns


@dataclass(frozen=True)
class Solution:
    """Arrays with one entry a curve. Where `error` is set, the rest means nothing."""

    error: Codes
    theta: Array
    """(parameters, curves), with e0 measured from `origin`."""
    origin: Array
    covariance: Array
    """NaN where there is no point to spare and no σ."""
    weights: Array
    residuals: Array
    chi2: Array
    spare: NDArray[np.intp]
    """Observations less fitted parameters."""
    from_scatter: Mask
    """Whether the residuals, rather than given σ, set the covariance."""


def screen(model: Model, data: Data) -> Codes:
    """Find the curves that cannot be fitted at all; `solve` takes only the others."""
    error = np.full(len(data.volumes), "", dtype=object)
    with np.errstate(invalid="ignore"):
        error[data.distinct_volumes < model.volumes_needed(data)] = "too_few_points"
        error[~data.valid_sigma.all(axis=1)] = "invalid_sigma"
        error[(data.volumes <= 0).any(axis=1)] = "invalid_volume"
    error[~data.finite.all(axis=1)] = "not_finite"
    return error


@np.errstate(all="ignore")  # a hopeless curve turns into NaN, and is reported by its code
def solve(model: Model, data: Data) -> Solution:
    form, free = model.form, model.free(data)
    origin = data.mean_energy
    if form.needs_reference_energy:
        origin = np.full_like(origin, model.reference_energy)
    observations = data.observations(origin)
    weights = _first_weights(data, observations)
    theta, exact = _start(model, data, observations, weights, origin)
    started = np.isfinite(theta).all(axis=0)

    # σV acts through the slope of the curve (effective variance), which needs the curve.
    for _ in range(1 if data.sigma_volume is None else 4):
        if data.sigma_volume is not None:
            weights, exact = _effective_weights(form, theta, data), False
        theta, root, residuals = _refine(form, free, data, observations, weights, theta, exact)

    chi2 = np.square(residuals * weights).sum(axis=1)
    spare = data.stack(data.counted, data.counted).sum(axis=1) - len(free)
    from_scatter = np.ones(len(chi2), dtype=bool)
    if data.has_sigma:
        from_scatter = (spare > 0) & (chdtrc(spare, chi2) < CHI2_SIGNIFICANCE)
    variance = np.where(from_scatter, np.where(spare > 0, chi2 / spare, np.nan), 1.0)
    full_root = np.zeros((len(chi2), len(theta), len(free)))
    full_root[:, free] = root
    covariance = full_root @ full_root.transpose(0, 2, 1)

    error = np.full(len(chi2), "", dtype=object)
    error[~np.isfinite(covariance.sum(axis=(1, 2)) + chi2)] = "not_converged"
    error[~started | _lacks_minimum(model, data, theta)] = "no_minimum"
    if form.needs_reference_energy and data.energies is not None:
        error[data.energies.min(axis=1) >= origin] = "not_bound"
    covariance *= variance[:, None, None]
    return Solution(error, theta, origin, covariance, weights, residuals, chi2, spare, from_scatter)


def _first_weights(data: Data, observations: Array) -> Array:
    """1/σ of each observation, as far as it is known before there is a curve."""
    if data.has_sigma:
        sigma = data.stack(data.sigma_energy, data.sigma_pressure)
        if sigma is not None and data.sigma_volume is None:
            return 1 / sigma
        if data.kind != "joint":
            return np.ones_like(observations)
    counted = data.counted.astype(float)
    if data.kind != "joint":
        return counted
    return data.stack(counted, counted * _energy_per_pressure(data, observations)[:, None])


def _energy_per_pressure(data: Data, observations: Array) -> Array:
    """The ratio σE/σP for a joint fit without σ: that of their scatter, if it can be told."""
    # The misfit of a smooth curve changes sign about four times over the range, which ties the
    # error of its slope to its own.
    smooth = np.ptp(data.volumes, axis=1) / 8 / GPA_PER_EV_A3
    if data.volumes.shape[1] < 6:
        return smooth
    counted = data.counted.astype(float)
    energies, pressures = np.split(observations, 2, axis=1)
    variances = []
    for part, values in (
        (Data(data.volumes, energies=energies), energies),
        (Data(data.volumes, pressures=pressures), pressures),
    ):
        basis = Basis(part, -2 / 3, 3)
        squares = np.square(basis.residuals(values, counted) * counted).sum(axis=1)
        variances.append(squares / (counted.sum(axis=1) - len(basis.columns)))
    ratio = np.clip(np.sqrt(variances[0] / variances[1]), smooth / 1e3, smooth * 1e3)
    return np.where((data.distinct_volumes >= 6) & np.isfinite(ratio), ratio, smooth)


def _effective_weights(form: Form, theta: Array, data: Data) -> Array:
    theta, volumes, columns = theta[..., None], data.volumes, data.columns
    of_energy = form.pressure(theta, volumes) / GPA_PER_EV_A3 * columns["sigma_volume"]
    of_pressure = form.bulk_modulus(theta, volumes) / volumes * columns["sigma_volume"]
    return 1 / data.stack(
        np.hypot(columns.get("sigma_energy", 0.0), of_energy),
        np.hypot(columns.get("sigma_pressure", 0.0), of_pressure),
    )


def _start(
    model: Model, data: Data, observations: Array, weights: Array, origin: Array
) -> tuple[Array, bool]:
    """Starting parameters, and whether they are already the answer."""
    form = model.form
    if isinstance(form, Polynomial) and not model.fixed:
        return fit_polynomial(form, data, observations, weights), True

    theta = np.zeros((len(form.parameters), len(origin)))
    theta[:3] = np.nan
    candidates = (form, *_STARTING_FORMS) if isinstance(form, Polynomial) else _STARTING_FORMS
    for simple in candidates:
        missing = np.isnan(theta[1])
        enough = data.distinct_volumes >= Model(simple, {}).volumes_needed(data)
        if (missing & enough).any():
            guess = fit_polynomial(simple, data, observations, weights)
            guess = np.concatenate([guess[:3], [simple.b0_prime(guess)], guess[4:]])[: len(theta)]
            theta[: len(guess)] = np.where(missing & enough, guess, theta[: len(guess)])
    if model.fixed:  # these can pin a curve down where the data alone cannot
        unknown = np.isnan(theta[1])
        theta[:, unknown] = 0
        theta[1, unknown], theta[2, unknown] = data.volumes.max(axis=1)[unknown], 100.0
        theta[3:4, unknown] = 4.0
    for name, value in model.fixed.items():
        theta[form.parameters.index(name)] = value - origin if name == "e0" else value
    return theta, False


def _refine(
    form: Form,
    free: list[int],
    data: Data,
    observations: Array,
    weights: Array,
    start: Array,
    exact: bool,
) -> tuple[Array, Array, Array]:
    """Gauss-Newton with step halving: parameters, the root of (JᵀJ)⁻¹, and residuals.

    A curve leaves the loop when it has converged, so that none depends on its neighbours.
    One that does not converge keeps a root of NaN.
    """
    curves = len(observations)
    theta, best = start.copy(), start.copy()
    roots = np.full((curves, len(free), len(free)), np.nan)
    residuals = np.empty_like(observations)
    lowest = np.full(curves, np.inf)
    rounding = 1e-26 * np.square(observations * weights).sum(axis=1)
    active = np.arange(curves)
    for _ in range(_MAX_ITERATIONS):
        trial = theta[:, active]
        predicted, gradient = value_and_gradient(
            lambda steps, data=data: data.predicted(form, steps),  # type: ignore[misc]
            trial,
            form.scales(trial),
        )
        misfit = observations - predicted
        weighted = misfit * weights
        step = least_squares(gradient[free] * weights, weighted)
        if exact:
            return theta, step.root + 0 * step.explained[:, None, None], misfit
        chi2 = np.square(weighted).sum(axis=1)
        better = (chi2 <= lowest * (1 + 1e-9) + rounding) & (trial[1:3] > 0).all(axis=0)
        better &= np.isfinite(step.explained)
        done = better & (step.explained <= 1e-10 * chi2 + rounding)
        onward = trial.copy()
        onward[free] += step.values
        theta[:, active] = np.where(better, onward, (trial + best) / 2)
        best, lowest = np.where(better, trial, best), np.where(better, chi2, lowest)
        leaving = done | np.isinf(lowest)
        if leaving.any():
            roots[active[done]], residuals[active[done]] = step.root[done], misfit[done]
            if leaving.all():
                break
            stay = ~leaving
            active, data, best, lowest = (
                active[stay],
                data.select(stay),
                best[:, stay],
                lowest[stay],
            )
            observations, weights, rounding = observations[stay], weights[stay], rounding[stay]
    return theta, roots, residuals


def _lacks_minimum(model: Model, data: Data, theta: Array) -> Mask:
    """A polynomial finds a minimum somewhere for almost any data; this asks if they show one."""
    lacking = (theta[1] <= 0) | (theta[2] <= 0)
    volumes = data.volumes
    if data.pressures is not None and volumes.shape[1] > 1:
        centred = volumes - volumes.mean(axis=1, keepdims=True)
        lacking |= (centred * (data.pressures - data.pressures[:, :1])).sum(axis=1) >= 0
    if data.energies is None:
        return lacking
    smallest, largest = volumes.min(axis=1), volumes.max(axis=1)
    if "v0" not in model.fixed:
        lacking |= theta[1] > largest * _FARTHEST_MINIMUM
        lacking |= theta[1] < smallest / _FARTHEST_MINIMUM
    at_lowest = volumes[np.arange(len(volumes)), data.energies.argmin(axis=1)]
    open_ended = ((at_lowest == smallest) | (at_lowest == largest)) & (data.distinct_volumes > 2)
    if open_ended.any():
        part = replace(data.select(open_ended), pressures=None)
        energies = part.observations(part.mean_energy)
        curvature = Basis(part, 1, 2).fit(energies, np.ones_like(energies))[2]
        lacking[open_ended] |= ~(curvature > 1e-6 * np.ptp(energies, axis=1) + 1e-14)
    return lacking

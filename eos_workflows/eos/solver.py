"""The one fitter behind `fit_eos` and `fit_many`. It works on many curves at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from math import isfinite
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from eos_workflows.aliases import Array
from eos_workflows.eos.data import Codes, Data, Mask, no_errors
from eos_workflows.eos.derivatives import value_and_gradient
from eos_workflows.eos.families import PARAMETERS, Form, Polynomial
from eos_workflows.eos.linear import Basis, Estimation, fit_polynomial, least_squares
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.units import GPA_PER_EV_A3

CHI2_SIGNIFICANCE = 0.005
"""Given σ are doubted when χ² lies in a tail of this probability."""

_FARTHEST_MINIMUM = 2.0
"""Energies cannot locate a minimum that lies beyond their volumes by this factor."""
_CONVERGED, _NEARLY_CONVERGED = 1e-11, 1e-3
"""The fractions of χ² that may be left to gain after the last step, and that it may gain itself."""
_MAX_ITERATIONS = 80
_STARTING_FORMS = (Polynomial("cubic", -2 / 3, 3), Polynomial("quadratic", -2 / 3, 2))


@dataclass(frozen=True)
class ConstrainedForm:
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
        """Return where the parameters to be fitted stand in `form.parameters`."""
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
    unit_covariance: Array
    """(JᵀWJ)⁻¹, of shape (curves, parameters, parameters)."""
    variance: Array
    """What turns it into the covariance; NaN where there is no point to spare and no σ."""
    weights: Array
    residuals: Array
    chi2: Array
    spare: NDArray[np.intp]
    """Observations less fitted parameters."""
    dof: Array
    """Of Student's t; infinite where given σ, rather than the residuals, set the covariance."""


def screen(model: ConstrainedForm, data: Data) -> Codes:
    """Find the curves that cannot be fitted at all; `solve` takes only the others."""
    too_few = data.distinct_volumes < model.volumes_needed(data)
    return np.where(too_few & (data.fault == ""), "too_few_points", data.fault)


@np.errstate(all="ignore")  # a hopeless curve turns into NaN, and is reported by its code
def solve(model: ConstrainedForm, data: Data, near: Solution | None = None) -> Solution:
    """Fit every curve. `near`, a four-parameter fit of the same data, saves finding a start."""
    form, free = model.form, model.free(data)
    origin = data.mean_energy
    if form.needs_reference_energy:
        origin = np.full_like(origin, model.reference_energy)
    observations = data.observations(origin)
    weights = _first_weights(data, observations)
    if isinstance(form, Polynomial) and not model.fixed and data.sigma_volume is None:
        theta, root, residuals = fit_polynomial(form, data, observations, weights)
        started = np.isfinite(theta[1])
    else:
        if near and form.parameters == PARAMETERS[:4]:
            theta = near.theta
        else:
            theta = _start(model, data, observations, weights, origin)
        started = np.isfinite(theta[1])
        # σV acts through the slope of the curve (effective variance), which needs the curve.
        for _ in range(1 if data.sigma_volume is None else 4):
            if data.sigma_volume is not None:
                weights = _effective_weights(form, theta, data)
            theta, root, residuals = _refine(form, free, data, observations, weights, theta)

    weighted = residuals * weights
    chi2 = np.vecdot(weighted, weighted)
    spare = data.stack(data.counted, data.counted).sum(axis=1) - len(free)
    variance = np.where(spare > 0, chi2 / spare, np.nan)
    # A joint fit estimates two variances, each from half of the spare observations.
    dof = np.ceil(spare / 2) if data.kind == "joint" and not data.has_sigma else spare * 1.0
    if data.has_sigma:
        from_scatter = (spare > 0) & (chdtrc(spare, chi2) < CHI2_SIGNIFICANCE)
        # Measured P-V data follow EosFit, which scales by any reduced χ² above one.
        scaled = from_scatter | ((variance > 1) & (data.kind == "pressure"))
        variance = np.where(scaled, variance, 1.0)
        dof[~from_scatter] = np.inf
    covariance = np.vecdot(root[:, :, None], root[:, None])

    error = no_errors(len(chi2))
    error[~np.isfinite(covariance.sum(axis=(1, 2)) + chi2)] = "not_converged"
    error[~started | _lacks_minimum(model, data, theta)] = "no_minimum"
    if form.needs_reference_energy and data.energies is not None:
        error[data.energies.min(axis=1) >= origin] = "not_bound"
    return Solution(
        error, theta, origin, covariance, variance, weights, residuals, chi2, spare, dof
    )


def _first_weights(data: Data, observations: Array) -> Array:
    """Return 1/σ of each observation, as far as it is known before there is a curve."""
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
    """Return σE/σP for a joint fit without σ, from their scatter if that can be told."""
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
        squares = np.square(basis.fit(values, counted)[1] * counted).sum(axis=1)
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
    model: ConstrainedForm, data: Data, observations: Array, weights: Array, origin: Array
) -> Array:
    """Starting parameters, from the first exact fit that has a minimum."""
    form = model.form
    theta = np.zeros((len(form.parameters), len(origin)))
    theta[:3] = np.nan
    candidates = (form, *_STARTING_FORMS) if isinstance(form, Polynomial) else _STARTING_FORMS
    for simple in candidates:
        missing = np.isnan(theta[1])
        enough = data.distinct_volumes >= ConstrainedForm(simple, {}).volumes_needed(data)
        if (missing & enough).any():
            guess = fit_polynomial(simple, data, observations, weights).theta
            guess = np.concatenate([guess[:3], [simple.b0_prime(guess)], guess[4:]])[: len(theta)]
            theta[: len(guess)] = np.where(missing & enough, guess, theta[: len(guess)])
    if model.fixed:  # these can pin a curve down where the data alone cannot
        unknown = np.isnan(theta[1])
        theta[:, unknown] = 0
        theta[1, unknown], theta[2, unknown] = data.volumes.max(axis=1)[unknown], 100.0
        theta[3:4, unknown] = 4.0
    for name, value in model.fixed.items():
        theta[form.parameters.index(name)] = value - origin if name == "e0" else value
    return theta


def _refine(
    form: Form,
    free: list[int],
    data: Data,
    observations: Array,
    weights: Array,
    start: Array,
) -> Estimation:
    """Improve a fit by Gauss-Newton steps, with step halving.

    A curve leaves the loop when it has converged, so that none depends on its neighbours.
    One that does not converge keeps a root of NaN.
    """
    curves = len(observations)
    found = Estimation(
        start.copy(), np.full((curves, len(start), len(free)), np.nan), np.zeros_like(observations)
    )
    active, trial, best, lowest = np.arange(curves), start, start, np.full(curves, np.inf)
    last_gain = np.zeros(curves)
    rounding = 1e-26 * np.square(observations * weights).sum(axis=1)
    for _ in range(_MAX_ITERATIONS):
        predict = partial(data.predicted, form)
        predicted, gradient = value_and_gradient(predict, trial, form.scales(trial), free)
        misfit = observations - predicted
        weighted = misfit * weights
        step = least_squares(gradient * weights, weighted)
        chi2 = np.vecdot(weighted, weighted)
        better = (chi2 <= lowest * (1 + 1e-9) + rounding) & np.isfinite(step.explained)
        better &= np.minimum(trial[1], trial[2]) > 0
        onward = trial.copy()
        onward[free] += step.values
        trial, best = np.where(better, onward, (trial + best) / 2), np.where(better, trial, best)
        lowest = np.where(better, chi2, lowest)
        # Gains fall geometrically, so the last two foretell the next, and spare evaluating it.
        to_come = step.explained * np.fmin(1, step.explained / last_gain)
        done = better & (to_come <= _CONVERGED * chi2 + rounding)
        done &= step.explained <= _NEARLY_CONVERGED * chi2 + rounding
        last_gain = np.where(better, step.explained, 0)
        stay = ~done & (lowest < np.inf)
        if np.count_nonzero(stay) == len(stay):
            continue
        rows = active[done]
        found.theta[:, rows] = onward[:, done]
        found.residuals[rows] = (misfit - np.einsum("kc,kcn->cn", step.values, gradient))[done]
        found.root[rows] = np.eye(len(start))[:, free] @ step.root[done]
        if not np.count_nonzero(stay):
            break
        active, data, trial, best = active[stay], data.select(stay), trial[:, stay], best[:, stay]
        observations, weights = observations[stay], weights[stay]
        lowest, last_gain, rounding = lowest[stay], last_gain[stay], rounding[stay]
    return found


def _lacks_minimum(model: ConstrainedForm, data: Data, theta: Array) -> Mask:
    """Return, for each curve, whether its data fail to show a minimum.

    A polynomial finds one somewhere for almost any data.
    """
    lacking = data.wrong_shape | (np.minimum(theta[1], theta[2]) <= 0)
    if data.energies is not None and "v0" not in model.fixed:
        smallest, largest = data.volume_range
        lacking |= np.maximum(theta[1] / largest, smallest / theta[1]) > _FARTHEST_MINIMUM
    return lacking

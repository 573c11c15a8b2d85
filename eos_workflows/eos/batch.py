"""Fitting many curves at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.eos.curve import FrozenDict, student_factor
from eos_workflows.eos.data import Codes, Data, Mask, no_errors
from eos_workflows.eos.derivatives import value_and_gradient
from eos_workflows.eos.families import Form
from eos_workflows.eos.fit import check_confidence
from eos_workflows.eos.forms import DEFAULT_FORM, get_form
from eos_workflows.eos.solver import ConstrainedForm, Solution, screen, solve

_POINTS_AT_ONCE = 5000
"""Keeps the working arrays in the processor's cache, however many curves there are."""


@dataclass(frozen=True, eq=False)
class Fits:
    """Arrays with one entry a curve. All numbers of a curve that is not `ok` are NaN."""

    form: str
    v0: Array
    e0: Array
    """NaN for fits to pressures alone."""
    b0: Array
    b0_prime: Array
    higher: Mapping[str, Array]
    rms: Array
    stderr: Mapping[str, Array]
    """NaN where there is no point to spare."""
    interval: Mapping[str, Array]
    """Each of shape (curves, 2)."""
    error: Codes
    """The code of the FitError that `fit_eos` would raise, or ""."""
    minimum_outside_range: Mask

    @property
    def ok(self) -> Mask:
        return self.error == ""

    def __len__(self) -> int:
        return len(self.error)


def fit_many(
    volumes: ArrayLike,
    energies: ArrayLike | None = None,
    form: str = DEFAULT_FORM,
    *,
    pressures: ArrayLike | None = None,
    sigma_energy: ArrayLike | None = None,
    sigma_pressure: ArrayLike | None = None,
    sigma_volume: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    confidence: float = 0.95,
    reference_energy: float | None = None,
) -> Fits:
    """Fit many curves at once, as `fit_eos` fits one.

    Each row of the arrays is one curve. The volumes and each σ may also be a single row that all
    curves share.

    Args:
        volumes: The volumes in Å³.
        energies: The energies in eV.
        form: The name of the equation of state, such as "vinet".
        pressures: The pressures in GPa.
        sigma_energy: One standard deviation of the energies, in eV.
        sigma_pressure: One standard deviation of the pressures, in GPa.
        sigma_volume: One standard deviation of the volumes, in Å³.
        fixed: Parameters to hold at a value, as in `{"b0_prime": 4}`.
        confidence: The level of the intervals.
        reference_energy: The energy of the free atoms in eV, which Rose's form needs.

    Returns:
        The fits, with one value a row in `v0` (Å³), `e0` (eV), `b0` (GPa) and `b0_prime`. A row
        that cannot be fitted is marked in `ok` and `error`, and changes no other row.
    """
    data = Data.of(
        2,
        volumes=volumes,
        energies=energies,
        pressures=pressures,
        sigma_energy=sigma_energy,
        sigma_pressure=sigma_pressure,
        sigma_volume=sigma_volume,
    )
    check_confidence(confidence)
    model = ConstrainedForm(get_form(form), fixed or {}, reference_energy)
    names = list(dict.fromkeys([*model.form.parameters, "b0_prime"]))
    curves, points = data.volumes.shape
    values, errors = np.full((2, len(names), curves), np.nan)
    rms, factor = np.full((2, curves), np.nan)
    error = no_errors(curves)
    outside = np.zeros(curves, dtype=bool)

    size = max(1, _POINTS_AT_ONCE // max(1, points))
    for first in range(0, curves, size):
        block = slice(first, first + size)
        part = data.select(block)
        error[block] = screen(model, part)
        sound = error[block] == ""
        if not sound.any():
            continue
        part = part if sound.all() else part.select(sound)
        rows = first + np.flatnonzero(sound)
        solution = solve(model, part)
        error[rows] = solution.error
        good = solution.error == ""
        rows = rows[good]
        values[:, rows], errors[:, rows] = _estimates(model.form, solution, good)
        rms[rows] = np.sqrt(np.square(solution.residuals[good, :points]).mean(axis=1))
        factor[rows] = _student_factors(solution.dof[good], confidence)
        v0, (smallest, largest) = solution.theta[1], part.volume_range
        outside[rows] = ((v0 < smallest) | (v0 > largest))[good]

    if data.energies is None:
        values[0] = errors[0] = np.nan
    limits = values[..., None] + (errors * factor)[..., None] * [-1, 1]
    for array in (values, errors, limits, rms, error, outside):
        array.flags.writeable = False
    named = dict(zip(names, values, strict=True))
    return Fits(
        model.form.name,
        v0=named.pop("v0"),
        e0=named.pop("e0"),
        b0=named.pop("b0"),
        b0_prime=named.pop("b0_prime"),
        higher=FrozenDict(named),
        rms=rms,
        stderr=FrozenDict(zip(names, errors, strict=True)),
        interval=FrozenDict(zip(names, limits, strict=True)),
        error=error,
        minimum_outside_range=outside,
    )


def _estimates(form: Form, solution: Solution, good: Mask) -> tuple[Array, Array]:
    """Return the values and standard errors of the parameters, then of B0′ where the form implies
    it.
    """
    theta = solution.theta[:, good]
    covariance = solution.unit_covariance[good] * solution.variance[good, None, None]
    variances = covariance.diagonal(0, 1, 2).T
    if "b0_prime" not in form.parameters:
        implied, gradient = value_and_gradient(form.b0_prime, theta, form.scales(theta))
        variance = np.einsum("ic,cij,jc->c", gradient, covariance, gradient)
        theta, variances = np.vstack([theta, implied]), np.vstack([variances, variance])
    theta[0] += solution.origin[good]
    return theta, np.sqrt(variances)


def _student_factors(dof: Array, confidence: float) -> Array:
    distinct, index = np.unique(dof, return_inverse=True)
    return np.array([student_factor(each, confidence) for each in distinct.tolist()])[index]

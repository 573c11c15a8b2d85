"""The error that comes from the choice of form and of volume range.

Computed energies have almost no noise, so a fit's own error bars miss most of its error. Other
reasonable fits of the same data show it. What noise alone would make two fits differ by is taken
off, because the statistical part already holds that.
"""

from collections.abc import Mapping
from contextlib import suppress
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from eos_workflows.aliases import Array
from eos_workflows.eos.curve import student_factor
from eos_workflows.eos.data import Data
from eos_workflows.eos.families import Form
from eos_workflows.eos.fit import Fit, fit_model
from eos_workflows.eos.forms import FORMS
from eos_workflows.eos.solver import ConstrainedForm
from eos_workflows.errors import FitError

QUANTITIES = ("v0", "b0", "b0_prime")

_RIVALS = (
    "birch_murnaghan",
    "vinet",
    "murnaghan",
    "poirier_tarantola",
    "birch_murnaghan_4th",
    "polynomial_5",
)
"""The common forms, which span the other four-parameter ones, and two that are more flexible."""
_CLEARLY_WORSE = 5.0
"""A rival whose misfit is this many times that of the reported form has been ruled out."""
_WARRANTED = 0.1
"""The level of the F test that a rival's further parameters must pass."""
_NARROWEST = 0.7
"""Caps the ratio of two ranges where it is extrapolated, which would magnify noise unboundedly."""


class OwnErrors(NamedTuple):
    """Half-widths of `QUANTITIES`."""

    parts: dict[str, Array]
    """"statistical", "form" and "range", as far as the data can tell them."""
    forms: list[str]
    """The forms behind the "form" part."""


def fit_other_forms(reported: Fit, data: Data, reference_energy: float | None) -> dict[str, Fit]:
    """Every form that the data support, the reported one included, best first."""
    fits = {reported.form: reported}
    near = reported if len(reported.parameters) == 4 else None
    for name, form in FORMS.items():
        if name not in fits and _applies(form, reported, reference_energy):
            model = ConstrainedForm(form, reported.fixed, reference_energy)
            with suppress(FitError):
                fits[name] = fit_model(model, data, reported.confidence, near)
    return dict(sorted(fits.items(), key=lambda item: _badness(item[1])))


def _applies(form: Form, reported: Fit, reference_energy: float | None) -> bool:
    if form.needs_reference_energy and (reference_energy is None or reported.e0 is None):
        return False
    held = {*reported.fixed, *(["e0"] if reported.e0 is None else [])}
    return held < set(form.parameters)


def _badness(fit: Fit) -> tuple[float, float, float]:
    """AICc; where too few points are spare for it, the scatter; fits through every point last."""
    aicc = fit.aicc
    return inf if aicc is None else aicc, _scatter(fit) if fit.spare else inf, len(fit.parameters)


def own_errors(reported: Fit, fits: Mapping[str, Fit], data: Data) -> OwnErrors:
    parts = {}
    if reported.covariance is not None:
        factor = student_factor(reported.dof, reported.confidence)
        parts["statistical"] = factor * np.array([reported.stderr[name] for name in QUANTITIES])

    rivals = _rivals(reported, fits)
    # σ of an observation of unit weight: given, or what even the best form leaves over.
    noise = min((_scatter(fit) for fit in fits.values() if fit.spare >= 2), default=0.0)
    if reported.weighted:  # the noise is then real, and only a significant difference counts
        noise = max(1.0, noise) * student_factor(None, 0.95)
    if rivals:
        parts["form"] = np.max([_shift(reported, rival, noise) for rival in rivals], axis=0)
    if narrower := _narrower_fit(reported, data):
        # The narrower fit keeps a share of the error, which falls as the square of the range.
        ratio = min(_NARROWEST, np.ptp(narrower.volume_range) / np.ptp(reported.volume_range))
        parts["range"] = _shift(reported, narrower, noise) / (1 - ratio**2)
    return OwnErrors(parts, [fit.form for fit in rivals])


def _rivals(reported: Fit, fits: Mapping[str, Fit]) -> list[Fit]:
    size = len(reported.parameters)
    others = [fit for fit in fits.values() if fit is not reported]
    if not reported.spare:  # nothing tells the forms apart, so all of them count
        return [fit for fit in others if len(fit.parameters) >= min(size, 4)]
    return [
        fit
        for fit in others
        if (fit.form in _RIVALS or size > 4)
        and len(fit.parameters) >= min(size, 6)
        and _scatter(fit) <= _CLEARLY_WORSE * _scatter(reported)
        and not _only_fits_noise(fit, reported)
    ]


def _only_fits_noise(rival: Fit, reported: Fit) -> bool:
    """Whether the rival's further parameters gain no more than they would on pure noise."""
    extra = reported.spare - rival.spare
    if extra <= 0 or rival.spare < 3:  # with fewer, the test has no power
        return False
    left, before = (float(fit._solution.chi2[0]) for fit in (rival, reported))
    return left >= before or betainc(rival.spare / 2, extra / 2, left / before) > _WARRANTED


def _narrower_fit(reported: Fit, data: Data) -> Fit | None:
    """The same form on the half of the volumes that is nearest to V0."""
    model = ConstrainedForm(FORMS[reported.form], reported.fixed, reported.reference_energy)
    volumes = np.unique(data.volumes)
    keep = max(len(volumes) // 2, model.volumes_needed(data) + (len(volumes) > 6))
    if keep >= len(volumes):
        return None
    reach = np.sort(np.abs(volumes - reported.v0))[keep - 1]
    window = data.select(np.s_[:, np.abs(data.volumes[0] - reported.v0) <= reach])
    try:
        return fit_model(model, window, reported.confidence)
    except FitError:
        return None


def _shift(reported: Fit, other: Fit, noise: float) -> Array:
    """How far another fit lies from the reported one, beyond what the noise accounts for."""
    difference = [getattr(other, name) - getattr(reported, name) for name in QUANTITIES]
    # For nested fits, the variance of the difference is the difference of the variances.
    by_noise = noise**2 * np.abs(_unit_variances(other) - _unit_variances(reported))
    return np.sqrt(np.maximum(np.square(difference) - by_noise, 0))


def _scatter(fit: Fit) -> float:
    """The weighted rms misfit per spare point."""
    return sqrt(fit._solution.chi2[0] / fit.spare) if fit.spare else 0.0


def _unit_variances(fit: Fit) -> Array:
    """The variances of `QUANTITIES` that noise of unit size would cause."""
    variances = fit._solution.unit_covariance[0].diagonal()[1:4]
    return variances if len(variances) == 3 else np.append(variances, 0.0)

"""The error that comes from the choice of form and of volume range.

Computed energies have almost no noise, so a fit's own error bars miss most of its error. Other
reasonable fits of the same data show it. What noise alone would make two fits differ by is taken
off, because the statistical part already holds that.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy as np

from eos_workflows.eos.curve import student_factor
from eos_workflows.eos.data import Data
from eos_workflows.eos.families import Array, Form
from eos_workflows.eos.fit import Fit, fit_model
from eos_workflows.eos.forms import FORMS
from eos_workflows.eos.solver import Model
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
_CLEARLY_WORSE = 2.0
"""A rival whose misfit is this many times that of the reported form has been ruled out."""
_NOISE_MARGIN = 1.5
"""Standard deviations of a difference that are put down to noise."""


class ModelError(NamedTuple):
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
            model = Model(form, reported.fixed, reference_energy)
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
    return inf if aicc is None else aicc, fit.scatter if fit.spare else inf, len(fit.parameters)


def model_error(reported: Fit, fits: Mapping[str, Fit], data: Data) -> ModelError:
    parts = {}
    if reported.covariance is not None:
        factor = student_factor(reported.dof, reported.confidence)
        parts["statistical"] = factor * np.array([reported.stderr[name] for name in QUANTITIES])

    rivals = [fits[name] for name in _RIVALS if name in fits]
    noise = _noise(reported, rivals)
    if reported.spare:
        rivals = [fit for fit in rivals if not _ruled_out(fit, reported)]
    else:  # nothing tells the forms apart, so even the unusual ones count
        rivals = [fit for fit in fits.values() if len(fit.parameters) >= len(reported.parameters)]
    rivals = [fit for fit in rivals if fit is not reported]
    if rivals:
        parts["form"] = _largest_shift(reported, rivals, noise)
    if narrower := _narrower_fit(reported, data):
        parts["range"] = _largest_shift(reported, [narrower], noise)
    return ModelError(parts, [fit.form for fit in rivals])


def _noise(reported: Fit, rivals: list[Fit]) -> float:
    """σ of an observation of unit weight: given, or what even the flexible forms leave over."""
    if reported.dof is None:
        return 1.0
    return min((fit.scatter for fit in [reported, *rivals] if fit.spare >= 2), default=0.0)


def _ruled_out(rival: Fit, reported: Fit) -> bool:
    return rival.spare > 0 and rival.scatter > _CLEARLY_WORSE * reported.scatter


def _narrower_fit(reported: Fit, data: Data) -> Fit | None:
    """The same form on the half of the volumes that is nearest to V0."""
    model = Model(FORMS[reported.form], reported.fixed, reported.reference_energy)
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


def _largest_shift(reported: Fit, others: Iterable[Fit], noise: float) -> Array:
    def values(fit: Fit) -> Array:
        return np.array([fit.v0, fit.b0, fit.b0_prime])

    # For nested fits, the variance of the difference is the difference of the variances.
    excess = [
        np.square(values(other) - values(reported))
        - (_NOISE_MARGIN * noise) ** 2 * np.abs(other.unit_variances - reported.unit_variances)
        for other in others
    ]
    return np.sqrt(np.max(excess, axis=0).clip(min=0))

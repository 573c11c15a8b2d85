"""The fits of all named forms to one curve, ranked."""

from contextlib import suppress
from math import inf, sqrt

from eos_workflows.eos.data import Data
from eos_workflows.eos.families import Form
from eos_workflows.eos.fit import Fit, fit_model
from eos_workflows.eos.forms import FORMS
from eos_workflows.eos.solver import ConstrainedForm
from eos_workflows.errors import FitError


def fit_other_forms(reported: Fit, data: Data, reference_energy: float | None) -> dict[str, Fit]:
    """Return every form that the data support, the reported one included, best first."""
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
    """Return a key that ranks fits by AICc, or by scatter where too few points are spare.

    Fits that pass through every point come last.
    """
    aicc = fit.aicc
    return inf if aicc is None else aicc, _scatter(fit) if fit.spare else inf, len(fit.parameters)


def _scatter(fit: Fit) -> float:
    """Return the weighted rms misfit per spare point."""
    return sqrt(fit._solution.chi2[0] / fit.spare) if fit.spare else 0.0

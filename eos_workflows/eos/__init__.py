"""Forms, fitting, uncertainty and diagnostics, in Å³, eV and GPa."""

from eos_workflows.eos.batch import Fits, fit_many
from eos_workflows.eos.curve import Curve, Estimate, UncertainCurve
from eos_workflows.eos.fit import Fit, fit_eos
from eos_workflows.eos.forms import FORMS, get_form
from eos_workflows.eos.spline import SplineCurve

AnyCurve = Curve | SplineCurve

__all__ = [
    "FORMS",
    "AnyCurve",
    "Curve",
    "Estimate",
    "Fit",
    "Fits",
    "UncertainCurve",
    "fit_eos",
    "fit_many",
    "get_form",
]

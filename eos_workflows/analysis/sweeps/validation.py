"""Whether a trend has earned its use, and how sure its extrapolation is."""

from dataclasses import dataclass, replace

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import nu
from eos_workflows.analysis.sweeps.settings import CUTOFF, SUPERCELL
from eos_workflows.analysis.sweeps.sweep import Sweep
from eos_workflows.analysis.sweeps.trends import Extrapolator, Trend, extrapolator
from eos_workflows.documents.corrections import CorrectionOptions
from eos_workflows.errors import FitError, InputError

# A prediction may miss a curve by this share of the step from the curve before it.
MAX_MISS = 0.25
# The power law has no theory behind it and a free exponent, so its energies are held closer.
MAX_CUTOFF_ENERGY_MISS = 0.05
# Even a wavefunction with a cusp converges as Ec^(−3/2). A fitted exponent below one means that
# the sweep has not reached the tail, and most of the extrapolation lies far beyond the data.
MIN_EXPONENT = 0.9
# A fall that is steeper than this is an exponential one.
MAX_EXPONENT = 10
# The extrapolation's own error may be this share of the change that it makes.
MAX_DOUBT = 0.5
# Every model is only the start of a series, so it is never trusted beyond this share.
MIN_DOUBT = 0.05
# A difference in ν that matters to no one: a fifth of "excellent agreement".
NEGLIGIBLE_NU = 0.02
# A misfit that noise would leave less often than this rejects a model.
SIGNIFICANCE = 0.01
# Two cells of one crystal differ by this much through their FFT grids alone; eV.
NEGLIGIBLE_ENERGY = 5e-4


@dataclass(frozen=True)
class Verdict:
    validated: bool
    evidence: str
    error: Array
    """Half-widths of V0, B0 and B0′ of the extrapolated curve."""
    plausible: bool = False
    """Whether the trend fits clearly, and only lacks a further value to be tested on."""


def tested_trend(sweep: Sweep, options: CorrectionOptions) -> tuple[Trend | None, Verdict]:
    """Return the trend of a sweep, if one can be fitted, and whether the runs bear it out."""
    unknown = np.full(3, np.nan)
    if len(sweep.curves) < sweep.setting.fewest:
        why = f"The model needs curves at {sweep.setting.fewest} or more values"
        return None, Verdict(False, why, unknown)
    fit_model = extrapolator(sweep, options)
    if fit_model is None:
        why = f"The error of the {sweep.setting.noun} follows no law to extrapolate"
        return None, Verdict(False, why, unknown)
    try:
        trend = fit_model(sweep.only(sweep.curves))
    except (FitError, InputError) as error:
        return None, Verdict(False, str(error).rstrip("."), unknown)
    verdict = _judge(trend, fit_model)
    if sweep.setting is SUPERCELL and (size := _negligible_difference(trend.sweep)) is not None:
        why = f"No finite-size error was found: the cell sizes agree to {1000 * size:.2g} meV"
        return trend, replace(verdict, validated=False, evidence=why)
    return trend, verdict


def _negligible_difference(sweep: Sweep) -> float | None:
    """Return the largest difference in energy between curves that are all but identical."""
    energies = sweep.table(sweep.reported)[2]
    size = float(np.nanmax(np.fmax.reduce(energies) - np.fmin.reduce(energies)))
    change = sweep.fitter.change(energies[0], energies[-1])
    same_shape = nu(change, sweep.fitter.parameters(energies[-1])) < NEGLIGIBLE_NU
    return size if size < NEGLIGIBLE_ENERGY and same_shape else None


def _judge(model: Trend, fit_model: Extrapolator) -> Verdict:
    """Decide whether an extrapolation can be trusted, and estimate its error.

    The model must survive a test that it could fail, and be surer than the change it makes.
    """
    sweep, limit = model.sweep, model.limit
    parameters = sweep.fitter.parameters(limit)
    if np.isnan(parameters).any():
        return Verdict(False, "The model gives a curve that cannot be fitted", parameters)

    test = _test(model, fit_model, parameters)
    shift = sweep.fitter.change(sweep.best.data[sweep.reported], limit)
    error = np.hypot(np.fmax(test.error, MIN_DOUBT * np.abs(shift)), _statistical_error(model))
    # A raw curve too far off to have a minimum counts as far from the limit.
    doubt, moved = nu(error, parameters), np.nan_to_num(nu(shift, parameters), nan=1.0)
    if test.validated and not doubt <= max(NEGLIGIBLE_NU, MAX_DOUBT * moved):
        why = f"The extrapolation is itself uncertain by {in_percent(error, parameters)}"
        return Verdict(False, why, error)
    fits = (model.extrapolation.lack_of_fit or 0) >= SIGNIFICANCE and doubt <= MAX_DOUBT * moved
    untested = len(sweep.levels) == sweep.setting.fewest
    return replace(test, error=error, plausible=fits and untested)


def _test(model: Trend, fit_model: Extrapolator, parameters: Array) -> Verdict:
    """Test an extrapolation against the runs.

    The verdict's `error` is the systematic part alone.
    """
    sweep, chance, none = model.sweep, model.extrapolation.lack_of_fit, np.zeros(3)
    # A cutoff error that is any function of Ec times any of V passes this test, so it is no test.
    if sweep.setting is not CUTOFF and chance is not None:
        if chance >= SIGNIFICANCE:
            return Verdict(True, "The model fits the sweep to within its noise", none)
        if len(sweep.levels) == sweep.setting.fewest:
            return Verdict(False, "The model does not fit the difference between the curves", none)
    if len(sweep.levels) == sweep.setting.fewest:
        why = f"The model cannot be tested with fewer than {len(sweep.levels) + 1} values"
        return Verdict(False, why, none)
    exponent = model.extrapolation.parameters.get("exponent", MIN_EXPONENT)
    if not MIN_EXPONENT <= exponent <= MAX_EXPONENT:
        why = f"The energy falls as the power {exponent:.2g}, which is too unusual to extrapolate"
        return Verdict(False, why, none)
    try:
        return _test_prediction(model, fit_model, parameters)
    except FitError:
        return Verdict(False, "The model cannot be fitted with one value left out", none)


def _test_prediction(model: Trend, fit_model: Extrapolator, parameters: Array) -> Verdict:
    """Predict the best curve from the others, and see how the limit moves without the worst."""
    sweep, fitter = model.sweep, model.sweep.fitter
    *_, previous, last = sweep.levels
    actual, before = last.data[sweep.modelled], previous.data[sweep.modelled]
    predicted = fit_model(sweep.only(sweep.levels[:-1])).predict(last.value)
    drift = fitter.change(model.limit, fit_model(sweep.only(sweep.levels[1:])).limit)
    if sweep.setting is CUTOFF:
        # A slower power that the fit has not found would keep the limit drifting all the way.
        cutoffs = np.log([level.value for level in sweep.levels])
        drift /= np.expm1(MIN_EXPONENT * (cutoffs[1:].mean() - cutoffs.mean()))
    miss = fitter.change(actual, predicted)
    error = np.maximum(np.abs(drift), np.abs(miss))

    unseen = f"Fitted without {last.label}, the model"
    miss_nu, step_nu = nu(miss, parameters), nu(fitter.change(actual, before), parameters)
    if not miss_nu <= max(NEGLIGIBLE_NU, MAX_MISS * step_nu):
        why = f"{unseen} misses that curve by {in_percent(miss, parameters)}"
        return Verdict(False, why, error)
    known = np.isfinite(predicted + actual + before)
    off, step = (abs(np.sum((curve - actual)[known])) for curve in (predicted, before))
    if not off < step * (MAX_CUTOFF_ENERGY_MISS if sweep.setting is CUTOFF else MAX_MISS):
        share = f"{off / step:.0%}" if step else "all"
        return Verdict(False, f"{unseen} misses that curve's height by {share} of the step", error)
    return Verdict(True, f"{unseen} predicts that curve to {in_percent(miss, parameters)}", error)


def in_percent(change: Array, parameters: Array) -> str:
    """Return a change of V0 and B0 in words, as in "0.12 % in V0 and 0.8 % in B0"."""
    v0, b0 = 100 * np.abs(change[:2] / parameters[:2])
    if not np.isfinite(v0 + b0):
        return "too much to measure"
    return f"{max(v0, 0.001):.2g} % in V0 and {max(b0, 0.001):.2g} % in B0"


def _statistical_error(model: Trend) -> Array:
    from scipy.special import stdtrit

    fitter, limit = model.sweep.fitter, model.limit
    centre = fitter.parameters(limit)
    changes = [fitter.parameters(limit + displacement) - centre for displacement in model.spread]
    # Always 95 %, so that the confidence asked for does not decide what is applied.
    return stdtrit(max(model.extrapolation.dof, 1), 0.975) * np.linalg.norm(changes, axis=0)

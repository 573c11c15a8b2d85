"""The error that a setting leaves in the reported curve, as half-widths of V0, B0 and B0′."""

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.extrapolated import ExtrapolatedSweep
from eos_workflows.analysis.sweeps.sweep import Sweep
from eos_workflows.analysis.sweeps.validation import SIGNIFICANCE, Verdict

# The step from the nearest curve gives a typical error; these make it a bound, with a second
# curve to check it against and without one.
SAFETY, SAFETY_ALONE = 1.2, 2.0
# Between close settings the step is mostly noise, so it is magnified no more than this.
MAX_MAGNIFICATION = 5
# Roughness can hide a real step as well as fake one, so this share of a step always counts.
LEAST_STEP = 0.5
# A cutoff series that is seen to fall steeply is believed up to this exponent.
MAX_EXPONENT = 5


def remaining_error(
    sweep: Sweep, model: ExtrapolatedSweep | None, verdict: Verdict, applied: bool
) -> Array:
    """NaN where the sweep does not show it."""
    if applied and verdict.validated:
        return verdict.error
    raw = _raw_error(sweep, _order(sweep, model))
    if model is None:
        return raw
    shift = np.abs(sweep.fitter.change(sweep.best.data[sweep.reported], model.limit))
    if applied or verdict.validated:
        # The user has overruled the data: the error reaches to the curve that they favour.
        return shift + (raw if applied else verdict.error)
    untested = len(model.sweep.levels) == sweep.setting.fewest
    if untested and (model.extrapolation.lack_of_fit or 0) >= SIGNIFICANCE:
        # Nothing speaks against the model, so it may be right.
        return np.fmax(raw, SAFETY * shift)
    return raw


def _order(sweep: Sweep, model: ExtrapolatedSweep | None) -> float:
    """The power of the setting that the error is taken to follow."""
    order = sweep.setting.order
    if model is None or "exponent" not in model.extrapolation.parameters:
        return order
    return float(np.clip(-model.extrapolation.parameters["exponent"], -MAX_EXPONENT, order))


def _raw_error(sweep: Sweep, order: float) -> Array:
    """The error of the best raw curve, from how far the curves next to it lie.

    If the error is proportional to setting^order, each neighbour gives it exactly. Two
    are asked, because convergence is seldom monotonic and the nearest may agree by chance.
    """
    fitter, best = sweep.fitter, sweep.best.data[sweep.reported]
    estimates: list[Array] = []
    for level in reversed(sweep.curves):
        if level is sweep.best or len(estimates) == 2:
            continue
        other = level.data[sweep.reported]
        # What a neighbour's own extra roughness moves says nothing about the best curve.
        roughness = np.fmax(fitter.variances(other) - fitter.variances(best), 0)
        change = fitter.change(best, other)
        step = np.sqrt(np.maximum(change**2 - roughness, (LEAST_STEP * change) ** 2))
        gap = abs((level.value / sweep.best.value) ** order - 1)
        if np.isfinite(step).all():
            estimates.append(step / max(gap, 1 / MAX_MAGNIFICATION))
    if not estimates:
        return np.full(3, np.nan)
    nearest, *further = estimates
    error = np.max([nearest * (SAFETY if further else SAFETY_ALONE), *further], axis=0)
    # B changes with volume, so a doubt about where the minimum lies is a doubt about B0 too.
    v0, b0, b0_prime = fitter.parameters(best)
    error[1] = np.fmax(error[1], abs(b0 * b0_prime) * error[0] / v0)
    return error

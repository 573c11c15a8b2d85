"""The error that a setting leaves in the reported curve, as half-widths of V0, B0 and B0′."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import ENERGY, PRESSURE
from eos_workflows.analysis.sweeps.extrapolated import ExtrapolatedSweep
from eos_workflows.analysis.sweeps.settings import CUTOFF
from eos_workflows.analysis.sweeps.sweep import Level, Sweep
from eos_workflows.analysis.sweeps.validation import SIGNIFICANCE, Verdict
from eos_workflows.analysis.tetrahedra import have_tetrahedron_stress
from eos_workflows.units import GPA_PER_EV_A3

# On top of the setting's own safety factor, where there is no second neighbour to check the first.
SAFETY_ALONE = 1.3
# Roughness can hide a real step as well as fake one, so this share of a step always counts.
LEAST_STEP = 0.5
# Two neighbours follow the law if they give the same error to this share; one alone, if its
# step is this many times the noise.
LAWFUL_SPREAD, CLEAR_STEP = 0.15, 4
# The slowest fall with the cutoff that is believed; a flatter energy has merely paused.
SLOWEST_ORDER = -0.5
# With A the energy still to be gained and p its power, V0 is wrong by about this times A/(p B0).
SHARE_OF_ENERGY = 0.45


def remaining_error(
    sweep: Sweep, model: ExtrapolatedSweep | None, verdict: Verdict, applied: bool
) -> Array:
    """NaN where the sweep does not show it."""
    if applied and verdict.validated:
        return verdict.error
    raw = _raw_error(sweep)
    if model is None:
        return raw
    shift = np.abs(sweep.fitter.change(sweep.best.data[sweep.reported], model.limit))
    if applied or verdict.validated:
        # The user has overruled the data: the error reaches to the curve that they favour.
        return shift + (raw if applied else verdict.error)
    untested = len(model.sweep.levels) == sweep.setting.fewest
    could_be_right = (model.extrapolation.lack_of_fit or 0) >= SIGNIFICANCE
    if untested and could_be_right and sweep.setting is not CUTOFF:
        return np.fmax(raw, sweep.setting.safety * shift)
    return raw


class _Neighbour(NamedTuple):
    """How a less converged curve differs from the best one."""

    ratio: float
    """Of the setting's values."""
    change: Array
    """Of V0, B0 and B0′."""
    step: Array
    """Its size, less what the neighbour's own extra roughness would move."""
    height: float
    """In eV; only a cutoff's says anything."""
    is_clear: bool
    """Whether the change of V0 stands out from the scatter of the difference."""


def _raw_error(sweep: Sweep) -> Array:
    """The error of the best raw curve, from how far the two curves next to it lie.

    If the error is proportional to setting^order, each neighbour gives it exactly. But one
    parameter often pauses or agrees by chance, so V0, B0 and the absolute energy all speak for
    one size of error.
    """
    setting = sweep.setting
    others = (_compare(sweep, level) for level in sweep.curves[::-1] if level is not sweep.best)
    neighbours = list(islice(filter(None, others), 2))
    if not neighbours:
        return np.full(3, np.nan)
    ratios, changes, steps, heights, is_clear = map(np.array, zip(*neighbours, strict=True))
    order = _order(setting.order, ratios, heights)
    gaps = np.abs(ratios**order - 1)
    v0, b0, _ = sweep.fitter.parameters(sweep.best.data[sweep.reported])
    to_gain = np.fmax(_rms(heights / gaps) * GPA_PER_EV_A3 / v0, _energy_slope(sweep) / abs(order))
    by_energy = SHARE_OF_ENERGY * to_gain / (abs(order) * b0)

    is_lawful = _in_proportion(changes, gaps) if len(neighbours) == 2 else is_clear[0]
    if not is_lawful and _fall_steeply_together(changes, heights, gaps):
        # No pause hides in the nearer step, so the further one adds nothing to it.
        is_lawful, gaps = True, gaps[0] * heights / heights[0]
    if not is_lawful:  # such steps are mostly scatter, and are not magnified far
        gaps = np.maximum(np.abs(ratios**setting.order - 1), setting.least_gap)

    # What errors of one size do to each parameter.
    scale = np.array([v0, b0 * setting.stiffening, setting.stiffening**2])
    own = _rms(steps / gaps[:, None]) / scale
    sizes = np.maximum(own * [is_lawful, is_lawful, 1], _rms(own[:2]))
    safety = setting.safety * (SAFETY_ALONE if len(neighbours) == 1 else 1)
    return np.asarray(safety * scale * np.hypot(sizes, by_energy))


def _in_proportion(changes: Array, measure: Array) -> bool:
    """Whether the changes of V0 and B0 are the same multiple of each neighbour's measure."""
    nearer, further = changes[:, :2] / measure[:, None]
    return bool((np.abs(further - nearer) <= LAWFUL_SPREAD * np.abs(nearer)).all())


def _fall_steeply_together(changes: Array, heights: Array, gaps: Array) -> bool:
    """Whether V0 and B0 keep step with an absolute energy that falls faster than assumed."""
    if len(heights) < 2 or not heights[0]:
        return False
    return heights[1] / heights[0] > gaps[1] / gaps[0] and _in_proportion(changes, heights)


def _compare(sweep: Sweep, level: Level) -> _Neighbour | None:
    fitter, best, other = sweep.fitter, sweep.best.data[sweep.reported], level.data[sweep.reported]
    fit, change = fitter.fit(best), fitter.change(best, other)
    if fit is None or not np.isfinite(change).all():
        return None
    roughness = np.fmax(fitter.variances(other) - fitter.variances(best), 0)
    smooth = (fit.pressure if fitter.to_pressures else fit.energy)(fitter.volumes)
    scatter = fitter.variances(smooth + other - best)[0]
    return _Neighbour(
        level.value / sweep.best.value,
        change,
        np.sqrt(np.maximum(change**2 - roughness, (LEAST_STEP * change) ** 2)),
        _height(level.data[ENERGY] - sweep.best.data[ENERGY]) if sweep.setting is CUTOFF else 0.0,
        bool(change[0] ** 2 > CLEAR_STEP**2 * scatter),
    )


def _height(differences: Array) -> float:
    known = differences[np.isfinite(differences)]
    return float(known.mean()) if len(known) else 0.0


def _energy_slope(sweep: Sweep) -> float:
    """−dE/d(ln Ec) per volume at the best cutoff, in GPa: 3/2 of its Pulay stress."""
    fit = sweep.fitter.fit(sweep.best.data[sweep.reported])
    if sweep.setting is not CUTOFF or not fit or have_tetrahedron_stress(sweep.best.row.values()):
        return 0.0
    offsets = sweep.best.data[PRESSURE] - fit.pressure(sweep.volumes)
    return 1.5 * abs(float(np.nanmedian(offsets))) if np.isfinite(offsets).any() else 0.0


def _order(assumed: float, ratios: Array, heights: Array) -> float:
    """The assumed power, unless the absolute energy falls more slowly. Faster may hide a tail."""
    if len(heights) < 2 or not heights[0] or heights[1] / heights[0] <= 1:
        return assumed
    orders = np.linspace(assumed, SLOWEST_ORDER, 51)
    nearer, further = ratios[:, None] ** orders - 1
    return float(orders[np.argmin(np.abs(further / nearer - heights[1] / heights[0]))])


def _rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.square(values).mean(axis=0)))

"""Decide what one convergence sweep makes of the curve, and say why."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import (
    ENERGY,
    PRESSURE,
    Outcome,
    error_part,
    nu,
    optional,
    unavailable,
)
from eos_workflows.analysis.sweeps.extrapolated import ExtrapolatedSweep, extrapolator
from eos_workflows.analysis.sweeps.remaining_error import remaining_error
from eos_workflows.analysis.sweeps.settings import SMEARING, SUPERCELL
from eos_workflows.analysis.sweeps.sweep import Sweep
from eos_workflows.analysis.sweeps.validation import NEGLIGIBLE_NU, Verdict, judge
from eos_workflows.documents.corrections import Correction, CorrectionOptions, SweepStep
from eos_workflows.documents.point import Point
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import NU_EXCELLENT, NU_GOOD

# Two cells of one crystal differ by this much through their FFT grids alone; eV.
NEGLIGIBLE_ENERGY = 5e-4
# The usual goal of a convergence test at one volume; eV.
ENERGY_TOLERANCE = 1e-3
TREND_SAMPLES = 16


@dataclass(frozen=True)
class Converged(Outcome):
    sweep: Sweep
    data: Array
    """Energy, free energy and pressure of the curve that this sweep stands by."""
    sources: list[Point | None]
    """The run that each volume of it rests on."""


def converge(sweep: Sweep, options: CorrectionOptions) -> Converged:
    setting, best = sweep.setting, sweep.best
    switch = getattr(options, setting.correction, "auto")
    model, verdict = _try_model(sweep, options)
    applied = model is not None and (switch == "on" or (switch == "auto" and verdict.validated))

    raw = best.data[sweep.reported]
    error = remaining_error(sweep, model, verdict, applied)
    scale = sweep.fitter.parameters(model.limit if model and applied else raw)
    error_nu = nu(error, scale)
    reason = _explain(sweep, verdict, applied, switch, error_nu)
    correction = Correction(
        applied=applied,
        reason=reason,
        validated=verdict.validated,
        fit_before=sweep.fitter.summary(raw),
        error=error_part(error),
        sweep=setting.sweep,
        volume=sweep.volumes[sweep.column],
        steps=sweep.steps(),
        **({} if model is None else _describe(model, sweep)),
    )
    notices = _notices(sweep, correction, switch, error_nu)
    if model is not None and applied:
        data, levels = model.corrected(), model.sources()
    else:
        data, levels = best.data, [best] * len(sweep.volumes)
    pairs = zip(levels, sweep.volumes, strict=True)
    sources = [level.row.get(volume) if level else None for level, volume in pairs]
    return Converged(correction, notices, sweep, data, sources)


def _try_model(
    sweep: Sweep, options: CorrectionOptions
) -> tuple[ExtrapolatedSweep | None, Verdict]:
    unknown = np.full(3, np.nan)
    fit_model = extrapolator(sweep, options)
    if fit_model is None:
        return None, Verdict(False, "K-point errors follow no law to extrapolate", unknown)
    if len(sweep.curves) < sweep.setting.fewest:
        why = f"The model needs curves at {sweep.setting.fewest} or more values"
        return None, Verdict(False, why, unknown)
    try:
        model = fit_model(sweep.only(sweep.curves))
    except (FitError, InputError) as error:
        return None, Verdict(False, str(error).rstrip("."), unknown)
    verdict = judge(model, fit_model)
    if sweep.setting is SUPERCELL and (size := _negligible_difference(model.sweep)) is not None:
        why = f"No finite-size error was found: the cell sizes agree to {1000 * size:.2g} meV"
        return model, replace(verdict, validated=False, evidence=why)
    return model, verdict


def _negligible_difference(sweep: Sweep) -> float | None:
    """The largest difference in energy between the curves, if they are all but identical."""
    energies = sweep.table(sweep.reported)[2]
    size = float(np.nanmax(np.fmax.reduce(energies) - np.fmin.reduce(energies)))
    change = sweep.fitter.change(energies[0], energies[-1])
    same_shape = nu(change, sweep.fitter.parameters(energies[-1])) < NEGLIGIBLE_NU
    return size if size < NEGLIGIBLE_ENERGY and same_shape else None


def _describe(model: ExtrapolatedSweep, sweep: Sweep) -> dict[str, Any]:
    """The fields of a `Correction` that come from its model."""
    limit = model.limit
    pressure_fitter = replace(sweep.fitter, to_pressures=True)
    shift = limit - sweep.best.data[sweep.reported]
    name = "pressure_shift" if sweep.reported == PRESSURE else "energy_shift"
    return {
        "fit": sweep.fitter.summary(limit),
        "pressure_fit": pressure_fitter.summary(model.corrected()[PRESSURE]),
        "parameters": model.extrapolation.parameters,
        "by_volume": {"volume": sweep.volumes.tolist(), name: list(map(optional, shift))},
        "trend": _trend(model, sweep),
        "limit_energy": None if sweep.reported == PRESSURE else optional(limit[sweep.column]),
    }


def _trend(model: ExtrapolatedSweep, sweep: Sweep) -> list[SweepStep]:
    worst, best = model.sweep.levels[0].value, model.sweep.levels[-1].value
    if sweep.setting is SMEARING:
        values = np.linspace(worst, 0, TREND_SAMPLES)
    else:
        values = np.geomspace(worst, 1.5 * best, TREND_SAMPLES)
    return [sweep.step(value, model.predict(value)) for value in values]


def _explain(sweep: Sweep, verdict: Verdict, applied: bool, switch: str, error_nu: float) -> str:
    setting, best = sweep.setting, sweep.best
    if len(sweep.curves) < 2:
        return _summarise_one_volume(sweep)
    if not applied:
        off = "The correction is switched off, so the" if switch == "off" else "The"
        decision = f"{off} raw curve at {best.label} stands."
    elif verdict.validated:
        decision = "It is applied."
    else:
        decision = "It is applied only because it is forced on."
    if error_nu <= NU_EXCELLENT:
        return (
            f"{verdict.evidence}. {decision} The {setting.noun} is converged to ν = {error_nu:.2g}."
        )
    return f"{verdict.evidence}. {decision} To reduce the error, {sweep.advice}."


def _summarise_one_volume(sweep: Sweep) -> str:
    """What a sweep without curves does show: how the energy and the pressure settle."""
    setting, column = sweep.setting, sweep.column
    levels = [level for level in sweep.levels if np.isfinite(level.data[sweep.reported, column])]
    if len(levels) < 2:
        return f"No volume has usable runs at two values of the {setting.noun}."
    last = levels[-1]
    changes = np.abs([level.data[:, column] - last.data[:, column] for level in levels])
    found = [
        f"{changes[-2, quantity] * scale:.2g} {unit}"
        for quantity, scale, unit in (
            (ENERGY, 1000, "meV in energy"),
            (PRESSURE, 1, "GPa in pressure"),
        )
        if np.isfinite(changes[-2, quantity])
    ]
    text = (
        f"At {sweep.volumes[column]:.5g} Å³ the last step, from {levels[-2].label} to "
        f"{last.label}, is {' and '.join(found)}."
    )
    if sweep.reported == PRESSURE:
        return text
    unsettled = np.flatnonzero(changes[:, sweep.reported] > ENERGY_TOLERANCE)
    settled = levels[unsettled.max(initial=-1) + 1]
    within = f"within {1000 * ENERGY_TOLERANCE:g} meV"
    if settled is last:
        return f"{text} The energy is not yet {within}: {sweep.advice}."
    return f"{text} From {settled.label} on, the energy stays {within} of the last."


def _notices(sweep: Sweep, correction: Correction, switch: str, error_nu: float) -> list[Notice]:
    setting, notices = sweep.setting, []
    if switch == "on" and not correction.applied:
        notices.append(unavailable(setting.correction, correction.reason))
    elif switch == "on" and not correction.validated:
        message = (
            f"corrections.{setting.correction} is on, but the data do not validate it, so it may "
            f"make the answer worse: set it to auto. {correction.reason}"
        )
        notices.append(Notice(code="correction_forced", message=message))

    if len(sweep.curves) < 2 and len(sweep.levels) > 1:
        message = (
            f"The {setting.noun} was swept at too few volumes to show its effect on an equation "
            f"of state; that takes four or more. {correction.reason}"
        )
        notices.append(Notice(code="sweep_at_one_volume", message=message))
    elif correction.error is None:
        message = (
            f"The uncertainty leaves out the error from the {setting.noun}, because fewer than two "
            "curves of its sweep can be fitted. Rerun its failed points, or add better values."
        )
        notices.append(Notice(code="sweep_error_unknown", message=message))
    elif error_nu > NU_GOOD:
        error = correction.error
        message = (
            f"The {setting.noun} leaves ±{error.v0:.2g} Å³ in V0 and ±{error.b0:.2g} GPa in B0. "
            f"To reduce that, {sweep.advice}."
        )
        notices.append(Notice(code="sweep_not_converged", message=message))
    return notices

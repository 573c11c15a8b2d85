"""What the runs found about one setting, as a result stores and explains it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.best_curve import BestCurve
from eos_workflows.analysis.sweeps.curves import (
    ENERGY,
    PRESSURE,
    error_part,
    nu,
    optional,
    quantities,
    unavailable,
)
from eos_workflows.analysis.sweeps.settings import KPOINTS, SMEARING, Level, Setting
from eos_workflows.analysis.sweeps.sweep import Sweep
from eos_workflows.analysis.sweeps.trends import Trend
from eos_workflows.analysis.sweeps.validation import Verdict, in_percent
from eos_workflows.documents.corrections import Correction, SweepStep
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import NU_EXCELLENT, NU_GOOD
from eos_workflows.wording import some_of

# The usual goal of a convergence test at one volume; eV.
ENERGY_TOLERANCE = 1e-3
TREND_SAMPLES = 16


@dataclass(frozen=True)
class Finding:
    """A setting's own sweep through the baseline, its trend, and what the user said of that."""

    sweep: Sweep
    trend: Trend | None
    verdict: Verdict
    switch: str

    @property
    def is_applied(self) -> bool:
        wanted = self.switch == "on" or (self.switch == "auto" and self.verdict.validated)
        return self.trend is not None and wanted


@dataclass(frozen=True)
class Account:
    finding: Finding
    best: BestCurve

    @property
    def setting(self) -> Setting:
        return self.finding.sweep.setting

    @cached_property
    def error(self) -> Array:
        """The half-widths of V0, B0 and B0′; NaN where the runs do not show them."""
        finding, sweep, verdict = self.finding, self.finding.sweep, self.finding.verdict
        modelled = self.best.errors.get(self.setting.correction, np.full(3, np.nan))
        if finding.trend is None:
            return modelled
        if finding.is_applied and verdict.validated:
            return verdict.error
        reported = sweep.best if finding.switch == "off" else sweep.curves[-1]
        shift = np.abs(sweep.fitter.change(reported.data[sweep.reported], finding.trend.limit))
        if finding.is_applied:
            return shift + modelled
        # A trend that the runs favour lies inside the ±, also where it is not applied.
        is_favoured = verdict.validated or verdict.plausible
        return np.fmax(modelled, shift + verdict.error) if is_favoured else modelled

    @cached_property
    def correction(self) -> Correction:
        finding, sweep, setting = self.finding, self.finding.sweep, self.setting
        shared: dict[str, Any] = {"error": error_part(self.error), "sweep": setting.sweep}
        if self._is_probed:
            applied = self._moves_the_curve
            return Correction(
                applied=applied,
                validated=applied,
                reason=self._explain_probes(),
                volume=optional(self.best.parameters[0]),
                steps=[self._step(level) for level in self._levels],
                probed=True,
                **shared | ({} if self._has_own_chart else {"sweep": None}),
            )
        if not sweep.levels:
            return Correction(applied=False, reason="None of its runs is usable.", **shared)
        return Correction(
            applied=finding.is_applied,
            validated=finding.verdict.validated,
            reason=self._explain_sweep(),
            fit_before=sweep.fitter.summary(sweep.best.data[sweep.reported]),
            volume=sweep.volumes[sweep.column],
            steps=sweep.steps(),
            **shared | (_describe(finding.trend, sweep) if finding.trend else {}),
        )

    def notices(self, advise: bool) -> list[Notice]:
        """Return its warnings. Without `advise`, only those about what the options asked for."""
        setting, correction, notices = self.setting, self.correction, []
        if self.finding.switch == "on" and not self.finding.is_applied:
            notices.append(unavailable(setting.correction, f"{self.finding.verdict.evidence}."))
        elif self.finding.switch == "on" and not correction.validated:
            message = (
                f"corrections.{setting.correction} is on, but the data do not validate it, so it"
                f" may make the answer worse: set it to auto. {correction.reason}"
            )
            notices.append(Notice(code="correction_forced", message=message))
        if not advise:
            return notices

        sweep = self.finding.sweep
        if correction.error is None and len(sweep.curves) < 2 <= len(sweep.levels):
            message = (
                f"The {setting.noun} was swept at too few volumes to show its effect on an equation"
                f" of state; that takes two with stresses, or three without. {correction.reason}"
            )
            notices.append(Notice(code="sweep_at_one_volume", message=message))
        elif correction.error is None:
            message = (
                f"The uncertainty leaves out the error from the {setting.noun}, because too few of"
                " its runs are usable. Rerun the failed ones, or add better values."
            )
            notices.append(Notice(code="sweep_error_unknown", message=message))
        elif self._size > NU_GOOD:
            message = (
                f"The {setting.noun} leaves ±{correction.error.v0:.2g} Å³ in V0 and"
                f" ±{correction.error.b0:.2g} GPa in B0. To reduce that, {self._advice}."
            )
            notices.append(Notice(code="sweep_not_converged", message=message))
        return notices

    @cached_property
    def _levels(self) -> list[Level]:
        """One level for each value of the setting that the model has seen, the best last."""
        rows = self.best.study.rows if self.best.study else {}
        by_value = {self.setting.value(level): level for level in rows}
        return sorted(by_value.values(), key=self.setting.merit)

    @property
    def _is_probed(self) -> bool:
        """Whether the error rests on more than whole curves that differ in this setting alone."""
        whole = {each.value for each in self.finding.sweep.curves}
        values = set(map(self.setting.value, self._levels))
        is_whole = self.finding.is_applied or (len(whole) > 1 and values <= whole)
        return self.setting.correction in self.best.errors and not is_whole

    @property
    def _has_own_chart(self) -> bool:
        return self.setting.sweep == self.setting.correction and len(self._levels) > 1

    @property
    def _moves_the_curve(self) -> bool:
        best, base = self.best, self.best.groups.base
        averages = self.setting in best.averaged and len(self._levels) > 1
        return averages or self.setting.taken_from(best.target, base) != base

    @property
    def _size(self) -> float:
        return nu(self.error, self.best.parameters)

    @property
    def _advice(self) -> str:
        return self.setting.advice(max(self.best.groups.rows, key=self._merit))

    def _merit(self, level: Level) -> tuple[bool, float]:
        return bool(self.setting.value(level)), self.setting.merit(level)

    def _step(self, level: Level) -> SweepStep:
        """Return the modelled curve with this one setting taken back to a level."""
        best, setting, study = self.best, self.setting, self.best.study
        assert study
        at = setting.taken_from(level, best.target)
        converged = [each for each in best.averaged if each is not setting]
        (energy,), (pressure,) = study.curve(at, best.parameters[:1], converged)
        v0, b0, b0_prime = map(optional, study.minimum(at, converged))
        return SweepStep(
            value=setting.value(level),
            label=setting.label(level),
            energy=energy if study.points[0].energy is not None else None,
            pressure=pressure,
            v0=v0,
            b0=b0,
            b0_prime=b0_prime,
        )

    def _explain_probes(self) -> str:
        setting, best, study = self.setting, self.best, self.best.study
        assert study
        if len(self._levels) < 2:
            return "The error from the smearing is estimated from the electronic entropy."
        if self._moves_the_curve:
            label, value = setting.label(best.target), setting.value(best.target)
            rows = [row for level, row in study.rows.items() if setting.value(level) == value]
            runs = some_of([point.label for row in rows for point in row.values()], 4)
            reason = f"The curve is corrected to {label}, from {runs}."
            if setting in best.averaged:
                reason = f"The curve is averaged over all values, mostly {label}, from {runs}."
        else:
            off = (
                "The correction is switched off, so the" if self.finding.switch == "off" else "The"
            )
            reason = f"{off} runs up to {setting.label(self._levels[-1])} only measure its error."
        if setting is KPOINTS and study.insulating:
            reason += " The crystal has a gap, so it converges quickly."
        return reason

    def _explain_sweep(self) -> str:
        finding, sweep, evidence = self.finding, self.finding.sweep, self.finding.verdict.evidence
        if len(sweep.curves) < 2:
            return _summarise_one_volume(sweep)
        if not finding.is_applied:
            off = "The correction is switched off, so the" if finding.switch == "off" else "The"
            decision = f"{off} curve at {sweep.best.label} is reported as computed."
        elif finding.verdict.validated:
            decision = "The extrapolation is applied."
        else:
            decision = "The extrapolation is applied only because it is forced on."
        if self._size <= NU_EXCELLENT:
            left = in_percent(self.error, self.best.parameters)
            return f"{evidence}. {decision} The {self.setting.noun} is converged to {left}."
        return f"{evidence}. {decision} To reduce the error, {self._advice}."


def _describe(trend: Trend, sweep: Sweep) -> dict[str, Any]:
    """Return the fields of a `Correction` that come from its trend."""
    limit, best = trend.limit, sweep.best
    corrected = trend.removed_from(best.settings, best.row)
    pressures = quantities([corrected.get(volume) for volume in sweep.volumes])[PRESSURE]
    name = "pressure_shift" if sweep.reported == PRESSURE else "energy_shift"
    shift = limit - best.data[sweep.reported]
    return {
        "fit": sweep.fitter.summary(limit),
        "pressure_fit": replace(sweep.fitter, to_pressures=True).summary(pressures),
        "parameters": trend.extrapolation.parameters,
        "by_volume": {"volume": sweep.volumes.tolist(), name: list(map(optional, shift))},
        "trend": _trend(trend, sweep),
        "limit_energy": None if sweep.reported == PRESSURE else optional(limit[sweep.column]),
    }


def _trend(model: Trend, sweep: Sweep) -> list[SweepStep]:
    worst, best = model.sweep.levels[0].value, model.sweep.levels[-1].value
    if sweep.setting is SMEARING:
        values = np.linspace(worst, 0, TREND_SAMPLES)
    else:
        values = np.geomspace(worst, 1.5 * best, TREND_SAMPLES)
    return [sweep.step(value, model.predict(value)) for value in values]


def _summarise_one_volume(sweep: Sweep) -> str:
    """Describe how the energy and pressure settle in a sweep that has no whole curves."""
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

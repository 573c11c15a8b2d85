"""From any set of runs to one corrected curve, with an account of each setting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from eos_workflows.analysis.sweeps.account import Account, Finding
from eos_workflows.analysis.sweeps.best_curve import BestCurve
from eos_workflows.analysis.sweeps.curves import unavailable
from eos_workflows.analysis.sweeps.grouping import SweepGroups, group_by_sweep, is_usable
from eos_workflows.analysis.sweeps.residual_shear import residual_shear
from eos_workflows.analysis.sweeps.settings import (
    CUTOFF,
    DENSITY,
    SETTINGS,
    SHEAR,
    SMEARING,
    SUPERCELL,
    Setting,
)
from eos_workflows.analysis.sweeps.shear_coupling import shear_coupling
from eos_workflows.analysis.sweeps.sweep import Sweep
from eos_workflows.analysis.sweeps.validation import tested_trend
from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.fit import ErrorPart
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point
from eos_workflows.notices import Notice


@dataclass(frozen=True)
class Corrected:
    points: list[Point]
    """All the input points, tagged with their sweep, or with why they are not used."""
    curve: list[Point]
    """The points to fit. Each has the label of the input point that it stands for."""
    corrections: dict[str, Correction]
    notices: list[Notice]

    @property
    def error_parts(self) -> dict[str, ErrorPart]:
        return {name: each.error for name, each in self.corrections.items() if each.error}


def correct(
    points: Sequence[Point],
    options: AnalysisOptions | None = None,
    elastic: Elastic | None = None,
    to_precision: bool = False,
) -> Corrected:
    """Return the best-converged curve that the points allow, and its errors.

    `to_precision` says that the runs were chosen to meet a target. They then need no advice on
    what to run next, and their few volumes are filled in from the model.
    """
    options = options or AnalysisOptions()
    groups = group_by_sweep(points)
    curve = [point for point in groups.points if is_usable(point)]
    corrections: dict[str, Correction] = {}
    notices: list[Notice] = []
    modulus = None
    if groups.rows:
        best, findings = best_curve(groups, options)
        curve = best.points(closely=to_precision)
        notices += [*best.screened.notices, *_note_lost_volumes(best)]
        for setting, finding in findings.items():
            if setting in groups.swept or setting.correction in best.errors:
                account = Account(finding, best)
                corrections[setting.correction] = account.correction
                notices += account.notices(advise=not to_precision)
        if SHEAR in groups.swept and groups.line(SHEAR):
            coupling = shear_coupling(Sweep.of(SHEAR, groups, options.fit))
            corrections[SHEAR.correction], modulus = coupling.correction, coupling.modulus
            notices += coupling.notices

    if relaxed := residual_shear(
        curve, options, elastic if elastic and elastic.stable else modulus
    ):
        corrections["residual_shear"], curve = relaxed.correction, relaxed.curve
        notices += relaxed.notices
    for setting in (CUTOFF, SMEARING, SUPERCELL):
        if _switch(setting, options) == "on" and setting.correction not in corrections:
            why = f"The points hold no {setting.sweep} sweep."
            notices.append(unavailable(setting.correction, why))
    return Corrected(groups.points, curve, corrections, notices)


def best_curve(
    groups: SweepGroups, options: AnalysisOptions
) -> tuple[BestCurve, dict[Setting, Finding]]:
    """Take each trend that applies out of the runs, and leave the rest to the model."""
    findings, rows = {}, groups.rows
    for setting in SETTINGS:
        if setting is SHEAR:
            continue
        sweep = Sweep.of(setting, groups, options.fit)
        finding = Finding(
            sweep, *tested_trend(sweep, options.corrections), _switch(setting, options)
        )
        if finding.trend and finding.is_applied:
            rows = {level: finding.trend.removed_from(level, row) for level, row in rows.items()}
        findings[setting] = finding
    baseline = {v: p for row in rows.values() for v, p in row.items() if not p.sweep}
    off = [s for s in SETTINGS if _switch(CUTOFF if s is DENSITY else s, options) == "off"]
    return BestCurve(replace(groups, rows=rows, baseline=baseline), options.fit, off), findings


def _switch(setting: Setting, options: AnalysisOptions) -> str:
    return str(getattr(options.corrections, setting.correction, "auto"))


def _note_lost_volumes(best: BestCurve) -> list[Notice]:
    """Warn of volumes that the curve lacks because the best settings have no run there.

    Rows at volumes wholly of their own were never meant to match the curve.
    """
    curve = best.groups.baseline if best.raw is None else best.raw
    matching = [row for row in best.groups.rows.values() if row.keys() & curve.keys()]
    lost = sorted(set().union(*matching) - curve.keys())
    if not lost:
        return []
    message = (
        f"The curve lacks {', '.join(f'{volume:.5g}' for volume in lost)} Å³, where the "
        "best-converged settings have no usable run. Run those points to fit the whole range."
    )
    return [Notice(code="sweep_incomplete", message=message)]

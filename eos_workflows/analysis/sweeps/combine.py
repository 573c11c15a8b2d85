"""Add up what the sweeps found into one curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.convergence import Converged, converge
from eos_workflows.analysis.sweeps.curves import (
    Outcome,
    quantities,
    smooth_curve,
    unavailable,
    with_quantities,
)
from eos_workflows.analysis.sweeps.grouping import (
    Row,
    SweepGroups,
    group_by_sweep,
    is_usable,
    with_settings,
)
from eos_workflows.analysis.sweeps.residual_shear import residual_shear
from eos_workflows.analysis.sweeps.settings import CUTOFF, SHEAR, SMEARING, SUPERCELL
from eos_workflows.analysis.sweeps.shear_coupling import shear_coupling
from eos_workflows.analysis.sweeps.sweep import Sweep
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
    points: Sequence[Point], options: AnalysisOptions | None = None, elastic: Elastic | None = None
) -> Corrected:
    """Find the sweeps in the points, and from them the best-converged curve and its errors."""
    options = options or AnalysisOptions()
    groups = group_by_sweep(points)
    outcomes: dict[str, Outcome] = {}
    converged, modulus = [], None
    for sweep in _sweeps(groups, options):
        if sweep.setting is SHEAR:
            outcomes[SHEAR.correction] = coupling = shear_coupling(sweep)
            modulus = coupling.modulus
        else:
            converged.append(converge(sweep, options.corrections))
            outcomes[sweep.setting.correction] = converged[-1]

    if groups.sweeps:
        row = _combine(groups.baseline, converged)
        curve, notices = [row[volume] for volume in sorted(row)], _note_lost_volumes(row, groups)
    else:
        curve, notices = [point for point in groups.points if is_usable(point)], []
    if relaxed := residual_shear(
        curve, options, elastic if elastic and elastic.stable else modulus
    ):
        outcomes["residual_shear"], curve = relaxed, relaxed.curve

    notices += [notice for outcome in outcomes.values() for notice in outcome.notices]
    for setting in (CUTOFF, SMEARING, SUPERCELL):
        name = setting.correction
        if getattr(options.corrections, name) == "on" and name not in outcomes:
            notices.append(unavailable(name, f"The points hold no {setting.sweep} sweep."))
    corrections = {name: outcome.correction for name, outcome in outcomes.items()}
    return Corrected(groups.points, curve, corrections, notices)


def _sweeps(groups: SweepGroups, options: AnalysisOptions) -> list[Sweep]:
    volumes = np.array(sorted(set().union(*groups.rows)), dtype=float)
    return [
        Sweep.of(setting, rows, volumes, options.fit)
        for setting, rows in groups.sweeps.items()
        if rows
    ]


def _combine(baseline: Row, converged: list[Converged]) -> Row:
    """The first sweep's curve that improves on the baseline, plus the others' improvements."""
    improving = [
        each
        for each in converged
        if each.correction.applied or any(point.sweep for point in each.sweep.best.row.values())
    ]
    if not improving:
        return baseline
    first, *others = improving
    volumes = first.sweep.volumes
    base = quantities([baseline.get(volume) for volume in volumes])
    data = first.data + sum(_fill_holes(volumes, each.data - base) for each in others)
    runs = {each.sweep.setting.field: each.sweep.best.example.settings for each in improving}
    best = {name: getattr(run, name) for name, run in runs.items()}
    if first.sweep.setting is SUPERCELL:
        best.setdefault("kpoint_mesh", first.sweep.best.example.settings.kpoint_mesh)

    curve = {}
    for volume, source, column in zip(volumes.tolist(), first.sources, data.T, strict=True):
        if source is not None and np.isfinite(column[first.sweep.reported]):
            # The structure at V0 is built from the curve, and should be no supercell.
            cell = baseline.get(volume, source)
            update = {"volume": volume, "structure": cell.structure, "natoms": cell.natoms}
            point = with_quantities(source, column).model_copy(update=update)
            curve[volume] = with_settings(point, **best)
    return curve


def _note_lost_volumes(curve: Row, groups: SweepGroups) -> list[Notice]:
    """Rows at volumes wholly of their own were never meant to match the curve."""
    matching = [row for row in groups.rows if row.keys() & curve.keys()]
    lost = sorted(set().union(*matching) - curve.keys())
    if not lost:
        return []
    message = (
        f"The curve lacks {', '.join(f'{volume:.5g}' for volume in lost)} Å³, where the "
        "best-converged settings have no usable run. Run those points to fit the whole range."
    )
    return [Notice(code="sweep_incomplete", message=message)]


def _fill_holes(volumes: Array, shifts: Array) -> Array:
    """Interpolate a sweep's smooth shifts where a run is missing, but never extrapolate them."""
    filled = shifts.copy()
    for shift in filled:
        known = np.isfinite(shift)
        if known.any():
            holes = ~known & (volumes > volumes[known].min()) & (volumes < volumes[known].max())
            shift[holes] = smooth_curve(volumes[known], shift[known])(volumes[holes])
    return filled

"""From a curve and its probes to the corrected curve, with an account of each correction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eos_workflows.analysis.probes.account import account_of, sweep_notices
from eos_workflows.analysis.probes.composite import Composite
from eos_workflows.analysis.probes.errors import errors_of
from eos_workflows.analysis.probes.recognition import is_probe, ladders_of, with_sweep
from eos_workflows.analysis.probes.rows import Ladders
from eos_workflows.analysis.sweeps.combine import Corrected, correct
from eos_workflows.analysis.sweeps.curves import (
    HYDROSTATIC,
    quantities,
    with_quantities,
)
from eos_workflows.analysis.sweeps.grouping import (
    MIN_VOLUMES,
    is_usable,
    with_settings,
)
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Subject


def correct_with_probes(
    points: Sequence[Point], subject: Subject, options: AnalysisOptions
) -> Corrected:
    """As `correct`, which still takes whole sweeps, supercells and shear."""
    ladders, faults = ladders_of(points, subject)
    if ladders is None:
        return correct(points, options, subject.elastic)
    probes = {point.label for point in points if is_probe(point, ladders, subject)}
    low, high = (subject.precision and subject.precision.volume_range) or (0, np.inf)
    passed_on = [
        point
        for point in points
        if point.label not in probes
        and (not is_usable(point) or low <= (point.volume or 0) <= high)
    ]
    rest = correct(_with_best_shear(passed_on, ladders), options, subject.elastic)
    judged = {point.label: point for point in rest.points}
    tagged = [
        with_sweep(point, ladders.base)
        if point.label in probes
        else judged.get(point.label, point).model_copy(update={"stress": point.stress})
        for point in points
    ]
    sound = list(ladders.rows[ladders.base])
    curve = [p for p in rest.curve if np.isclose(sound, p.volume or 0, rtol=1e-3).any()]
    if len(curve) < MIN_VOLUMES:
        return replace(rest, points=tagged)

    volumes = [point.volume or 0 for point in curve]
    composite = Composite(ladders, (min(volumes), max(volumes)))
    errors = errors_of(composite)
    corrections = {name: account_of(composite, name, error) for name, error in errors.items()}
    notices = [] if subject.precision else sweep_notices(composite, errors, tagged)
    # A row may improve the curve before there is a second one to measure its error against.
    if ladders.main != ladders.base or any(each.applied for each in corrections.values()):
        curve, notices = _corrected(composite, curve), faults + notices
    else:
        curve = rest.curve
    return Corrected(tagged, curve, corrections | rest.corrections, rest.notices + notices)


def _with_best_shear(points: list[Point], ladders: Ladders) -> list[Point]:
    """A shape that was relaxed at the starting settings may be under shear at the best ones."""
    main, rows = ladders.main, ladders.rows
    steps = [(ladders.base, main), (ladders.on_cutoff_ladder(main), ladders.cutoffs[-1])]
    steps = [step for step in steps if step[0] != step[1] and ladders.meet(*step)]
    if not steps or any(point.stress is None for point in ladders.points):
        return points
    line = np.zeros((2, 6))
    for worse, better in steps:
        volumes = ladders.shared(worse, better)
        stresses = np.array([[rows[each][v].stress for v in volumes] for each in (worse, better)])
        line += np.polyfit(volumes, stresses[1] - stresses[0], 1)
    line -= line[:, :3].mean(axis=1, keepdims=True) * HYDROSTATIC
    return [
        p.model_copy(update={"stress": tuple((p.stress + p.volume * line[0] + line[1]).tolist())})
        if p.stress and p.volume
        else p
        for p in points
    ]


def _corrected(composite: Composite, curve: list[Point]) -> list[Point]:
    """The composite at the curve's volumes, keeping what supercells and shear added to it."""
    ladders = composite.ladders
    raw = {point.label: point for point in ladders.rows[ladders.base].values()}
    top = ladders.cutoffs[-1]
    basis = ladders.example(ladders.densities[-1] if ladders.densities[0] == top else top)
    best = {
        "cutoff": basis.settings.cutoff,
        "density_cutoff": basis.settings.density_cutoff,
        "kpoint_mesh": ladders.main.mesh or None,
        "smearing": ladders.example(ladders.smearings[-1]).settings.smearing,
    }
    at_volume = {point.volume: point for point in raw.values()}
    stressed = composite.curve
    if len(ladders.cutoffs) < 2 and ladders.by_stress:
        # Nothing has measured the cutoff, so Pulay stress stays as the evidence of its error.
        stressed -= composite.pulay_term
    corrected = []
    for point in curve:
        volume = point.volume or 0
        source = raw.get(point.label) or at_volume.get(volume, point)
        added = np.diff(quantities([source, point]))[:, 0]
        smooth = [composite.curve.energy(volume), np.nan, stressed.pressure(volume)]
        corrected.append(with_settings(with_quantities(point, added + np.array(smooth)), **best))
    return corrected

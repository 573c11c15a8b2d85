"""From a curve and its probes to the corrected curve, with an account of each correction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.probes.composite import Composite
from eos_workflows.analysis.probes.errors import errors_of
from eos_workflows.analysis.probes.rows import Ladders, Level, level_of, sweep_between
from eos_workflows.analysis.probes.screening import screen
from eos_workflows.analysis.probes.smooth import Smooth
from eos_workflows.analysis.sweeps.combine import Corrected, correct
from eos_workflows.analysis.sweeps.curves import error_part, nu, quantities, with_quantities
from eos_workflows.analysis.sweeps.grouping import (
    MIN_VOLUMES,
    PHYSICS,
    is_full,
    is_usable,
    with_settings,
)
from eos_workflows.analysis.sweeps.settings import CUTOFF, KPOINTS, SMEARING, Setting
from eos_workflows.documents.corrections import Correction, SweepStep
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point, SweepName
from eos_workflows.documents.result import Subject
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import NU_GOOD

PROBED: tuple[SweepName, ...] = ("cutoff", "kpoints", "smearing")
_SETTINGS = {setting.sweep: setting for setting in (CUTOFF, KPOINTS, SMEARING)}


def correct_with_probes(
    points: Sequence[Point], subject: Subject, options: AnalysisOptions
) -> Corrected:
    """As `correct`, which still takes whole sweeps, supercells and shear."""
    ladders, faults = ladders_of(points, subject)
    if ladders is None:
        return correct(points, options, subject.elastic)
    is_probe = [_is_probe(point, ladders, subject) for point in points]
    window = subject.precision.volume_range if subject.precision else None
    low, high = window or (0, np.inf)
    passed_on = [
        point
        for point, probe in zip(points, is_probe, strict=True)
        if not probe and (not is_usable(point) or low <= (point.volume or 0) <= high)
    ]
    rest = correct(passed_on, options, subject.elastic)
    judged = {point.label: point for point in rest.points}
    tagged = [
        _tagged(point, ladders.base) if probe else judged.get(point.label, point)
        for point, probe in zip(points, is_probe, strict=True)
    ]
    sound = [point.volume or 0 for point in ladders.rows[ladders.base].values()]
    curve = [p for p in rest.curve if np.isclose(sound, p.volume or 0, rtol=1e-3).any()]
    if len(curve) < MIN_VOLUMES:
        return replace(rest, points=tagged)
    volumes = [point.volume or 0 for point in curve]
    composite = Composite(ladders, (min(volumes), max(volumes)))
    errors = errors_of(composite)
    corrections = {name: _account(composite, name, error) for name, error in errors.items()}
    notices = [] if subject.precision else _notices(composite, errors, tagged)
    if any(correction.applied for correction in corrections.values()):
        curve, notices = _corrected(composite, curve), faults + notices
    else:
        curve = rest.curve
    return Corrected(tagged, curve, corrections | rest.corrections, rest.notices + notices)


def ladders_of(points: Sequence[Point], subject: Subject) -> tuple[Ladders | None, list[Notice]]:
    """With the faults of the plain curve.

    None unless probes were asked for, or files hold a curve with probes and no whole sweep.
    """
    asked = subject.precision or (subject.settings.get("sweeps") or {}).get("points")
    if not (asked or subject.source):
        return None, []
    plain = [
        point
        for point in points
        if is_usable(point)
        and point.energy is not None
        and (point.settings.cells or 1) == 1
        and not point.settings.shear
    ]
    if not plain:
        return None, []
    ladders = Ladders.of(plain)
    base = ladders.rows[ladders.base]
    if len(base) < MIN_VOLUMES or not (asked or _are_probes(ladders)):
        return None, []
    sound, faults = screen(base)
    return Ladders(ladders.rows | {ladders.base: sound}, ladders.base), faults


def _are_probes(ladders: Ladders) -> bool:
    base = ladders.rows[ladders.base]
    others = [level for level in ladders.rows if level != ladders.base]
    if not others or any(is_full(ladders.rows[level], len(base)) for level in others):
        return False
    physics = {
        (point.natoms, *(repr(getattr(point.settings, name)) for name in PHYSICS))
        for point in ladders.points
    }
    return len(physics) == 1 and any(ladders.meet(level, ladders.base) for level in others)


def _is_probe(point: Point, ladders: Ladders, subject: Subject) -> bool:
    if point.sweep or not subject.source:
        return point.sweep in PROBED
    return any(
        point is each
        for level, row in ladders.rows.items()
        if level != ladders.base
        for each in row.values()
    )


def _tagged(point: Point, base: Level) -> Point:
    return point.model_copy(update={"sweep": point.sweep or sweep_between(base, level_of(point))})


def _corrected(composite: Composite, curve: list[Point]) -> list[Point]:
    """The composite at the curve's volumes, keeping what supercells and shear added to it."""
    ladders = composite.ladders
    raw = {point.label: point for point in ladders.rows[ladders.base].values()}
    top = ladders.cutoffs[-1]
    basis = _example(ladders, ladders.densities[-1] if ladders.densities[0] == top else top)
    best = {
        "cutoff": basis.settings.cutoff,
        "density_cutoff": basis.settings.density_cutoff,
        "kpoint_mesh": ladders.main.mesh or None,
        "smearing": _example(ladders, ladders.smearings[-1]).settings.smearing,
    }
    at_volume = {point.volume: point for point in raw.values()}
    corrected = []
    for point in curve:
        volume = point.volume or 0
        source = raw.get(point.label) or at_volume.get(volume, point)
        added = np.diff(quantities([source, point]))[:, 0]
        smooth = [composite.curve.energy(volume), np.nan, composite.curve.pressure(volume)]
        corrected.append(with_settings(with_quantities(point, added + smooth), **best))
    return corrected


def _account(composite: Composite, name: str, error: Array) -> Correction:
    ladders = composite.ladders
    ladder = {
        "cutoff": ladders.cutoffs,
        "density_cutoff": ladders.densities,
        "kpoints": ladders.meshes,
        "smearing": ladders.smearings,
    }.get(name, [])
    if len(ladder) < 2:
        return Correction(applied=False, reason=_WITHOUT_RUNS[name], error=error_part(error))
    best = ladder[-1]
    overtaken = name == "density_cutoff" and ladder[0] != ladders.cutoffs[-1]
    applied = best != ladders.base and not overtaken
    setting = _SETTINGS.get(name)
    runs = ", ".join(point.label for point in ladders.rows[best].values())
    label = setting.label(_example(ladders, best).settings) if setting else f"{best.density:.4g} eV"
    if applied:
        reason = f"The curve is corrected to {label}, from {runs}."
    else:
        reason = f"The probes up to {label} only measure its error."
    if name == "kpoints" and ladders.insulating:
        reason += " The crystal has a gap, so it converges quickly."
    return Correction(
        applied=applied,
        validated=applied,
        reason=reason,
        error=error_part(error),
        sweep=setting and setting.sweep,
        volume=composite.v0,
        steps=[_step(composite, setting, level, best) for level in ladder] if setting else [],
        probed=True,
    )


_WITHOUT_RUNS = {
    "density_cutoff": "It rises with the cutoff. What that leaves unexplained of the difference"
    " between stresses and energies counts as its error.",
    "smearing": "Its error is taken from the entropy term, which costs no run.",
    "coupling": "The mesh was converged below the highest cutoff, and the two errors only nearly"
    " add.",
}


def _step(composite: Composite, setting: Setting, level: Level, best: Level) -> SweepStep:
    """The composite with one setting taken back to a level."""
    curve: Smooth = composite.curve
    if level != best and setting is KPOINTS:
        curve -= composite.between_meshes(level, best)
    elif setting is CUTOFF:
        curve -= composite.along_cutoffs(level, best, exact=True)
    elif level != best and composite.ladders.meet(level, best):
        curve -= composite.fit(composite.difference(level, best), exact=True)
    run = _example(composite.ladders, level).settings
    fields = {}
    if v0 := curve.minimum_near(composite.v0):
        _, modulus, rise = curve.stiffness(v0)
        fields = {"v0": v0, "b0": modulus, "b0_prime": rise / modulus}
    return SweepStep(
        value=setting.value(run) or 0,
        label=setting.label(run),
        energy=float(curve.energy(composite.v0)),
        pressure=float(curve.pressure(composite.v0)),
        **fields,
    )


def _notices(composite: Composite, errors: dict[str, Array], points: list[Point]) -> list[Notice]:
    notices = []
    for name, setting in _SETTINGS.items():
        probes = [point for point in points if point.sweep == name]
        if probes and name not in errors:
            message = (
                f"The uncertainty leaves out the error from the {setting.noun}, because too few"
                " of its probes are usable. Rerun the failed ones, or add volumes."
            )
            notices.append(Notice("sweep_error_unknown", message))
        elif probes and nu(error := errors[name], composite.parameters) > NU_GOOD:
            best = min(probes, key=lambda p: setting.distance(setting.value(p.settings) or 1))
            message = (
                f"The {setting.noun} leaves ±{error[0]:.2g} Å³ in V0 and ±{error[1]:.2g} GPa in"
                f" B0. To reduce that, {setting.advice(best.settings)}."
            )
            notices.append(Notice("sweep_not_converged", message))
    return notices


def _example(ladders: Ladders, level: Level) -> Point:
    return next(iter(ladders.rows[level].values()))

"""Which points are probes."""

from collections.abc import Sequence

from eos_workflows.analysis.neighbour_differences import differences_along
from eos_workflows.analysis.probes.rows import Ladders, Level, level_of, sweep_between
from eos_workflows.analysis.probes.screening import screen
from eos_workflows.analysis.sweeps.grouping import (
    MIN_VOLUMES,
    PHYSICS,
    is_full,
    is_usable,
)
from eos_workflows.documents.point import Point, SweepName
from eos_workflows.documents.result import Subject
from eos_workflows.notices import Notice

PROBED: tuple[SweepName, ...] = ("cutoff", "kpoints", "smearing")


def ladders_of(points: Sequence[Point], subject: Subject) -> tuple[Ladders | None, list[Notice]]:
    """With the faults of the plain curve.

    None unless probes were asked for, or files hold a curve with probes and no whole sweep.
    """
    asked = subject.precision or (subject.settings.get("sweeps") or {}).get("points")
    if not (asked or subject.is_from_files):
        return None, []
    plain = list(filter(_is_plain, points))
    if not plain:
        return None, []
    ladders = Ladders.of(plain)
    base = ladders.rows[ladders.base]
    if len(base) < MIN_VOLUMES or not (asked or _are_probes(ladders)):
        return None, []
    sound, faults = screen(base)
    # Past a change of state, a probe belongs to another curve just as the plain run does.
    beyond = {volume for volume in base if not min(sound) <= volume <= max(sound)}
    rows = {
        level: kept
        for level, row in ladders.rows.items()
        if (kept := {volume: point for volume, point in row.items() if volume not in beyond})
    }
    changes_state = bool(differences_along([base[volume] for volume in sorted(base)]))
    return Ladders(rows | {ladders.base: sound}, ladders.base, changes_state), faults


def _is_plain(point: Point) -> bool:
    is_one_cell = (point.settings.cells or 1) == 1
    return (
        is_usable(point) and point.energy is not None and is_one_cell and not point.settings.shear
    )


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


def is_probe(point: Point, ladders: Ladders, subject: Subject) -> bool:
    if point.sweep or not subject.is_from_files:
        return point.sweep in PROBED
    if _is_plain(point) and level_of(point) != ladders.base._replace(density=0):
        return True
    # A density cutoff shows only beside the other points.
    return any(
        point is each
        for level, row in ladders.rows.items()
        if level != ladders.base
        for each in row.values()
    )


def with_sweep(point: Point, base: Level) -> Point:
    return point.model_copy(update={"sweep": point.sweep or sweep_between(base, level_of(point))})

"""Sort points into rows of equal settings about a baseline, recognising sweeps without tags."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

from eos_workflows.analysis.sweeps.settings import (
    DENSITY,
    SETTINGS,
    SHEAR,
    Level,
    Setting,
    differences,
)
from eos_workflows.documents.point import Point

RELATIVE_TOLERANCE = 3e-4
MIN_VOLUMES = 4
# A curve with fewer of the volumes than this share of the fullest curve cannot stand for it.
MIN_COVERAGE = 0.6
# Runs that differ in one of these describe different things, so their difference means nothing.
_PHYSICS = ("functional", "potentials", "hubbard_u", "spin_polarised")
# So do these, unless each run says how far it is from zero smearing.
_OCCUPATIONS = ("smearing_scheme", "smearing_order")

Row = dict[float, Point]
"""Points by volume."""


@dataclass(frozen=True)
class SweepGroups:
    points: list[Point]
    """All of them in their order, tagged."""
    baseline: Row = field(default_factory=dict)
    base: Level = field(default_factory=Level)
    """The settings of most of the baseline."""
    rows: dict[Level, Row] = field(default_factory=dict)
    """Every run that is used, the baseline's too. It is empty if nothing was swept."""

    @cached_property
    def swept(self) -> list[Setting]:
        """The settings that some run varies, or was meant to."""
        found = {
            setting
            for level, row in self.rows.items()
            if any(point.sweep for point in row.values())
            for setting in differences(level, self.base)
        }
        lost = {p.sweep for p in self.points if not p.used} - {each.sweep for each in found}
        return [s for s in SETTINGS if s in found or (s.sweep in lost and s is not DENSITY)]

    def line(self, setting: Setting) -> dict[Level, Row]:
        """Return the rows that differ from the baseline in this setting alone, the best last."""
        by_value = {
            setting.value(level): level
            for level in sorted(self.rows, key=lambda level: (len(self.rows[level]), level[:2]))
            if differences(level, self.base) in ([], [setting])
            and level.scheme == self.base.scheme
            and (setting.value(level) or setting is SHEAR)
        }
        return {level: self.rows[level] for level in sorted(by_value.values(), key=setting.merit)}

    def is_full(self, level: Level) -> bool:
        """Return whether the row has volumes enough to stand for the whole curve."""
        return is_full(self.rows.get(level, ()), max(map(len, self.rows.values())))


def is_full(row: Collection[float], fullest: int) -> bool:
    return len(row) >= max(min(MIN_VOLUMES, fullest), MIN_COVERAGE * fullest)


def is_usable(point: Point) -> bool:
    return point.used and point.volume is not None


def with_settings(point: Point, **changes: object) -> Point:
    return point.model_copy(update={"settings": point.settings.model_copy(update=changes)})


class _Run(NamedTuple):
    """A point, with its volume and settings made exactly equal to those that they match."""

    place: int
    point: Point
    volume: float
    level: Level


def group_by_sweep(points: Sequence[Point]) -> SweepGroups:
    """Tag the points and sort them into rows. Without a sweep they come back as they are."""
    tagged = list(points)
    usable = {place: point for place, point in enumerate(points) if is_usable(point)}
    is_tagged = any(point.sweep for point in points)
    if not usable or not (is_tagged or _differ(list(usable.values()))):
        return SweepGroups(tagged)
    runs = _runs(usable)
    in_baseline = [not run.point.sweep for run in runs] if is_tagged else _recognise(runs)
    if all(in_baseline) and not is_tagged:
        return SweepGroups(tagged)

    plain = [run for run, is_plain in zip(runs, in_baseline, strict=True) if is_plain]
    base = Counter(run.level for run in plain or runs).most_common(1)[0][0]
    example = next(run.point for run in plain or runs if run.level == base)
    known = {(run.level, run.volume) for run in runs}
    baseline: Row = {}
    rows: dict[Level, Row] = {}
    for run, is_plain in sorted(zip(runs, in_baseline, strict=True), key=lambda pair: not pair[1]):
        point, changed = run.point, differences(run.level, base)
        if twin := (baseline if is_plain else rows.get(run.level, {})).get(run.volume):
            point = point.set_aside("not_in_sweep", f"It has the same settings as {twin.label}.")
        elif is_plain:
            baseline[run.volume] = point
        elif why := _why_no_part(run, base, example):
            point = point.set_aside("not_in_sweep", why)
        elif not is_tagged and _is_spare(run, base, known):
            point = point.set_aside("spare")
        elif not point.sweep:
            point = point.model_copy(update={"sweep": changed[0].sweep if changed else "smearing"})
        if point.used:
            rows.setdefault(run.level, {})[run.volume] = point
        tagged[run.place] = point
    # In one order, so that the same runs give the same digits however they were listed.
    order = sorted(rows, key=lambda level: (*level[:4], level.scheme or "", *level[5:]))
    rows = {level: dict(sorted(rows[level].items())) for level in order}
    return SweepGroups(tagged, dict(sorted(baseline.items())), base, rows)


def level_of(point: Point) -> Level:
    run = point.settings
    cutoffs = max(run.cutoff or 0, 0), max(run.density_cutoff or 0, 0)
    mesh, width = run.kpoint_mesh or (), max(run.smearing or 0, 0)
    return Level(*cutoffs, mesh, width, run.smearing_scheme, run.cells or 1, run.shear or 0)


def _differ(points: list[Point]) -> bool:
    return len({(point.natoms, level_of(point)) for point in points}) > 1


def _runs(points: dict[int, Point]) -> list[_Run]:
    points = _with_cells(points)
    volumes = representatives((point.volume or 0 for point in points.values()), min_decimals=2)
    levels = {place: level_of(point) for place, point in points.items()}
    for name in ("cutoff", "density_cutoff", "smearing", "shear"):
        same = representatives((getattr(each, name) for each in levels.values()), min_decimals=4)
        for place, level in levels.items():
            matched: dict[str, Any] = {name: same[getattr(level, name)]}
            levels[place] = level._replace(**matched)
    return [_Run(i, point, volumes[point.volume or 0], levels[i]) for i, point in points.items()]


def _with_cells(points: dict[int, Point]) -> dict[int, Point]:
    """Return the points with their number of base cells filled in.

    A VASP run knows its number of atoms, but not that it is a supercell.
    """
    sizes = {point.natoms or 0 for point in points.values()}
    if len(sizes) < 2 or 0 in sizes or any(point.settings.cells for point in points.values()):
        return points
    unit = math.gcd(*sizes)
    return {
        place: with_settings(point, cells=(point.natoms or 0) // unit)
        for place, point in points.items()
    }


def _why_no_part(run: _Run, base: Level, example: Point) -> str | None:
    """Return the reason why a run cannot be compared with the baseline, if there is one."""
    for setting in differences(run.level, base):
        if setting is not SHEAR and not setting.value(run.level):
            return f"It has no {setting.noun}, unlike the rest of the sweep."
    pair = run.point, example
    has_entropy = all(p.settings.smearing and p.free_energy is not None for p in pair)
    for name in _PHYSICS if has_entropy else _OCCUPATIONS + _PHYSICS:
        mine, theirs = (getattr(point.settings, name) for point in pair)
        if None not in (mine, theirs) and mine != theirs:
            return f"Its {name} differs from the baseline's, so it is no part of the sweep."
    return None


def _is_spare(run: _Run, base: Level, known: set[tuple[Level, float]]) -> bool:
    """Return whether a run is inside a full grid, where those on the axes have said it all."""
    changed = differences(run.level, base)
    at_volume = [level for level, volume in known if volume == run.volume]
    return (
        len(changed) > 1
        and all(
            any(
                differences(level, base) == [setting]
                and setting.value(level) == setting.value(run.level)
                for level in at_volume
            )
            for setting in changed
        )
        and any(setting.merit(run.level) < setting.merit(base) for setting in changed)
    )


def _recognise(runs: list[_Run]) -> list[bool]:
    """Return, for each run, whether it belongs to the baseline."""
    swept = tuple(setting for setting in SETTINGS if _is_swept(setting, runs))
    keys = [_only(swept, run.level) for run in runs]
    series: dict[Level, set[float]] = defaultdict(set)
    keys_at: dict[float, list[Level]] = defaultdict(list)
    for run, key in zip(runs, keys, strict=True):
        series[key].add(run.volume)
        keys_at[run.volume].append(key)
    fullest = max(map(len, series.values()))

    def convergence(key: Level) -> list[float]:
        return [s.merit(key) if s.value(key) or s is SHEAR else -math.inf for s in swept]

    def merit(key: Level) -> tuple[float, ...]:
        """Return a key that is largest for the settings that should serve as the baseline.

        If settings are varied one at a time, that is the set which they share. In a full grid it is
        the best-converged set in the plain cell.
        """
        arms = {found[0] for other in series if len(found := differences(key, other)) == 1}
        full = is_full(series[key], fullest)
        return not key.shear, full, len(arms), -key.cells, *convergence(key)

    centre = max(series, key=merit)

    def baseline_at(volume: float) -> Level:
        """Return the settings of the run that serves as the baseline at this volume.

        Where the centre has no run, a sweep has a hole, or else the curve has an odd run.
        """
        here = keys_at[volume]
        if centre in here or any(_side_by_side(series[key], series[centre]) for key in here):
            return centre
        return max(here, key=lambda key: (-len(differences(key, centre)), convergence(key)))

    return [key == baseline_at(run.volume) for run, key in zip(runs, keys, strict=True)]


def _only(settings: Sequence[Setting], level: Level) -> Level:
    kept = Level()
    for setting in settings:
        kept = setting.taken_from(level, kept)
    return kept


def _is_swept(setting: Setting, runs: list[_Run]) -> bool:
    """Return whether two values of a setting meet at one volume, or each has a curve of its own."""
    volumes: dict[float, set[float]] = defaultdict(set)
    for run in runs:
        if (value := setting.value(run.level)) or setting is SHEAR:
            volumes[value].add(run.volume)
    return any(a & b or _side_by_side(a, b) for a, b in combinations(volumes.values(), 2))


def _side_by_side(one: set[float], other: set[float]) -> bool:
    """Return whether two sets of volumes are each enough for a curve, over much the same range."""
    if min(len(one), len(other)) < MIN_VOLUMES:
        return False
    overlap = min(max(one), max(other)) - max(min(one), min(other))
    return overlap > 0.5 * min(max(one) - min(one), max(other) - min(other))


def _decimals(number: float) -> int:
    return -int(Decimal(str(number)).as_tuple().exponent)


def representatives(numbers: Iterable[float], min_decimals: int) -> dict[float, float]:
    """Map each number to the most precise of those that it matches.

    Trailing zeros are lost on reading, so all are taken to have had `min_decimals` or more.
    """
    groups: list[list[float]] = []
    for number in sorted(set(numbers)):
        if groups:
            first = groups[-1][0]
            rounding = 0.5 * 10.0 ** -max(min_decimals, min(_decimals(first), _decimals(number)))
            if number - first <= max(RELATIVE_TOLERANCE * abs(number), rounding):
                groups[-1].append(number)
                continue
        groups.append([number])
    return {number: max(group, key=_decimals) for group in groups for number in group}

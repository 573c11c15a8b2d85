"""Sort points into a baseline curve and the sweeps about it, recognising sweeps without tags."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from eos_workflows.analysis.sweeps.rounded_numbers import representatives
from eos_workflows.analysis.sweeps.settings import (
    KPOINTS,
    SETTINGS,
    SHEAR,
    SUPERCELL,
    Setting,
)
from eos_workflows.documents.point import Point, RunSettings

MIN_VOLUMES = 4
# A curve with fewer of the volumes than this share of the fullest curve cannot stand for it.
MIN_COVERAGE = 0.6
# Runs that differ in one of these describe different things, so their difference means nothing.
PHYSICS = (
    "smearing_scheme",
    "smearing_order",
    "functional",
    "potentials",
    "hubbard_u",
    "spin_polarised",
)

Row = dict[float, Point]
"""Points by volume."""
Key = tuple[float | None, ...]


@dataclass(frozen=True)
class SweepGroups:
    points: list[Point]
    """All of them in their order, tagged."""
    baseline: Row = field(default_factory=dict)
    sweeps: dict[Setting, dict[float, Row]] = field(default_factory=dict)
    """For each swept setting, the row of each value; the baseline's own is among them."""

    @property
    def rows(self) -> list[Row]:
        return [self.baseline, *(row for rows in self.sweeps.values() for row in rows.values())]


def is_full(row: Collection[float], fullest: int) -> bool:
    return len(row) >= max(min(MIN_VOLUMES, fullest), MIN_COVERAGE * fullest)


def is_usable(point: Point) -> bool:
    return point.used and point.volume is not None


@dataclass(frozen=True)
class _Run:
    """A point, with its volume and settings made exactly equal to those that they match."""

    index: int
    point: Point
    volume: float
    values: dict[Setting, float | None]


def group_by_sweep(points: Sequence[Point]) -> SweepGroups:
    """Tag the points. Without a sweep they come back as they are, and the rows are empty."""
    tagged = list(points)
    usable = {index: point for index, point in enumerate(points) if is_usable(point)}
    asked = [setting for setting in SETTINGS if any(p.sweep == setting.sweep for p in points)]
    if not asked and _all_alike(list(usable.values())):
        return SweepGroups(tagged)
    runs = _runs(usable)
    if asked:
        by_name = {setting.sweep: setting for setting in SETTINGS}
        roles = [[by_name[run.point.sweep]] if run.point.sweep else [] for run in runs]
    else:
        roles = _recognise(runs)
        if not any(roles):
            return SweepGroups(tagged)

    baseline: Row = {}
    sweeps: dict[Setting, dict[float, Row]] = {setting: {} for setting in asked}
    # The baseline goes first: the other runs are held against it.
    ordered = sorted(zip(runs, roles, strict=True), key=lambda pair: len(pair[1]))
    for run, differences in ordered:
        tagged[run.index] = _place(run, differences, baseline, sweeps)
    for run in runs:
        if baseline.get(run.volume) is run.point:
            for setting, rows in sweeps.items():
                if (value := run.values[setting]) is not None:
                    rows.setdefault(value, {})[run.volume] = run.point
    return SweepGroups(tagged, baseline, {s: sweeps[s] for s in SETTINGS if s in sweeps})


def _all_alike(points: list[Point]) -> bool:
    return len({(p.natoms, *(s.value(p.settings) for s in SETTINGS)) for p in points}) < 2


def _runs(points: dict[int, Point]) -> list[_Run]:
    points = _with_cells(points)
    volumes = representatives((point.volume or 0 for point in points.values()), min_decimals=2)
    values: dict[int, dict[Setting, float | None]] = defaultdict(dict)
    for setting in SETTINGS:
        found = {index: setting.value(point.settings) for index, point in points.items()}
        same = representatives((v for v in found.values() if v is not None), min_decimals=4)
        for index, value in found.items():
            values[index][setting] = None if value is None else same[value]
    return [_Run(i, point, volumes[point.volume or 0], values[i]) for i, point in points.items()]


def _with_cells(points: dict[int, Point]) -> dict[int, Point]:
    """A VASP run knows its number of atoms, but not that it is a supercell."""
    sizes = {point.natoms or 0 for point in points.values()}
    if len(sizes) < 2 or 0 in sizes or any(point.settings.cells for point in points.values()):
        return points
    unit = math.gcd(*sizes)
    return {
        index: with_settings(point, cells=(point.natoms or 0) // unit)
        for index, point in points.items()
    }


def with_settings(point: Point, **changes: object) -> Point:
    return point.model_copy(update={"settings": point.settings.model_copy(update=changes)})


def _place(
    run: _Run, differences: list[Setting], baseline: Row, sweeps: dict[Setting, dict[float, Row]]
) -> Point:
    """File a run in its row, or say why it has none."""

    def unused(reason: str) -> Point:
        return run.point.set_aside("not_in_sweep", reason)

    if not differences:
        first = baseline.setdefault(run.volume, run.point)
        return (
            run.point
            if first is run.point
            else unused(f"It has the same settings as {first.label}.")
        )
    if len(differences) > 1:
        return run.point.set_aside("spare")
    (setting,) = differences
    value = run.values[setting]
    if value is None:
        return unused(f"It has no {setting.noun}, unlike the rest of the sweep.")
    partner = baseline.get(run.volume) or next(iter(baseline.values()), run.point)
    if other := _other_physics(run.point.settings, partner.settings):
        return unused(f"Its {other} differs from the baseline's, so it is no part of the sweep.")
    if run.volume in baseline and setting.value(partner.settings) == value:
        return unused(f"It has the same settings as {partner.label}.")
    point = run.point.model_copy(update={"sweep": setting.sweep})
    first = sweeps.setdefault(setting, {}).setdefault(value, {}).setdefault(run.volume, point)
    return point if first is point else unused(f"It has the same settings as {first.label}.")


def _other_physics(one: RunSettings, other: RunSettings) -> str | None:
    for name in PHYSICS:
        pair = getattr(one, name), getattr(other, name)
        if None not in pair and pair[0] != pair[1]:
            return name
    return None


def _recognise(runs: list[_Run]) -> list[list[Setting]]:
    """For each run, the swept settings in which it differs from the baseline."""
    swept = [setting for setting in SETTINGS if _is_swept(setting, runs)]
    keys = [tuple(run.values[setting] for setting in swept) for run in runs]
    series: dict[Key, set[float]] = defaultdict(set)
    keys_at: dict[float, list[Key]] = defaultdict(list)
    for run, key in zip(runs, keys, strict=True):
        series[key].add(run.volume)
        keys_at[run.volume].append(key)
    fullest = max(map(len, series.values()))

    def differences(one: Key, other: Key) -> list[Setting]:
        found = [setting for setting, a, b in zip(swept, one, other, strict=True) if a != b]
        # A supercell takes its own mesh with it.
        return [setting for setting in found if setting is not KPOINTS or SUPERCELL not in found]

    def convergence(key: Key) -> list[float]:
        pairs = zip(swept, key, strict=True)
        return [-math.inf if value is None else -each.distance(value) for each, value in pairs]

    def merit(key: Key) -> tuple[float, ...]:
        """The centre of a star; of a grid, the best-converged corner in the plain cell."""
        values = dict(zip(swept, key, strict=True))
        arms = {found[0] for other in series if len(found := differences(key, other)) == 1}
        full = is_full(series[key], fullest)
        cells = values.get(SUPERCELL) or 1
        return not values.get(SHEAR), full, len(arms), -cells, *convergence(key)

    centre = max(series, key=merit)

    def baseline_at(volume: float) -> Key:
        """Where the centre has no run, a sweep has a hole, or else the curve has an odd run."""
        here = keys_at[volume]
        if centre in here or any(_side_by_side(series[key], series[centre]) for key in here):
            return centre
        return max(here, key=lambda key: (-len(differences(key, centre)), convergence(key)))

    return [differences(key, baseline_at(run.volume)) for run, key in zip(runs, keys, strict=True)]


def _is_swept(setting: Setting, runs: list[_Run]) -> bool:
    """Whether two values of a setting meet at one volume, or each has a curve of its own."""
    volumes: dict[float, set[float]] = defaultdict(set)
    for run in runs:
        if (value := run.values[setting]) is not None:
            volumes[value].add(run.volume)
    return any(a & b or _side_by_side(a, b) for a, b in combinations(volumes.values(), 2))


def _side_by_side(one: set[float], other: set[float]) -> bool:
    """Whether two sets of volumes are each enough for a curve, over much the same range."""
    if min(len(one), len(other)) < MIN_VOLUMES:
        return False
    overlap = min(max(one), max(other)) - max(min(one), min(other))
    return overlap > 0.5 * min(max(one) - min(one), max(other) - min(other))

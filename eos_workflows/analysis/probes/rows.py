"""Points sorted by their settings, and the ladders that those form."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from eos_workflows.analysis.sweeps.grouping import Row
from eos_workflows.analysis.sweeps.rounded_numbers import representatives
from eos_workflows.documents.point import Point, SweepName

# A smaller gap on a coarse mesh may close on a finer one; eV.
SMALLEST_GAP = 0.2
# A gap that closes further from the minimum than this share of the volume does no harm.
GAP_REACH = 0.1


class Level(NamedTuple):
    """The settings of a row. Zero and () stand for a setting that the engine lacks."""

    cutoff: float
    mesh: tuple[int, ...]
    smearing: float
    density: float = 0
    """The density cutoff, where it was raised on its own."""

    @property
    def kpoints(self) -> int:
        return math.prod(self.mesh)

    @property
    def merit(self) -> tuple[float, ...]:
        """Sampling first: its error varies from volume to volume, and the cutoff's is smooth."""
        return self.kpoints, -self.smearing, self.cutoff


def level_of(point: Point) -> Level:
    run = point.settings
    # Outputs print their settings to few digits.
    return Level(round(run.cutoff or 0, 1), run.kpoint_mesh or (), round(run.smearing or 0, 4))


def sweep_between(base: Level, level: Level) -> SweepName:
    """A coarser mesh at another cutoff serves the cutoff's ladder."""
    if level.kpoints > base.kpoints or (level.mesh != base.mesh and level.cutoff == base.cutoff):
        return "kpoints"
    return "smearing" if level.smearing != base.smearing else "cutoff"


def sort_into_rows(points: Sequence[Point]) -> dict[Level, Row]:
    volumes = representatives((point.volume or 0 for point in points), min_decimals=2)
    usual: dict[Level, float] = defaultdict(lambda: math.inf)
    for point in points:
        usual[level_of(point)] = min(usual[level_of(point)], point.settings.density_cutoff or 0)
    rows: dict[Level, Row] = defaultdict(dict)
    for point in points:
        level, density = level_of(point), point.settings.density_cutoff or 0
        if density > 1.01 * usual[level] > 0:
            level = level._replace(density=round(density, 1))
        rows[level].setdefault(volumes[point.volume or 0], point)
    return dict(rows)


@dataclass(frozen=True)
class Ladders:
    """The rows of one curve. Each ladder lists its levels with the best converged last."""

    rows: dict[Level, Row]
    base: Level
    changes_state: bool = False
    """Whether the symmetry or the moment changes along the plain curve, with or without a kink."""

    @classmethod
    def of(cls, points: Sequence[Point]) -> "Ladders":
        rows = sort_into_rows(points)

        def claim(level: Level) -> tuple[float, ...]:
            return sum(not p.sweep for p in rows[level].values()), *level.merit

        return cls(rows, max(rows, key=claim))

    @cached_property
    def points(self) -> list[Point]:
        return [point for row in self.rows.values() for point in row.values()]

    @cached_property
    def insulating(self) -> bool:
        """Every run near the minimum shows a gap, or pw.x was told that there is one."""
        plain = self.rows[self.base]
        lowest = min(plain, key=lambda volume: plain[volume].energy or 0)
        gaps = [
            point.band_gap
            for row in self.rows.values()
            for volume, point in row.items()
            if point.band_gap is not None and abs(volume / lowest - 1) < GAP_REACH
        ]
        if gaps:
            return min(gaps) > SMALLEST_GAP
        run = self.points[0].settings
        return run.code == "espresso" and not run.smearing_scheme

    @cached_property
    def by_stress(self) -> bool:
        """With tetrahedra a metal's stress is not the slope of its energy."""
        tetrahedra = any(p.settings.smearing_scheme == "tetrahedron" for p in self.points)
        has_stress = all(point.pressure is not None for point in self.points)
        return has_stress and (self.insulating or not tetrahedra)

    @cached_property
    def main(self) -> Level:
        """The best-sampled row that the other ladders can be joined to."""
        joined = [
            level
            for level, row in self.rows.items()
            if level == self.base or (len(row) >= 3 and self._hangs_on_cutoffs(level))
        ]
        return max(joined, key=lambda level: level.merit)

    @cached_property
    def cutoffs(self) -> list[Level]:
        """Through the base's cutoff, on the mesh where they reach highest."""
        base, chains = self.base, []
        for start in self.rows:
            if start._replace(mesh=base.mesh) == base:
                line = [each for each in self.rows if each._replace(cutoff=base.cutoff) == start]
                chains.append(self._chain(sorted(line), start))
        return max(chains, key=lambda chain: (chain[-1].cutoff, len(chain), base in chain))

    @cached_property
    def meshes(self) -> list[Level]:
        """At the main row's smearing; of each mesh, the row nearest to the main one's cutoff."""
        main = self.main
        rows = [
            level
            for level in self.rows
            if level.smearing == main.smearing
            and self._hangs_on_cutoffs(level)
            and (level == main or (level.kpoints < main.kpoints and self.meet(level, main)))
        ]
        rows.sort(key=lambda level: (level.kpoints, level.cutoff == main.cutoff, level.cutoff))
        return list({level.kpoints: level for level in rows}.values())

    @cached_property
    def smearings(self) -> list[Level]:
        """Through the main row's width, on the densest mesh that has several."""
        starts = [level for level in self.rows if level.smearing == self.main.smearing]
        for start in sorted(starts, key=lambda level: level.merit, reverse=True):
            line = [each for each in self.rows if each._replace(smearing=start.smearing) == start]
            if len(chain := self._chain(sorted(line)[::-1], start)) > 1:
                return chain
        return [self.main]

    @cached_property
    def densities(self) -> list[Level]:
        """At the highest cutoff that has several."""
        for start in reversed(self.cutoffs):
            line = [level for level in self.rows if level._replace(density=0) == start]
            if len(chain := self._chain(sorted(line), start)) > 1:
                return chain
        return [self.cutoffs[-1]]

    def on_cutoff_ladder(self, level: Level) -> Level:
        return next(each for each in self.cutoffs if each.cutoff == level.cutoff)

    def example(self, level: Level) -> Point:
        return next(iter(self.rows[level].values()))

    def shared(self, one: Level, other: Level) -> list[float]:
        return sorted(self.rows[one].keys() & self.rows[other].keys())

    def meet(self, one: Level, other: Level) -> bool:
        """Whether they share volumes enough to show a difference in both V0 and B0."""
        return len(self.shared(one, other)) >= (2 if self.by_stress else 3)

    def _hangs_on_cutoffs(self, level: Level) -> bool:
        return not level.density and any(each.cutoff == level.cutoff for each in self.cutoffs)

    def _chain(self, line: Iterable[Level], start: Level) -> list[Level]:
        line = list(line)
        at = line.index(start)
        chain = [level for level in line[:at] if self.meet(level, start)] + [start]
        for level in line[at + 1 :]:
            if self.meet(level, chain[-1]):
                chain.append(level)
        return chain

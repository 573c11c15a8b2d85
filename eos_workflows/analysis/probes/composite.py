"""The curve at the best of every setting, put together from rows that each have one of them.

The errors of cutoff and mesh nearly add, so
P(high, dense) ≈ P(low, dense) + P(high, coarse) − P(low, coarse).
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from eos_workflows.aliases import Array
from eos_workflows.analysis.probes.rows import Ladders, Level
from eos_workflows.analysis.probes.smooth import CUBIC, Samples, Smooth

# A row with this many volumes shows how the curve departs from a cubic.
SHAPE_VOLUMES = 5
_SHAPE_DEGREE = 5


@dataclass(frozen=True)
class Composite:
    ladders: Ladders
    window: tuple[float, float]
    """The volumes that will be fitted."""

    @cached_property
    def unit(self) -> float:
        return sum(self.window) / 2

    @cached_property
    def shaping(self) -> Level:
        """The best row that has volumes enough to give the terms beyond the cubic."""
        rows, main = self.ladders.rows, self.ladders.main
        full = [
            level
            for level, row in rows.items()
            if len(row) >= SHAPE_VOLUMES and level.merit <= main.merit
        ]
        return max(full, key=lambda level: level.merit, default=self.ladders.base)

    @cached_property
    def curve(self) -> Smooth:
        ladders = self.ladders
        top, narrowest = ladders.cutoffs[-1], ladders.smearings[-1]
        shape = self.shape_of(self.shaping)
        curve = shape + self.fit(self.samples(ladders.main).less(shape))
        curve += self.along_cutoffs(ladders.main, top)
        if self._level_from_top:
            rest = self.samples(top).less(curve)
            curve += rest.pulay_term(rest.through_stresses(self.unit))
        if narrowest.smearing < ladders.main.smearing:
            start = narrowest._replace(smearing=ladders.main.smearing)
            curve += self._along(ladders.smearings, start, narrowest)
        if ladders.densities[0] == top:
            curve += self._along(ladders.densities, top, ladders.densities[-1], exact=True)
        return curve

    @cached_property
    def pulay_term(self) -> Smooth:
        """By which the energies of the highest cutoff differ from what its stresses say."""
        rest = self.samples(self.ladders.cutoffs[-1]).less(self.shape_of(self.ladders.base))
        return rest.pulay_term(rest.through_stresses(self.unit))

    @cached_property
    def v0(self) -> float:
        return self.curve.minimum_near(self.unit) or self.unit

    @cached_property
    def parameters(self) -> Array:
        """V0, B0 and B0′."""
        _, modulus, rise = self.curve.stiffness(self.v0)
        return np.array([self.v0, modulus, rise / modulus])

    def as_fitted(self, shift: Smooth) -> Smooth:
        """What a cubic fit over the window sees of it."""
        volumes = np.linspace(*self.window, 9)
        energies = shift.energy(volumes)
        return Samples(volumes, energies, energies, energies * np.nan).through_energies(self.unit)

    def samples(self, level: Level) -> Samples:
        row = self.ladders.rows[level]
        return Samples.of(row, self._nearest(sorted(row), SHAPE_VOLUMES))

    def difference(self, worse: Level, better: Level) -> Samples:
        """Volume by volume, so that the wiggles which a coarse mesh gives both rows cancel."""
        ladders, rows = self.ladders, self.ladders.rows
        enough = 3 if ladders.by_stress else SHAPE_VOLUMES
        volumes = self._nearest(ladders.shared(worse, better), enough)
        return Samples.of(rows[better], volumes).less(Samples.of(rows[worse], volumes))

    def fit(self, samples: Samples, degree: int = CUBIC, exact: bool = False) -> Smooth:
        """`exact` takes the mean slope from the energies in an insulator too."""
        if not self.ladders.by_stress:
            # Steps of the FFT grid then cancel between rows, volume by volume.
            return samples.through_energies(self.unit, max(degree, SHAPE_VOLUMES - 1))
        shape = samples.through_stresses(self.unit, degree)
        return shape if self._level_from_top and not exact else shape + samples.pulay_term(shape)

    def shape_of(self, level: Level) -> Smooth:
        if level != self.ladders.base:
            return self.fit(self.samples(level), _SHAPE_DEGREE)
        # The base is the most jagged row: all its volumes average that away, with some to spare.
        row = self.ladders.rows[level]
        volumes = sorted(row)
        if self.ladders.changes_state:  # near a transition no polynomial holds over the whole range
            volumes = self._nearest(volumes, _SHAPE_DEGREE + 2)
        return self.fit(Samples.of(row, volumes), min(_SHAPE_DEGREE, max(CUBIC, len(volumes) - 2)))

    def along_cutoffs(self, start: Level, end: Level, exact: bool = False) -> Smooth:
        """What going from the cutoff of one row to that of another adds."""
        first, last = map(self.ladders.on_cutoff_ladder, (start, end))
        return self._along(self.ladders.cutoffs, first, last, exact)

    def between_meshes(self, coarse: Level, dense: Level) -> Smooth:
        return self.fit(self.difference(coarse, dense)) - self.along_cutoffs(coarse, dense)

    @property
    def _level_from_top(self) -> bool:
        """An insulator's mean pressure needs the energies of the highest cutoff alone.

        Its meshes are small, so those of lower cutoffs are jagged. A metal's stresses wiggle too
        much on a coarse mesh to be held against its energies at two volumes.
        """
        return self.ladders.insulating and self.ladders.by_stress

    def _along(self, ladder: list[Level], start: Level, end: Level, exact: bool = False) -> Smooth:
        first, last = ladder.index(start), ladder.index(end)
        nothing = Smooth(Polynomial([0]), self.unit)
        if first > last:
            return nothing - self._along(ladder, end, start, exact)
        direct = first < last and self.ladders.meet(start, end)
        steps = [(start, end)] if direct else pairwise(ladder[first : last + 1])
        shifts = (self.fit(self.difference(*step), exact=exact) for step in steps)
        return reduce(Smooth.__add__, shifts, nothing)

    def _nearest(self, volumes: list[float], enough: int) -> list[float]:
        """Those that will be fitted, if they are enough."""
        low, high = self.window
        inside = [volume for volume in volumes if low - 1e-3 <= volume <= high + 1e-3]
        return inside if len(inside) >= enough else volumes

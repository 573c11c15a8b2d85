"""What could be run next, and which of it removes the most error for its cost.

Nothing here knows how tight the target is. The runs therefore always come in the same order, and
a tighter target goes on where a looser one stopped.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.best_curve import BestCurve
from eos_workflows.analysis.sweeps.settings import (
    CUTOFF,
    DENSITY,
    KPOINTS,
    SMEARING,
    Level,
    Setting,
)
from eos_workflows.analysis.sweeps.study import LOCAL_REACH, Study, near
from eos_workflows.corrections.convergence import Observations
from eos_workflows.plans.stages.precision.volumes import half_width, probed

# Errors are weighed in these shares of V0 and B0, which cost about the same to reach.
USUAL = {"v0": 0.001, "b0": 0.01}
CUTOFF_RATIO, MOST_CUTOFFS = 1.3, 6
DENSITY_RATIO = 1.5
MESH_RATIO = 1.2
# An insulator's cutoff is converged on a mesh this much coarser each way, down to the coarsest.
COARSENING, COARSEST = 0.55, 4
# The widths that a metal's mesh may be probed with, in eV, and the narrowest that is ever tried.
WIDTHS, NARROWEST = (0.6, 0.3), 0.005
# What starting a run costs, in runs at the starting settings.
OVERHEAD = 0.3
# A round is charged this share of the cost so far, so that many tiny rounds do not win.
ROUND_COST = 0.15
# A round that leaves more than this share of the error is not worth running.
WORTHWHILE = 0.98
# A value of a setting is given up after this many of its runs have failed.
MAX_FAILURES = 3


class Probe(NamedTuple):
    level: Level
    volume: float


class Move(NamedTuple):
    action: str
    runs: list[Probe]


def cost_of(level: Level, base: Level) -> float:
    """Return a run's cost in runs at the starting settings.

    It is a model, since measured times differ between workers.
    """
    waves = (level.cutoff / base.cutoff) ** 1.5 if base.cutoff else 1
    usual_density = at_cutoff(base, level.cutoff).density_cutoff
    grid = level.density_cutoff / usual_density if usual_density else 1
    # Symmetry saves least on a small mesh.
    kpoints = math.prod((n + 2) / (m + 2) for n, m in zip(level.mesh, base.mesh, strict=True))
    return OVERHEAD * waves * grid + (1 - OVERHEAD) * waves * kpoints * math.sqrt(grid)


def lacks_a_third_mesh(study: Study) -> bool:
    """Return whether a metal has just two meshes, which may agree by chance."""
    meshes = {level.mesh for level in study.rows if level.cells == 1}
    return len(meshes) == 2 and not study.insulating


def at_cutoff(level: Level, cutoff: float) -> Level:
    """Return the level at another cutoff. The density cutoff keeps its ratio to it."""
    if cutoff == level.cutoff:
        return level
    dual = round(level.density_cutoff / level.cutoff, 4)
    return level._replace(cutoff=cutoff, density_cutoff=dual * cutoff)


def coarse_mesh(mesh: Sequence[int]) -> tuple[int, ...]:
    return tuple(max(math.ceil(COARSENING * n), min(n, COARSEST)) for n in mesh)


def higher_cutoffs(base: Level) -> list[int]:
    return [round(base.cutoff * CUTOFF_RATIO**n) for n in range(1, MOST_CUTOFFS + 1)]


@dataclass
class Chooser:
    best: BestCurve
    volumes: Sequence[float]
    """Those of the first curve, whose geometries a probe can take."""
    quantities: Collection[str]
    """Those that have a target."""
    adjustable: Collection[Setting]
    offers_methfessel_paxton: bool
    tried: Collection[Probe]
    failed: Sequence[Probe]
    spent: float
    """The cost so far, in runs at the starting settings."""
    ceiling: float = math.inf
    """The cutoff from which the code refuses to run."""
    also_at: Sequence[float] = ()
    """Volumes that every probe must include."""

    def choose(self) -> Move | None:
        """Return the next runs: first for a setting that is unmeasured, then the best value."""
        if self._lacks(CUTOFF) and (opening := self._new(self._first_cutoffs())):
            return Move("cutoff", opening)
        moves = self._usable(self._meshes(first=True)) if self._lacks(KPOINTS) else []
        if not moves and self._lacks(SMEARING):
            moves = self._usable(self._narrower())
        if not moves and lacks_a_third_mesh(self._study):
            known = {level.mesh for level in self._study.rows}
            moves = self._usable(m for m in self._meshes() if m.runs[0].level.mesh not in known)
        is_needed = bool(moves)
        moves = moves or self._usable([*self._cutoffs(), *self._meshes(), *self._narrower()])
        if not moves:
            return None
        left = self._error_left(moves)
        costs = [sum(cost_of(run.level, self._base) for run in move.runs) for move in moves]
        value = -np.log(left) / (np.array(costs) + ROUND_COST * self.spent)
        value[(left > WORTHWHILE) & (not is_needed)] = -np.inf
        # Rounded, so that all workers agree between moves that are as good as each other.
        return moves[int(np.argmax(value.astype(np.float32)))] if value.max() > -np.inf else None

    def _error_left(self, moves: list[Move]) -> Array:
        """Return the share of the error that each move is expected to leave."""
        study, parameters = self._study, self.best.parameters
        volumes = near(parameters[0])
        limit = study.at(self._base, volumes, converged=study.measured)
        columns = [["v0", "b0"].index(name) for name in self.quantities]
        usual = parameters[columns] * [USUAL[name] for name in self.quantities]
        effect = study.effect(limit, parameters)[columns] / usual[:, None]
        variances = study.model.variances_after(limit, effect, list(map(self._observed, moves)))

        # The curve is not extrapolated in the cutoff, so what the model expects there is an error.
        averaged = [each for each in study.measured if each not in (CUTOFF, DENSITY)]
        target = self.best.target
        tops = [max([target[:2], *(run.level[:2] for run in move.runs)]) for move in moves]
        converged = study.model.predict(limit)
        biases = {
            top: effect @ (study.model.predict(asked) - converged)
            for top in {target[:2], *tops}
            for asked in [study.at(Level(top[0], top[1], *target[2:]), volumes, converged=averaged)]
        }
        variances += np.square([biases[top] for top in [target[:2], *tops]])
        # The norm of the variances heeds mostly the quantity that is further from its target.
        errors = np.sqrt(np.linalg.norm(variances, axis=1))
        return np.asarray(errors[1:] / errors[0])

    def _observed(self, move: Move) -> Observations:
        return Observations.joined([self._observed_once(run) for run in move.runs])

    @cached_property
    def _observed_once(self) -> Callable[[Probe], Observations]:
        study = self._study
        kinds = (False, True) if study.by_stress else (False,)
        return cache(
            lambda run: Observations.joined(
                [study.at(run.level, [run.volume], is_slope, is_run=True) for is_slope in kinds]
            )
        )

    def _first_cutoffs(self) -> list[Probe]:
        """Return the first runs that test the cutoff.

        Three cutoffs show how fast the error falls. A coarse mesh serves an insulator.
        """
        start = self._base
        if self._study.insulating and self._study.by_stress and KPOINTS in self.adjustable:
            coarse = start._replace(mesh=coarse_mesh(start.mesh))
            start = next(iter(self._alive(KPOINTS, [coarse])), start)
        higher = self._alive(CUTOFF, [at_cutoff(start, each) for each in self._rungs])[:2]
        return self._probes([start, *higher], self._volume_sets[0]) if higher else []

    def _cutoffs(self) -> Iterator[Move]:
        """Yield higher cutoffs and density cutoffs, each on a mesh that has the highest so far."""
        if CUTOFF not in self.adjustable:
            return
        top, rows = self.best.target, self._study.rows
        starts = [level for level in rows if level[:2] == top[:2] and level.cells == 1]
        plain = self._base._replace(cutoff=top.cutoff, density_cutoff=top.density_cutoff)
        for start, volumes in product(dict.fromkeys([*starts, plain]), self._volume_sets):
            ladder = self._alive(CUTOFF, [at_cutoff(start, each) for each in self._rungs])
            for level in [each for each in ladder if each.cutoff > 1.15 * top.cutoff][:2]:
                yield Move("cutoff", self._probes([start, level], volumes))
            # The same cutoff at further volumes averages its noise.
            yield Move("cutoff", self._probes([start], volumes))
            if DENSITY in self._study.measured:
                level = start._replace(density_cutoff=round(DENSITY_RATIO * top.density_cutoff))
                yield Move("density_cutoff", self._probes([start, level], volumes))

    def _meshes(self, first: bool = False) -> Iterator[Move]:
        """Yield the densest mesh so far and the next ones, at each cutoff and smearing."""
        if KPOINTS not in self.adjustable:
            return
        ladder = [self._base]
        while len(ladder) < 4 or ladder[-4].kpoints < self.best.target.kpoints:
            mesh = tuple(math.ceil(MESH_RATIO * count) for count in ladder[-1].mesh)
            ladder.append(self._base._replace(mesh=mesh))
        meshes = [*self._alive(KPOINTS, ladder[1:])[-5:], *([] if first else ladder[-4:-3])]
        cutoffs = sorted({level[:2] for level in self._study.rows})[-3:]
        # A third volume shows how far a metal's first mesh has bent the first curve.
        sets = [each for each in self._volume_sets if len(each) > 2 or not first]
        for level, cutoff, smearing, volumes in product(
            dict.fromkeys(meshes), {self._base[:2], *cutoffs}, self._smearings, sets
        ):
            probe = SMEARING.taken_from(smearing, Level(*cutoff, *level[2:]))
            yield Move("kpoints", self._probes([probe], volumes))

    def _narrower(self) -> Iterator[Move]:
        """Yield half the narrowest smearing, on the plain mesh and on the densest."""
        if SMEARING not in self.adjustable or not self._base.smearing:
            return
        base, study = self._base, self._study
        width = min(level.smearing for level in study.rows if level.scheme == base.scheme) / 2
        for mesh, volumes in product({base.mesh, self.best.target.mesh}, self._volume_sets):
            wider = base._replace(mesh=mesh)
            for level in self._alive(SMEARING, [wider._replace(smearing=round(width, 4))]):
                if width >= NARROWEST:
                    yield Move("smearing", self._probes([wider, level], volumes))

    @cached_property
    def _smearings(self) -> list[Level]:
        """The plain smearing, those in use, and for a metal the wider ones that smooth a mesh."""
        base, study = self._base, self._study
        levels = [base, *study.rows]
        if SMEARING in self.adjustable and study.entropy and not study.insulating:
            scheme = "methfessel_paxton" if self.offers_methfessel_paxton else base.scheme
            wider = [base._replace(smearing=w, scheme=scheme) for w in WIDTHS if w > base.smearing]
            levels += self._alive(SMEARING, wider)
        return list({SMEARING.taken_from(level, base): None for level in levels})

    @cached_property
    def _volume_sets(self) -> list[list[float]]:
        """The sets of volumes at which a setting may be tested.

        Two stresses show B0. Energies alone need the whole range to show it above noise.
        """
        lost = {run.volume for run in self.failed if not self._is_given_up(run.level)}
        free = [volume for volume in self.volumes if volume not in lost]
        free = free if len(free) >= 3 else list(self.volumes)
        wide, close = half_width(free), min(LOCAL_REACH, half_width(free))
        if self._study.by_stress:
            strains = [(-close, close), (-wide, wide), (-close, 0, close)]
        else:
            places = [(-1, -0.6, 0, 0.6, 1), np.linspace(-1, 1, 11)]
            strains = [tuple(wide * np.array(each)) for each in places]
        v0 = self.best.parameters[0]
        return [sorted({*probed(free, v0, each), *self.also_at}) for each in strains]

    @cached_property
    def _study(self) -> Study:
        """The convergence model, with priors for the settings that have yet to be measured."""
        study = self.best.study
        assert study
        unmeasured = tuple(s for s in (KPOINTS, SMEARING) if self._lacks(s))
        return replace(study, assumed=unmeasured) if unmeasured else study

    @property
    def _base(self) -> Level:
        return self.best.groups.base

    @property
    def _rungs(self) -> list[int]:
        return [cutoff for cutoff in higher_cutoffs(self._base) if cutoff < self.ceiling]

    def _lacks(self, setting: Setting) -> bool:
        assert self.best.study
        has_it = setting in self.adjustable and setting.value(self._base)
        return bool(has_it) and setting not in self.best.study.measured

    def _probes(self, levels: Iterable[Level], volumes: Iterable[float]) -> list[Probe]:
        return [Probe(*pair) for pair in product(levels, volumes)]

    def _new(self, runs: Iterable[Probe]) -> list[Probe]:
        rows = self.best.groups.rows

        def is_known(run: Probe) -> bool:
            return any(math.isclose(v, run.volume, rel_tol=3e-4) for v in rows.get(run.level, ()))

        return [run for run in dict.fromkeys(runs) if run not in self.tried and not is_known(run)]

    def _usable(self, moves: Iterable[Move]) -> list[Move]:
        """Return the moves that have new runs, each with only those, in a fixed order."""
        found = {
            tuple(runs): move.action
            for move in moves
            if (runs := self._new(move.runs)) and not any(self._is_given_up(r.level) for r in runs)
        }
        return [Move(found[runs], list(runs)) for runs in sorted(found, key=repr)]

    def _is_given_up(self, level: Level) -> bool:
        return any((setting, setting.value(level)) in self._given_up for setting in _VARIED)

    @cached_property
    def _given_up(self) -> set[tuple[Setting, float]]:
        """The values of a setting whose runs keep failing, and with which none has succeeded."""
        counts = Counter((s, s.value(run.level)) for run in self.failed for s in _VARIED)
        sound = {(s, s.value(level)) for level in self.best.groups.rows for s in _VARIED}
        return {key for key, count in counts.items() if count >= MAX_FAILURES} - sound

    def _alive(self, setting: Setting, ladder: list[Level]) -> list[Level]:
        """Return the values of a setting that can still be tried.

        One value that keeps failing is skipped; a second one ends the ladder.
        """
        dead = [each for each in ladder if (setting, setting.value(each)) in self._given_up]
        end = ladder.index(dead[1]) if len(dead) > 1 else len(ladder)
        return [level for level in ladder[:end] if level not in dead]


_VARIED = (CUTOFF, DENSITY, KPOINTS, SMEARING)

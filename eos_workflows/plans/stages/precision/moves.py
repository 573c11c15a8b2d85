"""What could be run next, how much of the error it would remove, and what it would cost.

Nothing here knows how tight the target is. The runs therefore always come in the same order, and
a tighter target goes on where a looser one stopped.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from eos_workflows.analysis.probes.composite import SHAPE_VOLUMES, Composite
from eos_workflows.analysis.probes.errors import coupling_error
from eos_workflows.analysis.probes.rows import Ladders, Level
from eos_workflows.documents.result import Result
from eos_workflows.plans.stages.precision.volumes import Volumes, half_width

Run = tuple[Level, float]
"""Settings and a volume."""

# Errors are weighed in these shares of V0 and B0, which cost about the same to reach.
USUAL = {"v0": 0.001, "b0": 0.01}
CUTOFF_RATIO = 1.3
MAX_CUTOFF_RATIO = 5
DENSITY_RATIO = 1.5
MESH_RATIO = 1.25
# An insulator's cutoff is converged on a mesh this much coarser each way, down to the coarsest.
COARSENING, COARSEST = 0.55, 4
# The mesh waits until the cutoff's error is within this many usual ones.
ROUGHLY_CONVERGED = 3
# What an unprobed mesh is expected to leave, in usual errors.
EXPECTED_OF_METAL, EXPECTED_OF_INSULATOR = 6, 1
# Meshes are probed at the lowest cutoff whose coupling stays within this share of the whole error.
COUPLING_SHARE = 0.4
# A source with less of the variance than this is not worth a run.
WORTHWHILE = 0.1
# A level is given up after this many of its runs have failed.
MAX_FAILURES = 3
NARROWEST_RANGE = 0.006
CURVE_PARTS = ("statistical", "form", "range", "stress", "roughness")


@dataclass(frozen=True)
class Move:
    action: str
    runs: list[Run]
    gain: float = math.inf
    """The variance that it should remove, in usual errors squared."""
    volumes: Volumes | None = None
    """If it changes them."""


def cost_of(level: Level, base: Level) -> float:
    """In runs at the starting settings. A model, since measured times differ between workers."""
    waves = (level.cutoff / base.cutoff) ** 1.5 if base.cutoff else 1
    # Symmetry saves least on a small mesh.
    kpoints = math.prod((n + 2) / (m + 2) for n, m in zip(level.mesh, base.mesh, strict=True))
    return waves * kpoints * (DENSITY_RATIO if level.density else 1)


@dataclass
class Chooser:
    result: Result
    ladders: Ladders
    volumes: Volumes
    quantities: Collection[str]
    """Those that have a target."""
    adjustable: Collection[str]
    """The settings that the engine lets a step change."""
    failed: Sequence[Run] = ()
    may_narrow: bool = True
    variances: dict[str, float] = field(init=False)

    def __post_init__(self) -> None:
        parts = self.result.uncertainty.parts if self.result.uncertainty else {}
        self.variances = {name: self._variance(part.v0, part.b0) for name, part in parts.items()}

    def best(self, is_new: Callable[[Run], bool]) -> Move | None:
        """With only the runs that are new. First what is unmeasured, then the most for the cost."""
        least = WORTHWHILE * sum(self.variances.values())
        rated = []
        for move in self._moves():
            runs = [run for run in dict.fromkeys(move.runs) if is_new(run)]
            if (runs or move.volumes) and move.gain >= least:
                cost = sum(cost_of(level, self.ladders.base) for level, _ in runs)
                rated.append((move.gain / max(cost, 1), replace(move, runs=runs)))
        return max(rated, key=lambda pair: pair[0])[1] if rated else None

    def cutoff_runs(self, levels: Iterable[Level], volumes: Volumes) -> list[Run]:
        if self.ladders.by_stress:
            return self._runs(levels, volumes, (-1, 1))
        return self.mesh_runs(levels, volumes)

    def mesh_runs(self, levels: Iterable[Level], volumes: Volumes) -> list[Run]:
        positions = (-1, 0, 1) if self.ladders.by_stress else (-1, -0.6, 0, 0.6, 1)
        return self._runs(levels, volumes, positions)

    def again_at(self, volumes: Volumes) -> list[Run]:
        """The rows that the answer and its error rest on, at other volumes."""
        ladders = self.ladders
        cutoffs = [ladders.on_cutoff_ladder(ladders.main), *ladders.cutoffs[-2:]]
        return self.cutoff_runs(cutoffs, volumes) + self.mesh_runs(self._last_meshes(0), volumes)

    def _moves(self) -> Iterator[Move]:
        if "cutoff" in self.adjustable:
            yield from self._raise_cutoff()
            yield from self._raise_density()
        if "kpoints" in self.adjustable:
            yield from self._refine_mesh()
            yield from self._decouple()
        if "smearing" in self.adjustable and self.ladders.main.smearing:
            yield from self._narrow_smearing()
        yield from self._mend_form()

    def _raise_cutoff(self) -> Iterator[Move]:
        ladder = self.ladders.cutoffs
        if len(ladder) == 1:
            ladder = self._alive([self._coarse_base]) or ladder
        base = ladder[-1]._replace(cutoff=self.ladders.base.cutoff)
        count = int(math.log(MAX_CUTOFF_RATIO, CUTOFF_RATIO))
        rungs = [round(base.cutoff * CUTOFF_RATIO**n) for n in range(1, count + 1)]
        higher = [base._replace(cutoff=c) for c in rungs if c > 1.15 * ladder[-1].cutoff]
        if levels := self._alive(higher)[: 2 if len(ladder) == 1 else 1]:
            variance = self.variances.get("cutoff", math.inf)
            urgent = variance > ROUGHLY_CONVERGED**2 and not self._mesh_refined
            runs = self.cutoff_runs([ladder[-1], *levels], self.volumes)
            yield Move("cutoff", runs, math.inf if urgent else 0.8 * variance)

    def _raise_density(self) -> Iterator[Move]:
        top, ladder = self.ladders.cutoffs[-1], self.ladders.densities
        last = ladder[-1] if ladder[0] == top else top
        density = self.ladders.example(last).settings.density_cutoff
        if density and "density_cutoff" in self.variances and len(ladder) < 4:
            for level in self._alive([top._replace(density=round(DENSITY_RATIO * density))]):
                runs = self.cutoff_runs([last, level], self.volumes)
                yield Move("density_cutoff", runs, 0.8 * self.variances["density_cutoff"])

    def _refine_mesh(self) -> Iterator[Move]:
        level, finer = self.ladders.main._replace(cutoff=self._sampling_cutoff), []
        for _ in range(3):
            level = level._replace(mesh=tuple(math.ceil(MESH_RATIO * n) for n in level.mesh))
            finer.append(level)
        wanted = max(1, self._meshes_compared - len(self.ladders.meshes))
        if levels := self._alive(finer)[:wanted]:
            runs = self.mesh_runs([*self._last_meshes(len(levels)), *levels], self.volumes)
            runs += self.cutoff_runs([self.ladders.on_cutoff_ladder(level)], self.volumes)
            if self.ladders.insulating:  # its one step must not hold the noise of a lower cutoff
                last = self.ladders.main._replace(cutoff=level.cutoff)
                runs += self.cutoff_runs([last], self.volumes)
            yield Move("kpoints", runs, 0.7 * self.variances.get("kpoints", math.inf))

    def _decouple(self) -> Iterator[Move]:
        """The densest mesh again, at a higher cutoff."""
        main = self.ladders.main
        higher = [level.cutoff for level in self.ladders.cutoffs if level.cutoff > main.cutoff]
        if higher and "coupling" in self.variances:
            cutoff = max(higher[0], self._sampling_cutoff)
            runs = self.mesh_runs(self._alive([main._replace(cutoff=cutoff)]), self.volumes)
            yield Move("coupling", runs, 0.9 * self.variances["coupling"])

    def _narrow_smearing(self) -> Iterator[Move]:
        """The mesh must then prove itself anew. Until it has, the entropy term is mostly noise."""
        variance, main = self.variances.get("smearing", math.inf), self.ladders.main
        if "kpoints" in self.adjustable and variance <= self.variances.get("kpoints", math.inf):
            return
        for level in self._alive([main._replace(smearing=round(main.smearing / 2, 4))]):
            runs = self.mesh_runs([main, level], self.volumes)
            if level.smearing >= 0.005:
                yield Move("smearing", runs, 0.9 * variance)

    def _mend_form(self) -> Iterator[Move]:
        assert self.result.fit
        ladders, volumes, v0 = self.ladders, self.volumes, self.result.fit.v0
        variance = sum(self.variances.get(name, 0) for name in CURVE_PARTS)
        others = [v for name, v in self.variances.items() if name not in CURVE_PARTS]
        if variance < max(others, default=0):
            return
        probed = len(ladders.rows) > 1
        if probed and self._composite.shaping != ladders.main and self._alive([ladders.main]):
            wide = min(2, half_width(volumes.span) / volumes.reach)
            runs = self._runs([ladders.main], volumes, (-wide, -1, 0, 1, wide))
            yield Move("form", runs, 0.5 * variance)
        if not self.may_narrow:
            return
        if probed and (trimmed := volumes.trimmed(v0)):
            yield Move("range", [], 0.8 * variance, trimmed)
            return
        nearer = volumes.halved(v0)
        if (reach := half_width(nearer.fitted)) < NARROWEST_RANGE:
            return
        runs = [(ladders.base, volume) for volume in nearer.fitted]
        # Between the probes the curve is only interpolated, so they have to close in as well.
        if probed and reach < (0.7 if ladders.by_stress else 0.5) * volumes.reach:
            if not ladders.by_stress and variance < (volumes.reach / reach) ** 2 * sum(others):
                return  # that would magnify the noise of the energies by more than it gains
            nearer = replace(nearer, centre=v0, reach=reach)
            runs += self.again_at(nearer)
            runs += [(ladders.main, v) for v in nearer.fitted[::2][:SHAPE_VOLUMES]]
        yield Move("range", runs, 0.8 * variance, nearer)

    @cached_property
    def _composite(self) -> Composite:
        return Composite(self.ladders, self.volumes.bounds)

    @cached_property
    def _sampling_cutoff(self) -> float:
        ladders = self.ladders
        expected = EXPECTED_OF_INSULATOR if ladders.insulating else EXPECTED_OF_METAL
        known = {"kpoints": expected**2} | self.variances
        if not self._mesh_refined:
            known["kpoints"] = min(known["kpoints"], expected**2)
        total = sum(v for name, v in known.items() if name not in CURVE_PARTS)
        for level in ladders.cutoffs[:-1]:
            error = coupling_error(self._composite, level)
            assert error is not None
            lower = level.cutoff < ladders.main.cutoff and ladders.main not in ladders.cutoffs
            if not lower and self._variance(*error[:2]) <= COUPLING_SHARE**2 * total:
                return level.cutoff
        return ladders.cutoffs[-1].cutoff

    @property
    def _mesh_refined(self) -> bool:
        return self.ladders.main.mesh != self.ladders.base.mesh

    @property
    def _coarse_base(self) -> Level:
        """Only an insulator can do without the energies of low cutoffs, which are jagged there."""
        ladders, base = self.ladders, self.ladders.base
        if not (ladders.insulating and ladders.by_stress and "kpoints" in self.adjustable):
            return base
        mesh = (max(math.ceil(COARSENING * n), min(n, COARSEST)) for n in base.mesh)
        return base._replace(mesh=tuple(mesh))

    @property
    def _meshes_compared(self) -> int:
        return 2 if self.ladders.insulating else 3

    def _last_meshes(self, new: int) -> list[Level]:
        """Those that the error will be taken from, beside so many new ones."""
        kept = self.ladders.meshes[-max(self._meshes_compared - new, 1) :]
        return [level for level in kept if level not in self.ladders.cutoffs]

    def _runs(
        self, levels: Iterable[Level], volumes: Volumes, positions: Sequence[float]
    ) -> list[Run]:
        """A volume at which a run has failed gives way to its neighbour."""
        avoid = [volume for level, volume in self.failed if level not in self._given_up]
        return [(level, volume) for level in levels for volume in volumes.probed(positions, avoid)]

    @cached_property
    def _given_up(self) -> set[Level]:
        counts = Counter(level for level, _ in self.failed)
        return {level for level, count in counts.items() if count >= MAX_FAILURES}

    def _alive(self, ladder: list[Level]) -> list[Level]:
        """One level that keeps failing is skipped; a second one ends the ladder."""
        dead = [place for place, level in enumerate(ladder) if level in self._given_up]
        end = dead[1] if len(dead) > 1 else len(ladder)
        return [level for level in ladder[:end] if level not in self._given_up]

    def _variance(self, v0: float, b0: float) -> float:
        errors = {"v0": v0, "b0": b0}
        return sum(
            (errors[name] / getattr(self.result.fit, name) / USUAL[name]) ** 2
            for name in self.quantities
        )

"""The rounds so far, gone through again from the plain curve on."""

import math
from dataclasses import replace

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.analysis.precision import limiting_source, share
from eos_workflows.analysis.probes.recognition import PROBED, ladders_of
from eos_workflows.analysis.probes.rows import Ladders, Level, sweep_between
from eos_workflows.crystals.symmetry import with_space_group
from eos_workflows.documents.options import AnalysisOptions, FitOptions
from eos_workflows.documents.point import Point
from eos_workflows.documents.precision import (
    PrecisionOptions,
    PrecisionRound,
    PrecisionSummary,
    Stop,
)
from eos_workflows.documents.result import Result
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import subject_of
from eos_workflows.plans.stages.base import CurveInput
from eos_workflows.plans.stages.precision.moves import CURVE_PARTS, Chooser, Move, Run, cost_of
from eos_workflows.plans.stages.precision.volumes import Volumes, nearest
from eos_workflows.plans.step import Step

MAX_RECENTRINGS = 3


class Search:
    """`advance` takes it as far as the outcomes allow, and goes on from there when called again."""

    def __init__(
        self, outcomes: Outcomes, options: PrecisionOptions, curve: CurveInput, earlier: int
    ) -> None:
        self.outcomes, self.options, self.earlier = outcomes, options, earlier
        self.subject = subject_of(outcomes.plan).model_copy(update=curve.findings)
        # As the analysis sees them, or probes may go where it finds another phase.
        self.computed = list(map(with_space_group, curve.points))
        self.cells = {
            point.volume: outcomes.wanted[point.label]
            for point in curve.points
            if point.volume and not (point.sweep or point.failure)
        }
        """The step that gave each volume its geometry."""
        self.runs: dict[Run, Step] = {}
        self.pending: Move | None = None
        self.rounds: list[PrecisionRound] = []
        self.stopped: Stop | None = None
        self.cost = 0.0
        self.volumes: Volumes | None = None
        self.may_narrow = True
        self.recentrings = 0
        self.result = self._analysed()
        ladders, _ = ladders_of(self.computed, self.result)
        if not (self.result.fit and ladders):
            self.stopped = "exhausted"
            return
        self.base = ladders.base
        self.start = ladders.example(self.base).settings
        span = [point.volume or 0 for point in ladders.rows[self.base].values()]
        self.volumes = Volumes.about(self.result.fit.v0, span, ladders.by_stress)
        self._record("start")

    @property
    def steps(self) -> list[Step]:
        return list(self.runs.values())

    @property
    def points(self) -> list[Point]:
        """Where the range has moved, what is far from the minimum has changed."""
        return list(map(self._in_or_out, self.computed)) if self.recentrings else self.computed

    @property
    def summary(self) -> PrecisionSummary:
        narrowed = self.volumes and self.volumes.fitted != self.volumes.span
        return PrecisionSummary(
            target=self.options.target,
            calculations=self.earlier + len(self.runs),
            stopped=self.stopped or "exhausted",
            volume_range=self.volumes.bounds if self.volumes and narrowed else None,
            rounds=self.rounds,
            undeclared=self.outcomes.plan.recipe.engine.undeclared_settings(),
        )

    def advance(self) -> None:
        while not self.stopped:
            if self.pending:
                steps = [self.runs[run] for run in self.pending.runs]
                wanted = all(step.name in self.outcomes.wanted for step in steps)
                if not wanted or any(map(self.outcomes.is_open, steps)):
                    return
                self._take_in(self.pending)
                self.pending = None
            self.stopped = self._plan_round()

    def _plan_round(self) -> Stop | None:
        if self.result.precision and self.result.precision.reached:
            return "reached"
        ladders, _ = ladders_of(self.points, self.result)
        if not (self.result.fit and self.volumes and ladders):
            return "exhausted"
        if limiting_source(self.result, self.options.target, ignoring=["shape"]) is None:
            return "exhausted"  # no probe measures the shape
        adjustable = list(filter(self.outcomes.plan.recipe.engine.baseline, PROBED))
        failed = [run for run, step in self.runs.items() if not self.outcomes.succeeded(step)]
        chooser = Chooser(
            self.result,
            ladders,
            self.volumes,
            self.options.target,
            adjustable,
            failed,
            self.may_narrow,
        )

        def is_new(run: Run) -> bool:
            return run not in self.runs and not self._is_known(run, ladders)

        move = self._recentring(chooser) or chooser.best(is_new)
        if move is None:
            return "exhausted"
        runs = list(filter(is_new, dict.fromkeys(move.runs)))
        cost = sum(cost_of(level, self.base) for level, _ in runs) / self._curve_size
        if len(self.runs) + len(runs) > self.options.budget:
            return "budget"
        if self.cost + cost > self.options.max_cost:
            return "max_cost"
        self.cost += cost
        self.pending = replace(move, runs=runs)
        for run in sorted(runs, key=lambda run: run[0] != self.base):
            self.runs[run] = self._step(*run)
        return None

    def _recentring(self, chooser: Chooser) -> Move | None:
        """A poor cutoff can put the plain curve's minimum well away from the true one."""
        volumes, fit, errors = chooser.volumes, self.result.fit, self.result.uncertainty
        assert fit
        away = abs(fit.v0 - volumes.centre) - (errors.v0 if errors else 0)
        if volumes.fitted != volumes.span or self.recentrings >= MAX_RECENTRINGS:
            return None
        if away < 0.5 * volumes.reach * fit.v0:
            return None
        moved = volumes.moved(fit.v0, list(self.cells), self._curve_size)
        runs = [(self.base, volume) for volume in moved.span] + chooser.again_at(moved)
        return Move("centre", runs, volumes=moved)

    def _take_in(self, move: Move) -> None:
        before, wider = self.result, self.volumes
        steps = [self.runs[run] for run in move.runs]
        self.computed += map(with_space_group, map(self.outcomes.point_of, steps))
        self.recentrings += move.action == "centre"
        if move.volumes:
            lost = {
                volume
                for level, volume in move.runs
                if level == self.base and not self.outcomes.succeeded(self.runs[level, volume])
            }
            span = tuple(volume for volume in move.volumes.span if volume not in lost)
            fitted = tuple(volume for volume in move.volumes.fitted if volume not in lost)
            self.volumes = replace(move.volumes, span=span, fitted=fitted)
        self.result = self._analysed()
        if move.action == "range" and not self._narrowing_helped(before):
            assert wider
            assert self.volumes
            self.may_narrow = False
            low, high = wider.bounds
            fitted = tuple(volume for volume in self.volumes.span if low <= volume <= high)
            self.volumes = replace(wider, span=self.volumes.span, fitted=fitted)
            self.result = self._analysed()
        self._record(move.action)

    def _narrowing_helped(self, before: Result) -> bool:
        """On a rough curve it only magnifies the noise, unless it shows the wide fit to be off."""
        after = self.result
        if not (after.fit and after.uncertainty):
            return False
        if before.uncertainty is None:
            return True

        def own_error(result: Result, name: str) -> float:
            assert result.uncertainty
            parts = result.uncertainty.parts
            return sum(share(parts[p], result, name) ** 2 for p in CURVE_PARTS if p in parts)

        noise = after.uncertainty.parts.get("statistical")
        return any(
            own_error(after, name) < own_error(before, name)
            or abs(getattr(after.fit, name) - getattr(before.fit, name))
            > math.hypot(getattr(before.uncertainty, name), getattr(noise, name, 0))
            for name in self.options.target
        )

    def _analysed(self) -> Result:
        subject = self.subject.model_copy(update={"precision": self.summary})
        return analyse(self.points, subject, AnalysisOptions(fit=self.options.fit or FitOptions()))

    def _record(self, action: str) -> None:
        if (fit := self.result.fit) and (errors := self.result.uncertainty):
            done = PrecisionRound(
                action=action,
                calculations=self.earlier + len(self.runs),
                cost=1 + self.cost,
                v0=fit.v0,
                b0=fit.b0,
                v0_error=errors.v0,
                b0_error=errors.b0,
                unchecked=list(errors.unchecked or []),
            )
            self.rounds = [*self.rounds, done]

    @property
    def _curve_size(self) -> int:
        return self.outcomes.plan.recipe.strain.points

    def _is_known(self, run: Run, ladders: Ladders) -> bool:
        level, volume = run
        if level == self.base:
            return volume in self.cells
        return any(abs(each / volume - 1) < 1e-4 for each in ladders.rows.get(level, {}))

    def _in_or_out(self, point: Point) -> Point:
        assert self.volumes
        if point.sweep or point.failure or not point.volume:
            return point
        if not 0.9999 * self.volumes.span[0] < point.volume < 1.0001 * self.volumes.span[-1]:
            return point.set_aside("far_from_minimum")
        return point.model_copy(update={"used": True, "reason": None, "reason_code": None})

    def _step(self, level: Level, volume: float) -> Step:
        if level == self.base:
            # Of earlier rounds only: when all is gone through again, this one's have ended too.
            done = {point.label for point in self.computed if not point.failure}
            sound = [v for v, step in self.cells.items() if step.name in done]
            parent = self.cells[nearest(sound, volume)]
            added = sum(level == self.base for level, _ in self.runs)
            self.cells[volume] = Step(
                name=f"near_{added:02d}",
                parent=parent,
                volume=volume,
                relax=parent.relax,
                mesh=parent.mesh,
            )
            return self.cells[volume]
        parent, start = self.cells[volume], self.start
        cutoff = level.cutoff if level.cutoff != self.base.cutoff else None
        smearing = level.smearing if level.smearing not in (0, self.base.smearing) else None
        density = level.density or None
        if cutoff and start.density_cutoff and start.cutoff and not density:
            density = round(start.density_cutoff / start.cutoff, 4) * cutoff
        marks = [
            level.mesh != self.base.mesh and "x".join(map(str, level.mesh)),
            cutoff and f"{cutoff:g}eV",
            level.density and f"density{level.density:g}",
            smearing and f"width{smearing:g}",
        ]
        return Step.model_validate(
            {
                "name": "_".join([parent.name, "probe", *map(str, filter(None, marks))]),
                "parent": parent,
                "sweep": sweep_between(self.base, level),
                "mesh": level.mesh or None,
                "cutoff": cutoff,
                "density_cutoff": density,
                "smearing": smearing,
            }
        )

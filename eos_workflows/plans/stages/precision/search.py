"""The rounds so far, gone through again from the first curve on."""

import math
from functools import cached_property

from eos_workflows.analysis.neighbour_differences import differences_along
from eos_workflows.analysis.pipeline import analyse
from eos_workflows.analysis.precision import limiting_source, share
from eos_workflows.analysis.sweeps.best_curve import BestCurve
from eos_workflows.analysis.sweeps.combine import best_curve
from eos_workflows.analysis.sweeps.grouping import SweepGroups, group_by_sweep, is_usable, level_of
from eos_workflows.analysis.sweeps.screening import screen
from eos_workflows.analysis.sweeps.settings import CUTOFF, KPOINTS, SMEARING, Level, Setting
from eos_workflows.crystals.symmetry import with_space_group
from eos_workflows.documents.options import AnalysisOptions, FitOptions
from eos_workflows.documents.point import CUTOFF_TOO_HIGH, Point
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
from eos_workflows.plans.stages.precision.earlier_runs import earlier_probes
from eos_workflows.plans.stages.precision.moves import (
    USUAL,
    Chooser,
    Move,
    Probe,
    at_cutoff,
    cost_of,
    lacks_a_third_mesh,
)
from eos_workflows.plans.stages.precision.volumes import (
    halfway,
    in_the_gaps,
    missing_about,
    nearest,
)
from eos_workflows.plans.step import Step

MAX_RECENTRINGS = 3
# With fewer volumes than these, even stresses leave the curve's shape unknown.
FEWEST_VOLUMES = 5
_OF_SETTINGS = ("cutoff", "density_cutoff", "kpoints", "smearing", "pulay_stress")
_OF_NO_RUN = ("finite_size", "residual_shear")


class Search:
    """`advance` takes it as far as the outcomes allow, and goes on from there when called again."""

    def __init__(
        self, outcomes: Outcomes, options: PrecisionOptions, curve: CurveInput, earlier: int
    ) -> None:
        self.outcomes, self.options, self.earlier = outcomes, options, earlier
        self.subject = subject_of(outcomes.plan).model_copy(update=curve.findings)
        # As the analysis sees them, or probes may go where it finds another phase.
        self.points = list(map(with_space_group, curve.points))
        plain = [p for p in self.points if p.volume and not (p.sweep or p.failure)]
        self.cells = {point.volume or 0: outcomes.wanted[point.label] for point in plain}
        """The step that gave each volume its geometry."""
        self.runs: dict[Probe, Step] = {}
        self.pending: Move | None = None
        self.rounds: list[PrecisionRound] = []
        self.stopped: Stop | None = None
        self.cost = 0.0
        self.closer_volumes_help = True
        self.result = self._analysed()
        if not self.result.fit:
            self.stopped = "exhausted"
            return
        self.base = level_of(plain[0])
        self._record("start")
        if self._adjustable:
            self._start(
                Move("earlier", earlier_probes(outcomes, self.base, [*self.cells], self._step))
            )

    @property
    def steps(self) -> list[Step]:
        return list(self.runs.values())

    @property
    def summary(self) -> PrecisionSummary:
        return PrecisionSummary(
            target=self.options.target,
            calculations=self.earlier + len(self.runs),
            stopped=self.stopped or "exhausted",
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
        if not self.result.fit:
            return "exhausted"
        move = self._for_a_sound_curve()
        if move is None and (study := self._best_curve.study) and lacks_a_third_mesh(study):
            move = self._probes()
        if move is None:
            if self.result.precision and self.result.precision.reached:
                return "reached"
            limit = limiting_source(self.result, self.options.target, ignoring=["shape"])
            if limit is None or limit in _OF_NO_RUN:
                return "exhausted"  # no probe measures the shape or the size of the cell
            move = self._for_less_error()
        if move is None:
            return "exhausted"
        if len(self.runs) + len(move.runs) > self.options.budget:
            return "budget"
        if self.cost + self._cost_of(move) > self.options.max_cost:
            return "max_cost"
        self._start(move)
        return None

    def _start(self, move: Move) -> None:
        self.cost += self._cost_of(move)
        self.pending = move if move.runs else None
        for run in move.runs:
            self.runs[run] = self._step(run)
            if run.level == self.base:
                self.cells[run.volume] = self.runs[run]

    def _for_a_sound_curve(self) -> Move | None:
        """Return the volumes that the first curve lacks, whatever its error seems to be."""
        assert self.result.fit
        plain, v0 = self._plain, self.result.fit.v0
        volumes, actions = sorted(plain), [each.action for each in self.rounds]
        if self.outcomes.plan.skipped_volumes and "volumes" not in actions:
            study = self._best_curve.study
            is_plain = study and study.by_stress and not differences_along([*plain.values()])
            if len(volumes) < FEWEST_VOLUMES or not is_plain:
                return self._at_volumes("volumes", in_the_gaps(volumes))
        # A poor cutoff can put the first curve's minimum well away from the true one.
        has_moved = abs(v0 / self.rounds[0].v0 - 1) > 0.02 if self.rounds else False
        if has_moved and actions.count("centre") < MAX_RECENTRINGS:
            return self._at_volumes("centre", missing_about(sorted(self.cells), v0))
        return None

    def _for_less_error(self) -> Move | None:
        """Return probes while the settings leave the larger error, and else closer volumes."""
        assert self.result.fit
        closer = None
        if self.closer_volumes_help:
            closer = self._at_volumes("range", halfway(self._plain, self.result.fit.v0))
        of_settings, of_curve = self._variances(self.result)
        unchecked = set(getattr(self.result.uncertainty, "unchecked", None) or ())
        is_measured = not unchecked & {setting.correction for setting in self._adjustable}
        if closer and is_measured and of_curve > of_settings:
            return closer
        return self._probes() or closer

    def _probes(self) -> Move | None:
        best = self._best_curve
        if not (self._adjustable and best.study) or math.isnan(best.parameters[0]):
            return None
        plan, ended = self.outcomes.plan, self.outcomes.point_of
        failures = {run: code for run, step in self.runs.items() if (code := ended(step).failure)}
        too_high = [run.level.cutoff for run, code in failures.items() if code == CUTOFF_TOO_HIGH]
        volumes = [nearest(self.cells, volume) for volume in screen(best.groups.baseline).row]
        return Chooser(
            best,
            volumes,
            self.options.target,
            self._adjustable,
            plan.recipe.engine.offers_methfessel_paxton,
            tried=self.runs,
            failed=[run for run in failures if run.level != self.base],
            spent=len(volumes) + self.cost * self._curve_size,
            ceiling=min(too_high, default=math.inf),
            # Under pressure, the answer is the volume at the highest one as much as V0.
            also_at=[min(volumes)] if plan.recipe.pressure_range else [],
        ).choose()

    def _take_in(self, move: Move) -> None:
        before = self.result
        ended = (self.outcomes.point_of(self.runs[run]) for run in move.runs)
        self.points += map(with_space_group, ended)
        self.result = self._analysed()
        vars(self).pop("_best_curve", None)
        if move.action == "range":
            # On a rough curve, closer volumes only magnify the noise.
            self.closer_volumes_help = self._variances(self.result)[1] < self._variances(before)[1]
        self._record(move.action)

    def _variances(self, result: Result) -> tuple[float, float]:
        """Return the squared errors that probes can remove, and those that volumes can."""
        if not (result.fit and result.uncertainty):
            return 0, math.inf
        squares = {
            source: sum(
                (share(part, result, name) / USUAL[name]) ** 2 for name in self.options.target
            )
            for source, part in result.uncertainty.parts.items()
            if source not in _OF_NO_RUN
        }
        of_settings = sum(squares.get(source, 0) for source in _OF_SETTINGS)
        return of_settings, sum(squares.values()) - of_settings

    def _analysed(self) -> Result:
        subject = self.subject.model_copy(update={"precision": self.summary})
        options = AnalysisOptions(fit=self.options.fit or FitOptions())
        return analyse(self.points, subject, options).about_reference()

    @cached_property
    def _best_curve(self) -> BestCurve:
        groups = group_by_sweep(self.result.points)
        if not groups.rows:
            groups = SweepGroups(groups.points, self._plain, self.base, {self.base: self._plain})
        return best_curve(groups, AnalysisOptions())[0]

    def _record(self, action: str) -> None:
        if (fit := self.result.fit) and (errors := self.result.uncertainty):
            done = PrecisionRound(
                action=action,
                calculations=self.earlier + len(self.runs),
                cost=self._first_cost + self.cost,
                v0=fit.v0,
                b0=fit.b0,
                v0_error=errors.v0,
                b0_error=errors.b0,
                unchecked=list(errors.unchecked or []),
            )
            self.rounds = [*self.rounds, done]

    @property
    def _plain(self) -> dict[float, Point]:
        """The usable runs at the starting settings, by rising volume."""
        found = {p.volume or 0: p for p in self.result.points if is_usable(p) and not p.sweep}
        return dict(sorted(found.items()))

    @property
    def _adjustable(self) -> list[Setting]:
        engine = self.outcomes.plan.recipe.engine
        return [each for each in (CUTOFF, KPOINTS, SMEARING) if engine.baseline(each.sweep)]

    @property
    def _curve_size(self) -> int:
        return self.outcomes.plan.recipe.strain.points

    @property
    def _first_cost(self) -> float:
        return 1 - len(self.outcomes.plan.skipped_volumes) / self._curve_size

    def _cost_of(self, move: Move) -> float:
        return sum(cost_of(run.level, self.base) for run in move.runs) / self._curve_size

    def _at_volumes(self, action: str, volumes: list[float]) -> Move | None:
        runs = [Probe(self.base, volume) for volume in volumes if volume not in self.cells]
        return Move(action, runs) if runs else None

    def _step(self, run: Probe) -> Step:
        level, volume = run
        if level != self.base:
            return _probe_step(self.cells[volume], level, self.base)
        # Of earlier rounds only: when all is gone through again, this one's have ended too.
        parent = self.cells[nearest(self.cells, nearest(self._plain, volume))]
        added = sum(each.level == self.base for each in self.runs)
        alike = {"relax": parent.relax, "mesh": parent.mesh}
        return Step.model_validate(
            {"name": f"near_{added:02d}", "parent": parent, "volume": volume, **alike}
        )


def _probe_step(parent: Step, level: Level, base: Level) -> Step:
    """Return a static run of the parent's geometry. It names only the settings that it changes."""
    own = {name: new for name, new in level._asdict().items() if new != getattr(base, name)}
    is_raised = level.density_cutoff != at_cutoff(base, level.cutoff).density_cutoff
    marks = [
        "mesh" in own and "x".join(map(str, level.mesh)),
        "cutoff" in own and f"{level.cutoff:g}eV",
        is_raised and f"density{level.density_cutoff:g}",
        "smearing" in own and f"width{level.smearing:g}",
        "scheme" in own and "mp",
    ]
    if level.kpoints > base.kpoints or ("mesh" in own and level.cutoff == base.cutoff):
        sweep = "kpoints"
    else:
        sweep = "smearing" if "smearing" in own else "cutoff"
    return Step.model_validate(
        {
            "name": "_".join([parent.name, "at", *map(str, filter(None, marks))]),
            "parent": parent,
            "sweep": sweep,
            "mesh": level.mesh or None,
            "smearing_scheme": own.get("scheme"),
            **{name: own.get(name) for name in ("cutoff", "density_cutoff", "smearing")},
        }
    )

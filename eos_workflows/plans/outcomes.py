"""Which of a plan's steps are wanted so far, and how each has ended."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import prod
from typing import Protocol

from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.documents.provenance import CalculationSummary, Execution
from eos_workflows.notices import Notice
from eos_workflows.plans.first_release import amendments_of
from eos_workflows.plans.identity import digest, geometry_id
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.step import Step


@dataclass(frozen=True)
class Calculation:
    point: Point
    started_from: str | None
    ended_as: str | None
    """Identities of its first and last geometry; it has no last one if it failed."""
    execution: Execution = field(default_factory=Execution)


class Store(Protocol):
    """Calculations by id, so that none is run twice or counted twice."""

    def load(self, ids: Iterable[str]) -> dict[str, Calculation]: ...

    def save(
        self, id_: str, calculation: Calculation, result_id: str, overwrite: bool
    ) -> Calculation:
        """Returns what is now stored. Without `overwrite`, only a failure is replaced."""
        ...


class MemoryStore:
    def __init__(self) -> None:
        self.calculations: dict[str, Calculation] = {}

    def load(self, ids: Iterable[str]) -> dict[str, Calculation]:
        return {id_: self.calculations[id_] for id_ in ids if id_ in self.calculations}

    def save(
        self, id_: str, calculation: Calculation, result_id: str, overwrite: bool
    ) -> Calculation:
        if overwrite or id_ not in self.calculations or self.calculations[id_].point.failure:
            self.calculations[id_] = calculation
        return self.calculations[id_]


class Outcomes:
    """Keyed by what a step computes, not by its name: equal steps share one calculation."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self.plan = plan
        self.store = store
        self.wanted: dict[str, Step] = {}
        """By name, in the order of asking."""
        self.stage_errors: dict[str, Notice] = {}
        """By the name of each stage that broke before the analysis."""
        self._calculations: dict[str, Calculation] = {}
        self._ids: dict[Step, str] = {}
        self._amendments = amendments_of(plan)

    def id_of(self, step: Step) -> str:
        if (id_ := self._ids.get(step)) is None:
            origin = self.id_of(step.parent) if step.parent else self.plan.structure_id
            own = step.identity(self.plan.recipe.engine.force_tolerance)
            parts = (origin, own, *self.amendments(step))
            id_ = self._ids[step] = digest(self.plan.engine_id, *parts)
        return id_

    def amendments(self, step: Step) -> list[list[str]]:
        return self._amendments(step.relax != "none", step.cells > 1)

    def want(self, steps: Iterable[Step]) -> list[Step]:
        """Returns the steps that are new, those that they start from included and first."""
        new: dict[str, Step] = {}

        def add(step: Step) -> None:
            known = self.wanted.get(step.name) or new.get(step.name)
            if known is None:
                if self.plan.mesh and not step.mesh:  # pw.x would take Γ alone, in silence
                    raise ValueError(f"The step {step.name} needs a mesh, such as self.plan.mesh.")
                if step.parent:
                    add(step.parent)
                known = new.setdefault(step.name, step)
            if known != step:
                raise ValueError(f"Two different steps are named {step.name}.")

        for step in steps:
            add(step)
        self.wanted |= new
        return list(new.values())

    def load(self, steps: Iterable[Step]) -> None:
        """Fetch what is stored for these steps and for those that they start from."""
        ids = set()
        for step in steps:
            link: Step | None = step
            while link:
                ids.add(self.id_of(link))
                link = link.parent
        self._calculations |= self.store.load(ids)

    def keep(self, step: Step, point: Point, execution: Execution | None = None) -> None:
        ends_as = geometry_id(point.structure) if point.structure and not point.failure else None
        labelled = point.model_copy(update={"label": step.name})
        self._calculations[self.id_of(step)] = self.store.save(
            self.id_of(step),
            Calculation(labelled, self._start_id(step), ends_as, execution or Execution()),
            self.plan.id,
            overwrite=self.succeeded(step),
        )

    def has_ended(self, step: Step) -> bool:
        return self.id_of(step) in self._calculations

    def succeeded(self, step: Step) -> bool:
        return self.has_ended(step) and not self._of(step).point.failure

    def name_at_success(self, step: Step) -> str:
        """Return the name that a step had when it succeeded, or nothing if it has not."""
        return self._of(step).point.label if self.succeeded(step) else ""

    def is_current(self, step: Step) -> bool:
        """Return whether a step succeeded, and its parent still has the same geometry."""
        return self.succeeded(step) and self._of(step).started_from == self._start_id(step)

    def is_open(self, step: Step) -> bool:
        """Return whether it has yet to run, and nothing that it starts from has failed."""
        if self.has_ended(step):
            return False
        return step.parent is None or self.succeeded(step.parent) or self.is_open(step.parent)

    def start_of(self, step: Step) -> Crystal | None:
        """Return the structure that a step starts from; None unless its parent has succeeded."""
        if step.parent is None:
            return self.plan.structure
        return self._of(step.parent).point.structure if self.succeeded(step.parent) else None

    def point_of(self, step: Step) -> Point:
        """Return the outcome of a step that is no longer open.

        Another plan may have computed it.
        """
        if self.has_ended(step):
            point = self._of(step).point
        else:
            assert step.parent
            reason = f"It starts from {step.parent.name}, which failed."
            point = self.failure(step, "not_run", reason)
        update: dict[str, object] = {"label": step.name, "sweep": step.sweep}
        update["calculation_id"] = self.id_of(step) if self.has_ended(step) else None
        if step.sweep:
            applied = {"cells": step.supercell and prod(step.supercell), "shear": step.shear}
            update |= {"structure": None, "settings": point.settings.model_copy(update=applied)}
        return point.model_copy(update=update)

    def summaries(self) -> list[CalculationSummary]:
        """Return a summary of each different calculation that is wanted and has ended."""
        found: dict[str, CalculationSummary] = {}
        for step in filter(self.has_ended, self.wanted.values()):
            id_, point = self.id_of(step), self._of(step).point
            if id_ not in found:
                found[id_] = CalculationSummary(
                    id=id_,
                    step=step.name,
                    failure=point.failure,
                    fw_id=point.fw_id,
                    directory=point.directory,
                    **dict(self._of(step).execution),
                )
        return list(found.values())

    def failure(self, step: Step, code: str, reason: str) -> Point:
        start = self.start_of(step)
        return Point(
            volume=step.volume_from(start) if start else None,
            settings=RunSettings(cutoff=step.cutoff, smearing=step.smearing, kpoint_mesh=step.mesh),
            used=False,
            failure=code,
            reason=reason,
        )

    def _of(self, step: Step) -> Calculation:
        return self._calculations[self.id_of(step)]

    def _start_id(self, step: Step) -> str | None:
        return self._of(step.parent).ended_as if step.parent else self.plan.structure_id

"""The calculations of one plan: which are done, which are wanted, and running them."""

import logging
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from math import prod
from pathlib import Path

from eos_workflows.analysis.crystal import Crystal
from eos_workflows.analysis.point import Point, RunSettings
from eos_workflows.engines.base import WorkerEnv
from eos_workflows.errors import CalculationError, SetupError
from eos_workflows.store.calculations import Calculation, CalculationStore
from eos_workflows.workflows.extension import further_indices
from eos_workflows.workflows.plan import Plan, baseline_name, digest, geometry_id
from eos_workflows.workflows.steps import Step

logger = logging.getLogger(__name__)
_SMALLEST_SCALE = 0.2


@dataclass(frozen=True)
class Survey:
    steps: list[Step]
    indices: range
    """The grid points wanted so far."""
    missing: list[Step]
    """Steps with no outcome yet. More may be wanted once these have one."""


class CurveCalculations:
    def __init__(self, plan: Plan, store: CalculationStore) -> None:
        self.plan = plan
        self.store = store
        self.outcomes: dict[str, Calculation] = {}
        self._ids: dict[str, str] = {}

    def load(self, steps: Iterable[Step]) -> None:
        """Fetch what is stored for these steps and for those that they start from."""
        wanted = {}
        for step in steps:
            link: Step | None = step
            while link:
                wanted[self._id(link)] = link.name
                link = link.parent
        for id_, calculation in self.store.load(wanted).items():
            self.outcomes[wanted[id_]] = calculation

    def start_of(self, step: Step) -> Crystal | None:
        """The structure that a step starts from; None unless its parent has succeeded."""
        if step.parent is None:
            return self.plan.structure
        return (
            self.outcomes[step.parent.name].point.structure if self.succeeded(step.parent) else None
        )

    def succeeded(self, step: Step) -> bool:
        return step.name in self.outcomes and not self.outcomes[step.name].point.failure

    def is_current(self, step: Step) -> bool:
        """Whether it succeeded, and its parent has not since been rerun to another geometry."""
        return self.succeeded(step) and self.outcomes[step.name].started_from == self._start_id(
            step
        )

    def energies(self, indices: range) -> dict[int, float]:
        found = {index: self.outcomes.get(baseline_name(index)) for index in indices}
        return {
            i: c.point.energy
            for i, c in found.items()
            if c and c.point.used and c.point.energy is not None
        }

    def survey(self, fill: Callable[[Step], object]) -> Survey:
        """Follow the plan as far as outcomes allow; `fill` may give a step that lacks one its own.

        What is wanted depends on the outcomes alone, so any order of failures and reruns ends in
        the same curve.
        """
        strain = self.plan.recipe.strain
        steps: list[Step] = []
        batch, indices = self.plan.first_steps(), range(strain.points)
        for rounds_left in range(strain.extend, -1, -1):
            steps += batch
            self.load(batch)
            for step in batch:
                if self.start_of(step) and not self.is_current(step):
                    fill(step)
            if missing := [step for step in batch if self._is_open(step)]:
                return Survey(steps, indices, missing)
            further = further_indices(self.energies(indices), indices, strain.points)
            added = [index for index in further if self._is_physical(index)]
            if not added or not rounds_left:
                break
            batch = self.plan.steps_at(added)
            indices = range(min(indices[0], added[0]), max(indices[-1], added[-1]) + 1)
        return Survey(steps, indices, [])

    def calculate(self, step: Step, env: WorkerEnv, fw_id: int | None) -> Point:
        """Run the step and store its outcome, failure included."""
        start = self.start_of(step)
        assert start
        folder = _fresh_folder(
            Path(env.get("eos_calculations", ".")) / folder_name(self.plan), step.name
        )
        try:
            point = self.plan.recipe.engine.run(step.job(start), folder, env)
        except CalculationError as error:
            point = self.failure(step, error.code, error.message)
        except SetupError as error:
            point = self.failure(step, "worker_setup", str(error))
        except Exception as error:  # calculators are the user's code
            logger.exception("%s of %s failed", step.name, self.plan.name)
            point = self.failure(step, "engine_error", f"{type(error).__name__}: {error}"[:500])
        with suppress(OSError):
            folder.rmdir()
        details = {"fw_id": fw_id, "directory": str(folder) if folder.exists() else None}
        self.keep(step, point.model_copy(update=details))
        return point

    def keep(self, step: Step, point: Point) -> None:
        ends_as = geometry_id(point.structure) if point.structure and not point.failure else None
        labelled = point.model_copy(update={"label": step.name})
        self.outcomes[step.name] = self.store.save(
            self._id(step),
            Calculation(labelled, self._start_id(step), ends_as),
            self.plan.id,
            overwrite=self.succeeded(step),
        )

    def failure(self, step: Step, code: str, reason: str) -> Point:
        start = self.start_of(step)
        return Point(
            volume=step.volume_from(start) if start else None,
            settings=RunSettings(cutoff=step.cutoff, smearing=step.smearing, kpoint_mesh=step.mesh),
            used=False,
            failure=code,
            reason=reason,
        )

    def point_of(self, step: Step) -> Point:
        """The step's outcome as analysis wants it. Another plan may have computed it."""
        if step.name in self.outcomes:
            point = self.outcomes[step.name].point
        else:
            assert step.parent
            point = self.failure(
                step, "not_run", f"It starts from {step.parent.name}, which failed."
            )
        update: dict[str, object] = {"label": step.name, "sweep": step.sweep}
        if step.sweep:
            applied = {"cells": step.supercell and prod(step.supercell), "shear": step.shear}
            update |= {"structure": None, "settings": point.settings.model_copy(update=applied)}
        return point.model_copy(update=update)

    def _id(self, step: Step) -> str:
        if step.name not in self._ids:
            origin = self._id(step.parent) if step.parent else self.plan.structure_id
            self._ids[step.name] = digest(self.plan.engine_id, origin, step.identity())
        return self._ids[step.name]

    def _start_id(self, step: Step) -> str | None:
        return self.outcomes[step.parent.name].ended_as if step.parent else self.plan.structure_id

    def _is_open(self, step: Step) -> bool:
        if step.name in self.outcomes:
            return False
        return step.parent is None or self.succeeded(step.parent) or self._is_open(step.parent)

    def _is_physical(self, index: int) -> bool:
        (size,) = self.plan.size_at(index).values()
        (smallest,) = self.plan.size_at(0).values()
        return size > _SMALLEST_SCALE * smallest


def folder_name(plan: Plan) -> str:
    """Recognisable, unique, and safe whatever the name holds."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', plan.name).strip('_-')[:40] or 'eos'}-{plan.id[:8]}"


def _fresh_folder(parent: Path, name: str) -> Path:
    """An earlier attempt keeps its files, under another name."""
    folder = parent.absolute() / name
    if folder.exists():
        attempts = (folder.parent / "earlier_attempts" / f"{name}.{n}" for n in count(1))
        aside = next(path for path in attempts if not path.exists())
        aside.parent.mkdir(exist_ok=True)
        folder.rename(aside)
    folder.mkdir(parents=True)
    return folder

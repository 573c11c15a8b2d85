"""The initial relaxation of cell and ions."""

from typing import Any

from eos_workflows.analysis.changed_crystal import changes_from
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.stages.base import CurveInput, Stage
from eos_workflows.plans.step import Step

INITIAL_RELAXATION = "relax"


def relaxation_step(plan: Plan) -> Step | None:
    if not plan.recipe.relax.initial:
        return None
    pressure = plan.recipe.relax_pressure or None
    return Step(name=INITIAL_RELAXATION, relax="full", mesh=plan.mesh, pressure=pressure)


class InitialRelaxation(Stage):
    waits = False

    def identity(self) -> dict[str, Any]:
        step = relaxation_step(self.plan)
        return {"relax_pressure": step.pressure} if step and step.pressure else {}

    def steps(self, outcomes: Outcomes) -> list[Step]:
        step = relaxation_step(self.plan)
        return [step] if step else []

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        for point in map(outcomes.point_of, self.steps(outcomes)):
            if point.failure:
                message = f"The initial relaxation failed: {point.reason}"
                curve.points = [point]
                curve.failure = Notice(code="relaxation_failed", message=message)
            else:
                curve.findings["relaxed_cell"] = point.model_copy(update={"structure": None})

    def add_to_result(self, outcomes: Outcomes, result: Result) -> Result:
        return result.with_input_warnings(changes_from(self.plan.structure, result))

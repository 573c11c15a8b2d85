"""From a plan to a plain FireWorks Workflow."""

from typing import Any

from fireworks import Workflow

from eos_workflows.plans.loop import first_steps
from eos_workflows.plans.named_structures import one_material
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe
from eos_workflows.workflows.graph import in_one_firework, stepwise
from eos_workflows.workflows.tasks import AnalyseCurve, CalculateStep, ComputeCurve


def eos_workflow(
    structure: Any, engine: Any, *, name: str | None = None, **settings: Any
) -> Workflow:
    """The equation-of-state workflow of a pymatgen Structure, ASE Atoms or structure file.

    `engine` and the other settings are those of a spec; "emt", "vasp" and a calculator's class or
    import path are short for their engines. The result's id is `workflow.metadata["eos_id"]`.
    """
    recipe = make_recipe(engine=engine, **settings)
    return build_workflow(make_plan(one_material(structure, name), recipe))


def build_workflow(plan: Plan) -> Workflow:
    if plan.recipe.execution.firework_per == "curve":
        return in_one_firework(plan, ComputeCurve)
    return stepwise(plan, first_steps(plan), CalculateStep, AnalyseCurve)

"""From a plan to a plain FireWorks Workflow."""

from typing import Any

from fireworks import Workflow

from eos_workflows.plans.named_structures import Material, one_material
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe
from eos_workflows.workflows.deferred import DeferredPlan
from eos_workflows.workflows.graph import awaiting_structure, first_fireworks
from eos_workflows.workflows.tasks import AnalyseCurve, CalculateStep, ComputeCurve, PlanCurve


def eos_workflow(
    structure: Any,
    engine: Any,
    *,
    name: str | None = None,
    structure_key: str = "structure",
    **settings: Any,
) -> Workflow:
    """The equation-of-state workflow of a pymatgen Structure, ASE Atoms or structure file.

    `engine` and the other settings are those of a spec; "emt", "vasp" and a calculator's class or
    import path are short for their engines. The result's id is `workflow.metadata["eos_id"]`.

    If `structure` is None, it is taken when the workflow starts from the Firework before it, which
    passes it on under `structure_key`. The result's id is known only then.
    """
    recipe = make_recipe(engine=engine, **settings)
    if structure is None:
        waiting = DeferredPlan.of(Material(None, name), recipe)
        task = PlanCurve(waiting=waiting.model_dump_json(), structure_key=str(structure_key))
        return awaiting_structure(task, waiting.name, recipe.execution)
    return build_workflow(make_plan(one_material(structure, name), recipe))


def build_workflow(plan: Plan) -> Workflow:
    return first_fireworks(plan, CalculateStep, AnalyseCurve, ComputeCurve)

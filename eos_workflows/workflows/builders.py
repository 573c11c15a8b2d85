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
    """Build the FireWorks workflow that computes the equation of state of one crystal.

    Args:
        structure: A pymatgen `Structure`, an ASE `Atoms`, a `Material` or the path of a file. With
            None, it is taken from the Firework before this workflow, when the workflow starts.
        engine: The `engine` section of a spec, as a dictionary. "emt", "vasp" and a calculator's
            class or import path are short for their engines.
        name: The name of the result.
        structure_key: The key under which the Firework before it passes the structure on.
        **settings: The other sections of a spec, such as `strain={"points": 7}` or `elastic=True`.

    Returns:
        The workflow, ready for `LaunchPad.add_wf`. If a structure was given, `metadata["eos_id"]`
        is the id that the result will have.
    """
    recipe = make_recipe(engine=engine, **settings)
    if structure is None:
        waiting = DeferredPlan.of(Material(None, name), recipe)
        task = PlanCurve(waiting=waiting.model_dump_json(), structure_key=str(structure_key))
        return awaiting_structure(task, waiting.name, recipe.execution)
    return build_workflow(make_plan(one_material(structure, name), recipe))


def build_workflow(plan: Plan) -> Workflow:
    return first_fireworks(plan, CalculateStep, AnalyseCurve, ComputeCurve)

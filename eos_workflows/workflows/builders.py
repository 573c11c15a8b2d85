"""From a plan to a plain FireWorks Workflow."""

import os
from typing import Any

from fireworks import FiretaskBase, Firework, Workflow

from eos_workflows.errors import InputError
from eos_workflows.workflows.materials import Material, materials_from
from eos_workflows.workflows.plan import Plan, make_plan
from eos_workflows.workflows.spec_reader import make_recipe
from eos_workflows.workflows.steps import ANALYSIS, INITIAL_RELAXATION, WHOLE_CURVE, Step
from eos_workflows.workflows.tasks import AnalyseCurve, CalculateStep, ComputeCurve


def eos_workflow(
    structure: Any, engine: Any, *, name: str | None = None, **settings: Any
) -> Workflow:
    """The equation-of-state workflow of a pymatgen Structure, ASE Atoms or structure file.

    `engine` and the other settings are those of a spec; "emt", "vasp" and a calculator's class or
    import path are short for their engines. The result's id is `workflow.metadata["eos_id"]`.
    """
    recipe = make_recipe(engine=engine, **settings)
    if isinstance(structure, str | os.PathLike):
        material, *others = materials_from(structure)
        if others:
            raise InputError(f"{structure} holds several structures; `submit` takes many at once.")
        structure, name = material.structure, name or material.name
    return build_workflow(make_plan(Material(structure, name), recipe))


def build_workflow(plan: Plan, steps: list[Step] | None = None) -> Workflow:
    """The plan's workflow; or, for the given steps alone, a part to add to it."""
    # As text, since FireWorks would turn parts of a dictionary into dates and objects.
    text = plan.model_dump_json()
    links: dict[int, list[int]] = {}
    if steps is None and plan.recipe.execution.firework_per == "curve":
        fireworks = {WHOLE_CURVE: _firework(plan, WHOLE_CURVE, ComputeCurve(plan=text), 0)}
    else:
        analysis = _firework(plan, ANALYSIS, AnalyseCurve(plan=text), 3)
        fireworks = {}
        for step in steps or plan.first_steps():
            task = CalculateStep(plan=text, step=step.model_dump_json(exclude_none=True))
            progress = 0 if step.name == INITIAL_RELAXATION else 2 if step.sweep else 1
            firework = fireworks[step.name] = _firework(plan, step.name, task, progress)
            links[firework.fw_id] = [] if step.name == INITIAL_RELAXATION else [analysis.fw_id]
            if step.parent and step.parent.name in fireworks:
                links[fireworks[step.parent.name].fw_id].append(firework.fw_id)
        fireworks[ANALYSIS] = analysis
    return Workflow(
        list(fireworks.values()), links, name=f"{plan.formula} eos", metadata={"eos_id": plan.id}
    )


def _firework(plan: Plan, step: str, task: FiretaskBase, progress: int) -> Firework:
    execution = plan.recipe.execution
    # Later steps go first, and each material has its own place among equals, so that
    # materials are finished one after another.
    place = int(plan.id[:6], 16) / 16**6
    spec = {
        "eos_id": plan.id,
        "eos_step": step,
        "_priority": execution.priority + (progress + place) / 10,
        "_add_launchpad_and_fw_id": True,
        "_allow_fizzled_parents": True,
    }
    if execution.category:
        spec["_category"] = execution.category
    if execution.queue and step != ANALYSIS:
        spec["_queueadapter"] = execution.queue
    return Firework([task], spec, name=f"{plan.formula} {step}")

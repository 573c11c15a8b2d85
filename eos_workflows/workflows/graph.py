"""A plan's steps as linked Fireworks, around the Firetasks that the caller gives."""

from collections.abc import Callable

from fireworks import FiretaskBase, Firework, Workflow

from eos_workflows.plans.loop import first_steps
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.spec import ExecutionOptions
from eos_workflows.plans.stages.relaxation import INITIAL_RELAXATION
from eos_workflows.plans.step import Step

ANALYSIS = "analysis"
WHOLE_CURVE = "curve"

TaskClass = Callable[..., FiretaskBase]


def stepwise(plan: Plan, steps: list[Step], calculate: TaskClass, analyse: TaskClass) -> Workflow:
    """Return a workflow with a Firework for each step, followed by the analysis."""
    # As text, since FireWorks would turn parts of a dictionary into dates and objects.
    text = plan.model_dump_json()
    analysis = _firework(plan, ANALYSIS, analyse(plan=text), 3)
    fireworks: dict[str, Firework] = {}
    links: dict[int, list[int]] = {}
    for step in steps:
        task = calculate(plan=text, step=step.model_dump_json(exclude_none=True))
        progress = 0 if step.name == INITIAL_RELAXATION else 2 if step.sweep else 1
        firework = fireworks[step.name] = _firework(plan, step.name, task, progress)
        links[firework.fw_id] = [] if step.name == INITIAL_RELAXATION else [analysis.fw_id]
        if step.parent and step.parent.name in fireworks:
            links[fireworks[step.parent.name].fw_id].append(firework.fw_id)
    return _workflow(plan, [*fireworks.values(), analysis], links)


def first_fireworks(
    plan: Plan, calculate: TaskClass, analyse: TaskClass, compute: TaskClass
) -> Workflow:
    """Return the workflow that a plan begins with: the steps known so far, or one Firework."""
    if plan.recipe.execution.firework_per == "curve":
        task = compute(plan=plan.model_dump_json())
        return _workflow(plan, [_firework(plan, WHOLE_CURVE, task, 0)], {})
    return stepwise(plan, first_steps(plan), calculate, analyse)


def awaiting_structure(
    task: FiretaskBase, name: str | None, execution: ExecutionOptions
) -> Workflow:
    """Return a workflow of one Firework, which adds the others once it has their structure."""
    spec: dict[str, object] = {"_priority": execution.priority, "_add_launchpad_and_fw_id": True}
    spec |= {"_category": execution.category} if execution.category else {}
    title = f"{name or ''} eos".strip()
    return Workflow([Firework([task], spec, name=f"{title} plan")], name=title)


def _workflow(plan: Plan, fireworks: list[Firework], links: dict[int, list[int]]) -> Workflow:
    return Workflow(fireworks, links, name=f"{plan.formula} eos", metadata={"eos_id": plan.id})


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

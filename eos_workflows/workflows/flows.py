"""The loop of a plan as a jobflow Flow, for workers that need no LaunchPad.

Stored jobs hold this module's path and the names of its functions, so these never change. Jobs
pass plans and calculations on as JSON text, since jobflow and FireWorks would turn parts of a
dictionary into dates and objects.
"""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from eos_workflows.documents.result import Result
from eos_workflows.errors import SetupError
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.calculating import calculate, leave_beside_steps
from eos_workflows.plans.computing import compute_plan
from eos_workflows.plans.loop import advance
from eos_workflows.plans.named_structures import Material, one_material
from eos_workflows.plans.outcomes import Calculation, MemoryStore, Outcomes
from eos_workflows.plans.plan import load_plan
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec import Recipe
from eos_workflows.plans.spec_reader import make_recipe
from eos_workflows.plans.step import Step
from eos_workflows.workflows.deferred import DeferredPlan

if TYPE_CHECKING:
    from jobflow import Flow, Job, Response

_CALCULATIONS = TypeAdapter(dict[str, Calculation])


def eos_flow(structure: Any, engine: Any, *, name: str | None = None, **settings: Any) -> "Flow":
    """Build the jobflow Flow that computes the equation of state of one crystal.

    Args:
        structure: A pymatgen `Structure`, an ASE `Atoms`, a `Material` or the path of a file. It
            may also be the output of another job.
        engine: The `engine` section of a spec, as a dictionary. "emt", "vasp" and a calculator's
            class or import path are short for their engines.
        name: The name of the result.
        **settings: The other sections of a spec, such as `strain={"points": 7}` or `elastic=True`.

    Returns:
        The Flow, whose output is the `Result`. If calculations fail, the Flow still finishes, and
        the result's `status` says so.
    """
    jobflow = _jobflow()
    recipe = make_recipe(engine=engine, **settings)
    given = structure.structure if isinstance(structure, Material) else structure
    if isinstance(given, jobflow.Job | jobflow.Flow):
        given = given.output
    if isinstance(given, jobflow.OutputReference):
        material = structure if isinstance(structure, Material) else Material(None)
        waiting = DeferredPlan.of(replace(material, name=name or material.name), recipe)
        title = f"{waiting.name or ''} eos".strip()
        first = _job(plan_job, title, recipe, waiting.model_dump_json(), given)
        first.config.on_missing_references = jobflow.OnMissing.ERROR
    else:
        plan = make_plan(one_material(structure, name), recipe)
        title = f"{plan.formula} eos"
        first = _job(advance_job, title, recipe, plan.model_dump_json())
    return jobflow.Flow([first], output=first.output, name=title)


def plan_job(waiting: str, structure: Any) -> "Result | Response":
    """Make the plan, now that the job before has given its structure, and begin on it."""
    plan = DeferredPlan.model_validate_json(waiting).plan_for(structure)
    return advance_job(plan.model_dump_json())


def advance_job(
    plan_text: str, known: str = "{}", outputs: dict[str, str | None] | None = None
) -> "Result | Response":
    """Return the result, or replace this job by the steps that are now wanted and by itself.

    `known` holds the calculations of earlier rounds, and `outputs` those of the last, by step.
    """
    plan, store, outputs = load_plan(plan_text), MemoryStore(), outputs or {}
    if plan.recipe.execution.firework_per == "curve":
        return compute_plan(plan, Path(), store)
    for text in filter(None, [known, *outputs.values()]):
        store.calculations |= _CALCULATIONS.validate_json(text)
    outcomes = Outcomes(plan, store)

    def note_if_lost(step: Step) -> None:
        if step.name in outputs and not outcomes.has_ended(step):
            reason = "Its job died, or was stopped, before it ended."
            outcomes.keep(step, outcomes.failure(step, "lost", reason))

    if not (open_steps := advance(outcomes, note_if_lost)):
        result = assemble(outcomes)
        leave_beside_steps(result, plan)
        return result
    jobs: dict[str, Job] = {}
    for step in open_steps:
        if (id_ := outcomes.id_of(step)) not in jobs:  # equal steps share one calculation
            parent = step.parent and outcomes.id_of(step.parent)
            start = jobs[parent].output if parent in jobs else _as_text(store.load([parent or ""]))
            arguments = plan_text, step.model_dump_json(exclude_none=True), start
            jobs[id_] = _job(step_job, f"{plan.formula} {step.name}", plan.recipe, *arguments)
    awaited = {step.name: jobs[outcomes.id_of(step)].output for step in open_steps}
    so_far = plan_text, _as_text(store.calculations), awaited
    again = _job(advance_job, f"{plan.formula} analysis", plan.recipe, *so_far)
    jobflow = _jobflow()
    return jobflow.Response(replace=jobflow.Flow([*jobs.values(), again], output=again.output))


def step_job(plan_text: str, step_text: str, start: str | None) -> str:
    """Run one step and return its calculation, also if it failed. `start` holds its parent's."""
    step, store = Step.model_validate_json(step_text), MemoryStore()
    store.calculations |= _CALCULATIONS.validate_json(start or "{}")
    outcomes = Outcomes(load_plan(plan_text), store)
    outcomes.load([step])
    if outcomes.start_of(step):
        calculate(outcomes, step, {})
    return _as_text(store.load([outcomes.id_of(step)]))


def _as_text(calculations: dict[str, Calculation]) -> str:
    return _CALCULATIONS.dump_json(calculations).decode()


def _job(function: Callable[..., Any], name: str, recipe: Recipe, *arguments: Any) -> "Job":
    """Return a job that runs even if one before it has died, and is then given None."""
    jobflow, execution = _jobflow(), recipe.execution
    for_fireworks = {
        "_priority": execution.priority,
        "_category": execution.category,
        "_queueadapter": execution.queue,
    }
    config = jobflow.JobConfig(
        on_missing_references=jobflow.OnMissing.NONE,
        manager_config={key: value for key, value in for_fireworks.items() if value},
    )
    return jobflow.Job(function, arguments, name=name, config=config)


def _jobflow() -> Any:
    try:
        return import_module("jobflow")
    except ImportError as error:
        raise SetupError(
            f"eos_flow needs jobflow ({error}); pip install 'eos-workflows[jobflow]' adds it."
        ) from None

"""The one loop that asks a plan's stages for steps until none wants more."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from eos_workflows.engines.base import WorkerEnv
from eos_workflows.plans.calculating import calculate
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.stages import stages_of
from eos_workflows.plans.stages.base import Stage
from eos_workflows.plans.step import Step


def advance(outcomes: Outcomes, fill: Callable[[Step], object]) -> list[Step]:
    """Follow the plan as far as outcomes allow; `fill` may give a step that lacks one its own.

    Returns the steps that are still open; more may be wanted once they have ended. What is wanted
    depends on the outcomes alone, so any order of failures and reruns ends in the same result.
    """
    for batch in _rounds(outcomes):
        outcomes.load(batch)
        for step in batch:
            if outcomes.start_of(step) and not outcomes.is_current(step):
                fill(step)
        if still_open := list(filter(outcomes.is_open, batch)):
            return still_open
    return []


def calculate_all(outcomes: Outcomes, env: WorkerEnv, fw_id: int | None = None) -> None:
    """Run, here and now, every step that is wanted and has not yet succeeded."""
    advance(outcomes, lambda step: calculate(outcomes, step, env, fw_id))


def has_all_it_wants(outcomes: Outcomes) -> bool:
    """Tell whether the stored outcomes take every stage to its end. Nothing is run or stored."""
    return not advance(outcomes, lambda step: None) and not outcomes.stage_errors


def first_steps(plan: Plan) -> list[Step]:
    """Return every step known at submission, each after its parent."""
    return next(_rounds(Outcomes(plan, MemoryStore())))


def _rounds(outcomes: Outcomes) -> Iterator[list[Step]]:
    """Yield batches of new steps. The next may be asked for once none of the last is open."""
    outcomes.wanted.clear()
    stages = stages_of(outcomes.plan)
    while True:
        batch: list[Step] = []
        for stage in list(stages):
            if not (stage.waits and batch):
                batch += _new_steps(stage, outcomes)
                if stage.waits and not batch:
                    stages.remove(stage)
        if not batch:
            return
        yield _family_by_family(batch)


def _new_steps(stage: Stage, outcomes: Outcomes) -> list[Step]:
    try:
        return outcomes.want(stage.steps(outcomes))
    except Exception as error:  # stages may be the user's code
        outcomes.stage_errors[stage.name] = stage.as_warning(error)
        return []


def _family_by_family(batch: list[Step]) -> list[Step]:
    """Return each step, and then all that start from it.

    Stored workflows are numbered in this order.
    """
    names = {step.name for step in batch}
    children = defaultdict(list)
    for step in batch:
        children[step.parent.name if step.parent and step.parent.name in names else ""].append(step)

    def below(name: str) -> list[Step]:
        return [each for child in children[name] for each in [child, *below(child.name)]]

    return below("")

"""From a workflow's finished calculations to its stored result."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from fireworks import LaunchPad

from eos_workflows.analysis.pipeline import analyse_again
from eos_workflows.documents.result import Result
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.calculating import leave_beside_steps
from eos_workflows.plans.loop import advance, has_all_it_wants
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.step import Step
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.migration.former_ids import fireworks_that_count
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.graph import WHOLE_CURVE
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.superseding import mark_superseded

_ENDED = ("FIZZLED", "COMPLETED")


class Survey(NamedTuple):
    open_steps: list[Step]
    unplanned: list[Step]
    """Those of them that have no Firework."""
    fw_ids: list[int]


def survey_workflow(
    launchpad: LaunchPad, outcomes: Outcomes, workflow_query: dict[str, Any]
) -> Survey:
    """Find which of the wanted steps are still open, and which have no Firework yet.

    A step whose Firework has ended without leaving an outcome counts as lost.
    """
    fw_ids = sorted(
        (launchpad.workflows.find_one(workflow_query, {"nodes": 1}) or {}).get("nodes", [])
    )
    fireworks: Iterable[dict[str, Any]] = launchpad.fireworks.find(
        {"fw_id": {"$in": fw_ids}, "spec.eos_id": outcomes.plan.id},
        {"fw_id": 1, "state": 1, "spec.eos_step": 1, "spec.eos_calculation": 1},
    )
    fireworks = fireworks_that_count(outcomes.plan, fireworks)
    # After a retry, a later round may use a name again for another calculation. Steps that were
    # known at submission, and all of format version 1, are told apart by their names alone.
    by_key = {fw["spec"].get("eos_calculation", fw["spec"]["eos_step"]): fw for fw in fireworks}

    def firework_of(step: Step) -> dict[str, Any] | None:
        return by_key.get(outcomes.id_of(step)) or by_key.get(step.name)

    def note_if_lost(step: Step) -> None:
        # A whole curve that completed has lost nothing: it did not want this step.
        whole = by_key.get(WHOLE_CURVE)
        firework = firework_of(step) or (whole if whole and whole["state"] == "FIZZLED" else None)
        if firework and firework["state"] in _ENDED and not outcomes.has_ended(step):
            reason = "Its worker died, or was stopped, before it ended."
            point = outcomes.failure(step, "lost", reason)
            outcomes.keep(step, point.model_copy(update={"fw_id": firework["fw_id"]}))

    open_steps = advance(outcomes, note_if_lost)
    return Survey(open_steps, [step for step in open_steps if not firework_of(step)], fw_ids)


def store_result(launchpad: LaunchPad, outcomes: Outcomes, fw_ids: list[int]) -> Result:
    registry = Registry(launchpad.db)
    registry.record([outcomes.plan])
    result = assemble(outcomes, fw_ids=fw_ids, **registry.labels(outcomes.plan.id))
    return _saved(launchpad, outcomes.plan, result)


def _saved(launchpad: LaunchPad, plan: Plan, result: Result) -> Result:
    result = mark_superseded(launchpad.db, ResultStore(launchpad.db).save(result))
    leave_beside_steps(result, plan)
    return result


def store_result_again(launchpad: LaunchPad, plan: Plan) -> Result | None:
    """Store a result from the stored calculations; None if some have yet to run."""
    outcomes = Outcomes(plan, CalculationStore(launchpad.db, plan=plan))
    survey = survey_workflow(launchpad, outcomes, {"metadata.eos_id": plan.id})
    return None if survey.open_steps else store_result(launchpad, outcomes, survey.fw_ids)


def analyse_stored_again(launchpad: LaunchPad, plan: Plan, stored: Result) -> Result:
    """Replace a result by one with this plan's options and labels, and the same calculations.

    The stages add their parts again if they still come to those calculations. They may not, after
    an upgrade or on a machine without phonopy, and then the stored points and parts serve.
    """
    outcomes = Outcomes(plan, CalculationStore(launchpad.db, plan=plan))
    if has_all_it_wants(outcomes) and {p.label for p in stored.points} <= set(outcomes.wanted):
        return store_result(launchpad, outcomes, stored.fw_ids)
    registry = Registry(launchpad.db)
    registry.record([plan])
    labelled = stored.model_copy(update=registry.labels(plan.id))
    return _saved(launchpad, plan, analyse_again(labelled, plan.recipe.analysis_options()))

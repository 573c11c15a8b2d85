"""Undoing what the second release's `refit` did to plans with `precision` or `phonons`.

Its new options changed which calculations the stored plan wanted. Where one Firework held the
whole curve, those calculations were then stored as lost, and the result was built on them.
"""

import time
from contextlib import suppress
from typing import Any

from pymongo.database import Database
from pymongo.errors import OperationFailure

from eos_workflows.documents.result import Result
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.loop import has_all_it_wants
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import Plan, load_plan
from eos_workflows.plans.planning import plan_id, with_analysis
from eos_workflows.store.calculations import CALCULATIONS, PLANS, CalculationStore
from eos_workflows.store.results import ResultStore

_LABELS = {"name", "aliases", "campaigns", "tags", "fw_ids"}


def heal(database: Database[dict[str, Any]], plan: Plan, result: dict[str, Any]) -> bool:
    """Restore the plan and its result from the stored calculations. False if it stays damaged."""
    if not (plan.recipe.precision or plan.recipe.phonons):
        return True
    query = {"spec.eos_id": plan.id, "spec._tasks.plan": {"$exists": True}}
    if (first := database.fireworks.find_one(query, sort=[("fw_id", 1)])) is None:
        return True
    invented = {"result_id": plan.id, "failure": "lost"}
    # A Firework that holds a whole curve and has completed cannot have lost a calculation.
    is_whole = (first["spec"]["eos_step"], first["state"]) == ("curve", "COMPLETED")
    has_invented = is_whole and database[CALCULATIONS].find_one(invented) is not None
    restored = _with_wants_of(load_plan(first["spec"]["_tasks"][0]["plan"]), plan)
    if not has_invented and plan_id(restored) == plan_id(plan):
        return True
    with suppress(OperationFailure):  # this account may only read
        latest = {"plan": restored.model_dump_json(), "created": restored.created}
        database[PLANS].update_one({"_id": plan.id}, {"$set": latest})
        if has_invented:
            database[CALCULATIONS].delete_many(invented)
        outcomes = Outcomes(restored, CalculationStore(database))
        if has_all_it_wants(outcomes):
            labels = Result.model_validate(result).model_dump(include=_LABELS)
            ResultStore(database).save(assemble(outcomes, **labels))
            return True
    return not (has_invented and _shows_failures(result))


def _with_wants_of(submitted: Plan, plan: Plan) -> Plan:
    """Return the plan with the `precision` and `phonons` that it was submitted with."""
    fixed = with_analysis(submitted, plan.recipe.analysis_options()).recipe
    recipe = plan.recipe.model_copy(update={"precision": fixed.precision, "phonons": fixed.phonons})
    return plan.model_copy(update={"recipe": recipe, "created": time.time()})


def _shows_failures(result: dict[str, Any]) -> bool:
    codes = {warning["code"] for warning in result["warnings"]}
    lost_points = any(point["failure"] == "lost" for point in result["points"])
    return lost_points or bool(codes & {"phonons_failed", "elastic_failed"})

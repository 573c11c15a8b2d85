"""Marking the results that the first release computed wrongly, so that none passes for right."""

import warnings
from contextlib import suppress
from typing import Any

from pymongo.database import Database
from pymongo.errors import OperationFailure

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.store.results import RESULTS

PLANS = "eos_plans"
FAULTY = "earlier_release_fault"
IS_FAULTY = {"warnings.code": FAULTY}
# That release wrote no `extras`. A result gains them here, and so is looked at only once.
_UNSEEN = {"schema_version": 1, "extras": {"$exists": False}}


def mark_faulty_results(database: Database[dict[str, Any]]) -> None:
    results = database[RESULTS]
    for result in list(results.find(_UNSEEN, ["name", "status"])):
        notice = _fault_of(database[PLANS].find_one({"_id": result["_id"]}))
        update: dict[str, Any] = {"$set": {"extras": {}}}
        if notice:
            first = {"$each": [notice.model_dump()], "$position": 0}
            update["$push"] = {"warnings": first, "input_warnings": first}
            update["$set"]["status"] = "failed" if result["status"] == "failed" else "warning"
        try:
            results.update_one({"_id": result["_id"], **_UNSEEN}, update)
        except OperationFailure:  # this account may only read
            if notice:
                warnings.warn(f"{result['name']}: {notice.message}", stacklevel=2)


def _fault_of(registered: dict[str, Any] | None) -> Notice | None:
    # Slow to import, and wanted once.
    from eos_workflows.plans.amendments import faults_of
    from eos_workflows.plans.plan import load_plan

    with suppress(InputError, ValueError):  # a plan that cannot be read must not bar the others
        if registered and (faults := faults_of(load_plan(registered["plan"]))):
            message = (
                "An earlier release did not compute what these settings ask for"
                f" ({', '.join(faults)}), so do not use this result. To replace it, run or submit"
                " its spec again, or use `retry`."
            )
            return Notice(code=FAULTY, message=message)
    return None

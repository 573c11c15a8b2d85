"""Marking a stored result as wrong, so that it does not pass for right and is computed again."""

import warnings
from typing import Any

from pymongo.database import Database
from pymongo.errors import OperationFailure

from eos_workflows.notices import Notice
from eos_workflows.store.results import RESULTS

FAULTY = "earlier_release_fault"
IS_FAULTY = {"warnings.code": FAULTY}


def fault(what_happened: str) -> Notice:
    """Return the warning of a result that `run`, `submit` and `retry` compute again."""
    message = (
        f"An earlier release {what_happened}, so do not use this result. To replace it, run or"
        " submit its spec again, or use `retry`."
    )
    return Notice(code=FAULTY, message=message)


def mark(database: Database[dict[str, Any]], result: dict[str, Any], notice: Notice) -> None:
    """Put a lasting warning before the result's others, unless it has one with this code."""
    first = {"$each": [notice.model_dump()], "$position": 0}
    status = "failed" if result["status"] == "failed" else "warning"
    update = {"$push": {"warnings": first, "input_warnings": first}, "$set": {"status": status}}
    unmarked = {"_id": result["_id"], "warnings.code": {"$ne": notice.code}}
    try:
        database[RESULTS].update_one(unmarked, update)
    except OperationFailure:  # this account may only read
        warnings.warn(f"{result['name']}: {notice.message}", stacklevel=2)

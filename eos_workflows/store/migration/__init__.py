"""What earlier releases left in a LaunchPad: wrong or damaged results, and former ids."""

from contextlib import suppress
from typing import Any

from pymongo.database import Database
from pymongo.errors import OperationFailure

from eos_workflows.store.results import RESULTS

# The first release wrote no `extras`, and the second no `created_at`. A result gains both here,
# and so is looked at only once.
_OF_THE_FIRST = {"schema_version": 1, "extras": {"$exists": False}}
_UNDATED = {"created_at": {"$exists": False}}
_AT_RISK = [{f"settings.{name}": {"$exists": True}} for name in ("precision", "phonons", "elastic")]
_AT_RISK_OF_THE_SECOND = {**_UNDATED, "$or": [*_AT_RISK, {"settings.engine.type": "espresso"}]}


def migrate(database: Database[dict[str, Any]]) -> None:
    """Mend or mark each result that an earlier release got wrong. No calculation is run.

    An account that may only read gets a Python warning for each result that is wrong.
    """
    results = database[RESULTS]
    for id_ in results.distinct("_id", {"$or": [_OF_THE_FIRST, _AT_RISK_OF_THE_SECOND]}):
        # Slow to import, and wanted once.
        from eos_workflows.store.migration.old_results import review

        review(database, id_)
        with suppress(OperationFailure):
            results.update_one({"_id": id_, **_OF_THE_FIRST}, {"$set": {"extras": {}}})
            results.update_one({"_id": id_, **_UNDATED}, {"$set": {"created_at": None}})

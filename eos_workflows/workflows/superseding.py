"""Finding the stored results that another one holds all of, so that a crystal is listed once."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pymongo import UpdateOne
from pymongo.database import Database

from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError
from eos_workflows.plans.loop import advance
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.results import RESULTS
from eos_workflows.workflows.registry import Registry

_PARTS = ["fit", "elastic", "phonons", "thermal", "precision"]
_FIELDS = [*_PARTS, "extras", "material_id", "created_at", "calculations", "supersedes"]


@dataclass(frozen=True)
class _Contents:
    """What a stored result holds. The options of its fit do not count, as a refit costs nothing."""

    id: str
    created_at: str
    items: frozenset[tuple[str, str]]

    def supersedes(self, other: "_Contents") -> bool:
        """Return whether it holds all of the other.

        Of two that hold the same, the later one counts.
        """
        if self.items == other.items:
            return (self.created_at, self.id) > (other.created_at, other.id)
        return self.items > other.items


def mark_superseded(database: Database[dict[str, Any]], result: Result) -> Result:
    """Update `supersedes` in a result that was just stored, and in those that share its work.

    Each result is stored before it looks for the others, so of two that end together at least one
    sees the other.
    """
    results, calculation_ids = database[RESULTS], [each.id for each in result.calculations]
    results.create_index("calculations.id")  # a LaunchPad of an earlier release lacks it
    # Results of earlier releases list no calculations, but those name the result they were run for.
    owners = CalculationStore(database).owners_of(calculation_ids)
    sharing = [{"calculations.id": {"$in": calculation_ids}}, {"_id": {"$in": owners}}]
    relatives = list(results.find({"$or": sharing, "_id": {"$ne": result.id}}, _FIELDS))
    if not relatives:
        return result
    document = result.model_dump(mode="json", include=set(_FIELDS))
    own = _contents(database, {"_id": result.id, **document})
    held, writes = [], []
    for relative in relatives:
        if (other := _contents(database, relative)) is None or own is None:
            continue
        if own.supersedes(other):
            held.append(other.id)
        if other.supersedes(own) != (own.id in relative.get("supersedes", [])):
            change = "$addToSet" if other.supersedes(own) else "$pull"
            writes.append(UpdateOne({"_id": other.id}, {change: {"supersedes": own.id}}))
    writes.append(UpdateOne({"_id": result.id}, {"$addToSet": {"supersedes": {"$each": held}}}))
    results.bulk_write(writes)
    return result.model_copy(update={"supersedes": held})


def _contents(database: Database[dict[str, Any]], document: dict[str, Any]) -> _Contents | None:
    """Return None for a result whose calculations cannot be found out."""
    succeeded = {each["id"]: not each["failure"] for each in document.get("calculations", [])}
    if not (succeeded := succeeded or _replayed(database, document["_id"])):
        return None
    items = [
        *(("wanted", id_) for id_ in succeeded),
        *(("succeeded", id_) for id_ in succeeded if succeeded[id_]),
        *(("part", part) for part in _PARTS if document.get(part)),
        *(("extra", repr(item)) for item in document.get("extras", {}).items()),
        *(("material_id", id_) for id_ in [document.get("material_id")] if id_),
    ]
    return _Contents(document["_id"], document.get("created_at") or "", frozenset(items))


def _replayed(database: Database[dict[str, Any]], result_id: str) -> dict[str, bool]:
    """Return whether each calculation of a stored plan has succeeded. Nothing is computed."""
    with suppress(InputError, ValueError):  # such as a stage that cannot be imported here
        if plan := Registry(database).plan(result_id):
            outcomes = Outcomes(plan, CalculationStore(database))
            advance(outcomes, lambda step: None)
            return {
                outcomes.id_of(step): outcomes.succeeded(step)
                for step in outcomes.wanted.values()
                if outcomes.has_ended(step) or outcomes.is_open(step)
            }
    return {}

"""The collection of results in a LaunchPad's database, and queries on it."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, get_args

from pymongo import IndexModel
from pymongo.database import Database
from pymongo.errors import DocumentTooLarge

from eos_workflows.crystals.formulas import parse_formula, reduced_formula
from eos_workflows.documents.metadata import checked_metadata
from eos_workflows.documents.result import Result, Status, check_version
from eos_workflows.errors import InputError
from eos_workflows.store.batches import batches

RESULTS = "eos_results"
CALCULATIONS = "eos_calculations"
_INDEXED = [
    *("name", "aliases", "material_id", "formula", "chemical_system", "tags", "campaigns"),
    *("status", "fit.b0", "estimate.b0", "updated_at", "calculations.id", "supersedes"),
]
# The rule of `Result.headline`, so that a filter goes by the B0 that a listing shows.
_LEADS_WITH_ESTIMATE = {"estimate.resolved": True, "fit.fixed": {}}
# A CSV export spells them as Python does, and a spreadsheet in capitals.
_TRUTH_VALUES = {"True": "true", "TRUE": "true", "False": "false", "FALSE": "false"}


@dataclass(frozen=True)
class Query:
    """Which results to take. All conditions must hold, and all values are taken literally."""

    formula: str | None = None
    """In any order and multiple: "O6Fe4" finds Fe2O3."""
    chemical_system: str | None = None
    """Exactly these elements, in any order: "O-Fe"."""
    tags: Sequence[str] = ()
    status: str | None = None
    b0_min: float | None = None
    b0_max: float | None = None
    campaign: str | None = None
    ids: Sequence[str] | None = None
    """A result that is asked for by its id is found even if it is superseded."""
    material_id: str | None = None
    metadata: Mapping[str, Any] | None = None
    """Keys with the values that they must have. The text "7" also finds the number 7."""
    superseded: bool = False
    """Also take the results that another one supersedes."""

    def to_mongo(self) -> dict[str, Any]:
        if self.status is not None and self.status not in get_args(Status):
            raise InputError(f"Unknown status '{self.status}': use ok, warning or failed.")
        tags = [self.tags] if isinstance(self.tags, str) else self.tags
        ends = {"$gte": self.b0_min, "$lte": self.b0_max}
        limits = {key: float(value) for key, value in ends.items() if value is not None}
        conditions = {
            "formula": self.formula and reduced_formula(parse_formula(str(self.formula))),
            "chemical_system": self.chemical_system
            and "-".join(sorted({e.strip().capitalize() for e in self.chemical_system.split("-")})),
            "tags": tags and {"$all": [str(tag) for tag in tags]},
            "status": self.status,
            "$or": limits
            and [
                {**_LEADS_WITH_ESTIMATE, "estimate.b0": limits},
                {"$nor": [_LEADS_WITH_ESTIMATE], "fit.b0": limits},
            ],
            "campaigns": self.campaign and str(self.campaign),
            "_id": self.ids is not None and {"$in": [str(id_) for id_ in self.ids]},
            "material_id": self.material_id and str(self.material_id),
            "$expr": self.metadata
            and {
                "$and": [_has_metadata(*item) for item in checked_metadata(self.metadata).items()]
            },
        }
        return {field: condition for field, condition in conditions.items() if condition}


def _has_metadata(key: str, value: Any) -> dict[str, Any]:
    """Return a condition in which neither key nor value can be read as a path or an operator."""
    values = [value]
    with suppress(ValueError, TypeError, RecursionError):
        parsed = json.loads(_TRUTH_VALUES.get(value, value))
        values.append(checked_metadata({key: parsed})[key])
    entries = {"$objectToArray": {"$ifNull": ["$metadata", {}]}}
    return {"$or": [{"$in": [{"$literal": {"k": key, "v": each}}, entries]} for each in values]}


class ResultStore:
    def __init__(self, database: Database[dict[str, Any]]) -> None:
        self.collection = database[RESULTS]
        self.calculations = database[CALCULATIONS]
        """The pymongo collection of all finished calculations, for queries of your own."""

    def save(self, result: Result) -> Result:
        """Store the result in place of an earlier one with its id, and return it with its times."""
        earlier = self.collection.find_one({"_id": result.id}, {"_id": 0})
        check_version(earlier or {})
        now = datetime.now(UTC)
        created: datetime | None = result.created_at or now
        updated = result.updated_at or now
        if earlier:
            stored = earlier.get("created_at")
            created, updated = stored and datetime.fromisoformat(stored), now
        result = result.model_copy(update={"created_at": created, "updated_at": updated})
        document = result.model_dump(mode="json")
        if (
            earlier
            and (last := earlier.get("updated_at"))
            and earlier == document | {"updated_at": last}
        ):
            return result.model_copy(update={"updated_at": datetime.fromisoformat(last)})
        try:
            self.collection.replace_one({"_id": result.id}, document, upsert=True)
        except DocumentTooLarge:
            for point in document["points"]:
                point["structure"] = None
            self.collection.replace_one({"_id": result.id}, document, upsert=True)
        if self.collection.estimated_document_count() == 1:
            self.create_indexes()
        return result

    def create_indexes(self) -> None:
        self.collection.create_indexes([IndexModel(field) for field in _INDEXED])

    def count(self, query: Query | None = None) -> int:
        """Return the number of results that match the query."""
        conditions = (query := query or Query()).to_mongo()
        return self.collection.count_documents(conditions) - sum(
            self.collection.count_documents({**conditions, "_id": {"$in": batch}})
            for batch in batches(self._superseded(query), 50_000)
        )

    def _superseded(self, query: Query, among: list[str] | None = None) -> set[str]:
        """Return the ids that the query leaves out, because another result takes their place.

        That one must have the labels that were asked for, so no campaign or tag loses a material.
        Its status and B0 do not matter: an outdated value should not be found in its stead.
        """
        if query.superseded or query.ids is not None:
            return set()
        labels = replace(query, ids=among, status=None, b0_min=None, b0_max=None).to_mongo()
        found = self.collection.find({**labels, "supersedes": {"$gt": ""}}, ["supersedes"])
        return {id_ for entry in found for id_ in entry["supersedes"]}

    def documents(
        self, query: Query | None = None, without: Sequence[str] = ()
    ) -> Iterator[dict[str, Any]]:
        """Yield the matching results as plain dictionaries, by name, a few in memory at a time.

        Leaving out large fields, such as `points` and `fits`, makes this many times quicker.
        """
        # Sorting the names alone keeps whole documents out of the server's limited sort buffer.
        query = query or Query()
        named = self.collection.find(query.to_mongo(), ["name", "schema_version"])
        order, superseded = [], self._superseded(query)
        for entry in named:
            check_version(entry)
            order.append((_natural_order(entry.get("name", "")), entry["_id"]))
        for batch in batches((id_ for _, id_ in sorted(order) if id_ not in superseded), 100):
            found = {
                d.pop("_id"): d
                for d in self.collection.find(
                    {"_id": {"$in": batch}}, dict.fromkeys(without, 0) or None
                )
            }
            yield from (found[id_] for id_ in batch if id_ in found)

    def find(self, query: Query | None = None, without: Sequence[str] = ()) -> Iterator[Result]:
        """Yield the results that match the query, leaving out the fields in `without`."""
        return map(Result.model_validate, self.documents(query, without))

    def get(self, name_or_id: str) -> Result:
        """Return the one result with this name or material_id, or with an id that starts so."""
        ids = self.ids_named(name_or_id)
        if len(ids) > 1:
            raise InputError(
                f"'{name_or_id}' names several results; give an id: {', '.join(ids[:6])}."
                " `results` with this name shows how they differ."
            )
        return next(self.find(Query(ids=ids)))

    def ids_named(self, name_or_id: str, query: Query | None = None) -> list[str]:
        """Return the ids of the results with this name or material_id, or whose id starts so.

        There is at least one. Those that `query` leaves out as superseded by a namesake are not.
        """
        key = str(name_or_id)
        for condition in (
            {"$or": [{"_id": key}, {"name": key}, {"aliases": key}, {"material_id": key}]},
            {"_id": {"$regex": f"^{re.escape(key)}"}} if len(key) >= 4 else {"_id": key},
        ):
            found = list(self.collection.find(condition, ["material_id"]))
            # An identifier that has passed to another material no longer names its former owner.
            if any(each.get("material_id") == key for each in found):
                found = [each for each in found if each.get("material_id") in (key, None)]
            if ids := [each["_id"] for each in found]:
                superseded = self._superseded(query or Query(), among=ids)
                return [id_ for id_ in ids if id_ not in superseded] or ids
        raise InputError(f"No result has the name or id '{key}'; `results` lists them.")


def _natural_order(name: str) -> list[str | int]:
    """Return a key that puts alloy-9 before alloy-10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]

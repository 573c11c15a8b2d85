"""The collection of results in a LaunchPad's database, and queries on it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from pymongo import IndexModel
from pymongo.database import Database
from pymongo.errors import DocumentTooLarge

from eos_workflows.crystals.formulas import parse_formula, reduced_formula
from eos_workflows.documents.result import Result, Status, check_version
from eos_workflows.errors import InputError

RESULTS = "eos_results"
_INDEXED = ["name", "formula", "chemical_system", "tags", "campaigns", "status", "fit.b0"]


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

    def to_mongo(self) -> dict[str, Any]:
        if self.status is not None and self.status not in get_args(Status):
            raise InputError(f"Unknown status '{self.status}': use ok, warning or failed.")
        tags = [self.tags] if isinstance(self.tags, str) else self.tags
        limits = {"$gte": self.b0_min, "$lte": self.b0_max}
        conditions = {
            "formula": self.formula and reduced_formula(parse_formula(str(self.formula))),
            "chemical_system": self.chemical_system
            and "-".join(sorted({e.strip().capitalize() for e in self.chemical_system.split("-")})),
            "tags": tags and {"$all": [str(tag) for tag in tags]},
            "status": self.status,
            "fit.b0": {key: float(value) for key, value in limits.items() if value is not None},
            "campaigns": self.campaign and str(self.campaign),
            "_id": self.ids is not None and {"$in": [str(id_) for id_ in self.ids]},
        }
        return {field: condition for field, condition in conditions.items() if condition}


class ResultStore:
    def __init__(self, database: Database[dict[str, Any]]) -> None:
        self.collection = database[RESULTS]

    def save(self, result: Result) -> None:
        """Store the result, in place of an earlier one with its id."""
        check_version(self.collection.find_one({"_id": result.id}, {"schema_version": 1}) or {})
        document = result.model_dump(mode="json")
        try:
            self.collection.replace_one({"_id": result.id}, document, upsert=True)
        except DocumentTooLarge:
            for point in document["points"]:
                point["structure"] = None
            self.collection.replace_one({"_id": result.id}, document, upsert=True)
        if self.collection.estimated_document_count() == 1:
            self.create_indexes()

    def create_indexes(self) -> None:
        self.collection.create_indexes([IndexModel(field) for field in _INDEXED])

    def count(self, query: Query | None = None) -> int:
        return self.collection.count_documents((query or Query()).to_mongo())

    def documents(
        self, query: Query | None = None, without: Sequence[str] = ()
    ) -> Iterator[dict[str, Any]]:
        """The matching results as plain dictionaries, by name, a few in memory at a time.

        Leaving out large fields, such as `points` and `fits`, makes this many times quicker.
        """
        # Sorting the names alone keeps whole documents out of the server's limited sort buffer.
        named = self.collection.find(
            (query or Query()).to_mongo(), {"name": 1, "schema_version": 1}
        )
        order = []
        for entry in named:
            check_version(entry)
            order.append((_natural_order(entry.get("name", "")), entry["_id"]))
        ids = [id_ for _, id_ in sorted(order)]
        for start in range(0, len(ids), 100):
            batch = ids[start : start + 100]
            found = {
                d.pop("_id"): d
                for d in self.collection.find(
                    {"_id": {"$in": batch}}, dict.fromkeys(without, 0) or None
                )
            }
            yield from (found[id_] for id_ in batch if id_ in found)

    def find(self, query: Query | None = None, without: Sequence[str] = ()) -> Iterator[Result]:
        return map(Result.model_validate, self.documents(query, without))

    def get(self, name_or_id: str) -> Result:
        """The one result with this name, or with an id that starts so."""
        ids = self.ids_named(name_or_id)
        if len(ids) > 1:
            raise InputError(
                f"'{name_or_id}' names several results; give an id: {', '.join(ids[:6])}."
                " `results` with this name shows how they differ."
            )
        return next(self.find(Query(ids=ids)))

    def ids_named(self, name_or_id: str) -> list[str]:
        """At least one: of the results with this name, or else with an id that starts so."""
        key = str(name_or_id)
        for condition in (
            {"$or": [{"_id": key}, {"name": key}, {"aliases": key}]},
            {"_id": {"$regex": f"^{re.escape(key)}"}} if len(key) >= 4 else {"_id": key},
        ):
            if ids := [found["_id"] for found in self.collection.find(condition, {"_id": 1})]:
                return ids
        raise InputError(f"No result has the name or id '{key}'; `results` lists them.")


def _natural_order(name: str) -> list[str | int]:
    """A key that puts alloy-9 before alloy-10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]

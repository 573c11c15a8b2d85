"""Finished calculations, keyed by identity, so that none is run twice or counted twice."""

from collections.abc import Iterable, Iterator
from typing import Any

from pymongo.database import Database
from pymongo.errors import DuplicateKeyError

from eos_workflows.documents.point import Point
from eos_workflows.documents.result import SCHEMA_VERSION, check_version
from eos_workflows.plans.outcomes import Calculation
from eos_workflows.store.outages import patiently

CALCULATIONS = "eos_calculations"


class CalculationStore:
    def __init__(
        self, database: Database[dict[str, Any]], patience: float = 0, launch_id: int | None = None
    ) -> None:
        """`patience` is how many seconds to wait for a server that is out of reach."""
        self.collection = database[CALCULATIONS]
        self._patience = patience
        self._launch_id = launch_id

    def load(self, ids: Iterable[str]) -> dict[str, Calculation]:
        found = {}
        for document in self.collection.find({"_id": {"$in": list(ids)}}):
            check_version(document)
            point = Point.model_validate_json(document["point"])
            found[document["_id"]] = Calculation(
                point, document["started_from"], document["ended_as"]
            )
        return found

    def save(
        self, id_: str, calculation: Calculation, result_id: str, overwrite: bool
    ) -> Calculation:
        """Returns what is now stored: of two workers on one calculation, the first to succeed."""
        point = calculation.point
        document: dict[str, Any] = {
            "schema_version": SCHEMA_VERSION,
            "result_id": result_id,
            "point": point.model_dump_json(),
            "started_from": calculation.started_from,
            "ended_as": calculation.ended_as,
        }
        if point.failure:
            document |= {"failure": point.failure, "reason": point.reason, "step": point.label}
            document["launch_id"] = self._launch_id
        replaceable = {} if overwrite else {"failure": {"$exists": True}}
        try:
            patiently(
                lambda: self.collection.replace_one(
                    {"_id": id_, **replaceable}, document, upsert=True
                ),
                self._patience,
            )
        except DuplicateKeyError:
            return self.load([id_])[id_]
        return calculation

    def failed_in(self, launch_ids: list[int]) -> set[str]:
        query = {"failure": {"$exists": True}, "launch_id": {"$in": launch_ids}}
        return set(self.collection.distinct("_id", query)) if launch_ids else set()

    def failures(self) -> Iterator[dict[str, Any]]:
        """Each failed calculation's `result_id`, `step`, `failure` and `reason`."""
        return iter(self.collection.find({"failure": {"$exists": True}}, {"point": 0}))

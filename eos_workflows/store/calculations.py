"""Finished calculations, keyed by identity, so that none is run twice or counted twice."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pymongo import IndexModel, UpdateOne
from pymongo.database import Database
from pymongo.errors import DuplicateKeyError

from eos_workflows.documents.point import Point
from eos_workflows.documents.provenance import Execution
from eos_workflows.documents.result import SCHEMA_VERSION, check_version
from eos_workflows.plans.outcomes import Calculation
from eos_workflows.plans.plan import Plan, engine_settings
from eos_workflows.store.outages import patiently
from eos_workflows.store.results import CALCULATIONS

_NOT_QUERIED = {"label", "sweep", "used", "reason_code", "calculation_id", "structure", "forces"}
_ONLY_OF_FAILURES = {"failure", "reason"}
PLANS = "eos_plans"
_FAILURE_FIELDS = ["result_id", "step", "failure", "reason"]


class CalculationStore:
    def __init__(
        self,
        database: Database[dict[str, Any]],
        patience: float = 0,
        launch_id: int | None = None,
        plan: Plan | None = None,
    ) -> None:
        """`patience` is how many seconds to wait for a server that is out of reach.

        The calculations that are saved are described by the formula and engine of `plan`.
        """
        self.collection = database[CALCULATIONS]
        self._patience = patience
        self._launch_id = launch_id
        self._plan = plan

    def create_indexes(self) -> None:
        failures = IndexModel("failure", sparse=True)
        self.collection.create_indexes([failures, IndexModel([("formula", 1), ("volume", 1)])])

    def load(self, ids: Iterable[str]) -> dict[str, Calculation]:
        found = {}
        for document in self.collection.find({"_id": {"$in": list(ids)}}):
            check_version(document)
            point = Point.model_validate_json(document["point"])
            found[document["_id"]] = Calculation(
                point,
                document["started_from"],
                document["ended_as"],
                Execution.model_validate(document),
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
            **_queryable(point, self._plan),
            **calculation.execution.model_dump(mode="json"),
        }
        if point.failure:
            document |= {"failure": point.failure, "reason": point.reason}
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

    def owners_of(self, ids: list[str]) -> list[str]:
        """Return the ids of the results that these calculations were run for."""
        return self.collection.distinct("result_id", {"_id": {"$in": ids}})

    def describe_earlier_ones(self, plan_of: Callable[[str], Plan | None]) -> None:
        """Add the fields that can be queried to the calculations that earlier releases stored."""
        undescribed = {"formula": {"$exists": False}}
        while batch := list(self.collection.find(undescribed).limit(500)):
            writes = []
            for document in batch:
                check_version(document)
                point = Point.model_validate_json(document["point"])
                fields = _queryable(point, plan_of(document["result_id"]))
                writes.append(UpdateOne({"_id": document["_id"], **undescribed}, {"$set": fields}))
            self.collection.bulk_write(writes)

    def failed_in(self, launch_ids: list[int]) -> set[str]:
        query = {"failure": {"$exists": True}, "launch_id": {"$in": launch_ids}}
        return set(self.collection.distinct("_id", query)) if launch_ids else set()

    def failures(self) -> Iterator[dict[str, Any]]:
        """Return each failed calculation's `result_id`, `step`, `failure` and `reason`."""
        return iter(self.collection.find({"failure": {"$exists": True}}, _FAILURE_FIELDS))


def _queryable(point: Point, plan: Plan | None) -> dict[str, Any]:
    """Return the fields for users' queries. Workers of every release read the text in `point`."""
    return {
        "step": point.label,
        "formula": plan and plan.formula,
        "chemical_system": plan and "-".join(sorted(plan.structure.composition)),
        "engine": plan and engine_settings(plan),
        **point.model_dump(mode="json", exclude=_NOT_QUERIED | _ONLY_OF_FAILURES),
    }

"""The latest plan of each submitted structure, with every name and tag it was submitted under.

Fireworks carry the plan they were built from and prefer a later one from here, so that a new
command or fit option reaches those that are already queued.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pymongo import UpdateOne
from pymongo.database import Database

from eos_workflows.plans.plan import Plan, load_plan
from eos_workflows.store.faulty_results import PLANS


@dataclass(frozen=True)
class Labels:
    names: list[str]
    campaigns: list[str]
    tags: list[str]


class Registry:
    def __init__(self, database: Database[dict[str, Any]]) -> None:
        self.collection = database[PLANS]

    def record(self, plans: Iterable[Plan]) -> None:
        writes = []
        for plan in plans:
            latest = {"plan": plan.model_dump_json(), "created": plan.created}
            labels = {
                "names": plan.name,
                "campaigns": {"$each": [plan.recipe.name] if plan.recipe.name else []},
                "tags": {"$each": plan.tags},
            }
            writes += [
                UpdateOne(
                    {"_id": plan.id}, {"$setOnInsert": latest, "$addToSet": labels}, upsert=True
                ),
                UpdateOne({"_id": plan.id, "created": {"$lt": plan.created}}, {"$set": latest}),
            ]
        self.collection.bulk_write(writes)

    def latest(self, plan: Plan) -> Plan:
        later = self.collection.find_one({"_id": plan.id, "created": {"$gt": plan.created}})
        return load_plan(later["plan"]) if later else plan

    def plan(self, id_: str) -> Plan | None:
        entry = self.collection.find_one({"_id": id_})
        return load_plan(entry["plan"]) if entry else None

    def labels(self, id_: str) -> Labels:
        entry = self.collection.find_one({"_id": id_}, {"plan": 0})
        assert entry
        return Labels(entry["names"], entry["campaigns"], entry["tags"])

    def ids(self, campaign: str | None = None) -> list[str]:
        query = {} if campaign is None else {"campaigns": str(campaign)}
        return [entry["_id"] for entry in self.collection.find(query, {"_id": 1})]

    def names(self, ids: Iterable[str]) -> dict[str, str]:
        found = self.collection.find({"_id": {"$in": list(ids)}}, {"names": 1})
        return {entry["_id"]: entry["names"][0] for entry in found}

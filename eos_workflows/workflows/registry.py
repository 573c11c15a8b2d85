"""The latest plan of each submitted structure, with every label that it was submitted under.

Fireworks carry the plan they were built from and prefer a later one from here, so that a new
command or fit option reaches those that are already queued.
"""

import json
from collections.abc import Iterable
from typing import Any

from pymongo import UpdateOne
from pymongo.database import Database

from eos_workflows.plans.plan import Plan, load_plan
from eos_workflows.store.calculations import PLANS


class Registry:
    def __init__(self, database: Database[dict[str, Any]]) -> None:
        self.collection = database[PLANS]

    def record(self, plans: Iterable[Plan]) -> None:
        writes = []
        for plan in self._keeping_their_volumes(list(plans)):
            latest = {"plan": plan.model_dump_json(), "created": plan.created}
            labels = {
                "names": plan.name,
                "campaigns": {"$each": [plan.recipe.name] if plan.recipe.name else []},
                "tags": {"$each": plan.tags},
            }
            # Of these lists the last entry counts, so a value that is given again moves to the end.
            # Metadata are kept as text, since MongoDB would read dots in their keys as paths.
            given = {
                "material_ids": [plan.material_id] if plan.material_id else [],
                "metadata": [json.dumps(item) for item in plan.metadata.items()],
            }
            if given := {field: values for field, values in given.items() if values}:
                not_later = {"_id": plan.id, "created": {"$lt": plan.created}}
                writes.append(UpdateOne(not_later, {"$pullAll": given}))
                labels |= {field: {"$each": values} for field, values in given.items()}
            writes += [
                UpdateOne(
                    {"_id": plan.id}, {"$setOnInsert": latest, "$addToSet": labels}, upsert=True
                ),
                UpdateOne({"_id": plan.id, "created": {"$lt": plan.created}}, {"$set": latest}),
            ]
        self.collection.bulk_write(writes)

    def _keeping_their_volumes(self, plans: list[Plan]) -> list[Plan]:
        """Return the plans, with no volume skipped that an earlier submission has asked for."""
        sparse = [plan.id for plan in plans if plan.skipped_volumes]
        stored = list(self.collection.find({"_id": {"$in": sparse}}, {"plan": 1})) if sparse else []
        whole = {each["_id"] for each in stored if not load_plan(each["plan"]).skipped_volumes}
        return [p.model_copy(update={"skipped_volumes": ()}) if p.id in whole else p for p in plans]

    def latest(self, plan: Plan) -> Plan:
        later = self.collection.find_one({"_id": plan.id, "created": {"$gt": plan.created}})
        return load_plan(later["plan"]) if later else plan

    def plan(self, id_: str) -> Plan | None:
        entry = self.collection.find_one({"_id": id_})
        return load_plan(entry["plan"]) if entry else None

    def labels(self, id_: str) -> dict[str, Any]:
        """Return the fields of a result that gather what each of its submissions has said."""
        entry = self.collection.find_one({"_id": id_}, {"plan": 0})
        assert entry
        name, *other_names = entry["names"]
        *former_ids, material_id = entry.get("material_ids") or [None]
        return {
            "name": name,
            "aliases": [each for each in dict.fromkeys(other_names + former_ids) if each != name],
            "campaigns": entry["campaigns"],
            "tags": entry["tags"],
            "material_id": material_id,
            "metadata": dict(map(json.loads, entry.get("metadata", []))),
        }

    def ids(self, campaign: str | None = None) -> list[str]:
        query = {} if campaign is None else {"campaigns": str(campaign)}
        return [entry["_id"] for entry in self.collection.find(query, {"_id": 1})]

    def names(self, ids: Iterable[str]) -> dict[str, str]:
        found = self.collection.find({"_id": {"$in": list(ids)}}, {"names": 1})
        return {entry["_id"]: entry["names"][0] for entry in found}

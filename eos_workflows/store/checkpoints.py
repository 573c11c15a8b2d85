"""The geometries that unfinished calculations have reached, where any worker finds them."""

from functools import cached_property
from typing import Any

from pymongo.database import Database

from eos_workflows.plans.continuing import Checkpoint

CHECKPOINTS = "eos_checkpoints"


class CheckpointStore:
    def __init__(self, database: Database[dict[str, Any]], result_id: str) -> None:
        self.collection = database[CHECKPOINTS]
        self._result_id = result_id

    @cached_property
    def _known(self) -> set[str]:
        """Asked once, since most calculations have none and some take only milliseconds."""
        return set(self.collection.distinct("_id", {"result_id": self._result_id}))

    def load(self, id_: str) -> Checkpoint | None:
        found = id_ in self._known and self.collection.find_one({"_id": id_})
        return Checkpoint.model_validate_json(found["checkpoint"]) if found else None

    def save(self, id_: str, checkpoint: Checkpoint) -> None:
        self._known.add(id_)
        document = {"result_id": self._result_id, "checkpoint": checkpoint.model_dump_json()}
        self.collection.replace_one({"_id": id_}, document, upsert=True)

    def forget(self, id_: str) -> None:
        if id_ in self._known:
            self.collection.delete_one({"_id": id_})

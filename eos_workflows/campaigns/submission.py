"""Adding workflows to a LaunchPad: in bulk, and each only once."""

import json
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO, Any

from bson import ObjectId
from fireworks import Firework, LaunchPad
from pymongo.collection import Collection
from pymongo.errors import BulkWriteError

from eos_workflows.campaigns.last_analysis import rerun_analysis
from eos_workflows.documents.result import check_version
from eos_workflows.engines.base import WorkerEnv
from eos_workflows.errors import InputError
from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec import Recipe
from eos_workflows.store.batches import batches
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.launchpad import prepare
from eos_workflows.store.migration.former_ids import FormerIds
from eos_workflows.store.migration.marks import IS_FAULTY
from eos_workflows.store.results import Query, ResultStore
from eos_workflows.workflows.builders import build_workflow
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.result_storing import analyse_stored_again

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, how much of it is, and how much there is if that is known."""
_BATCH = 50
_DUPLICATE_KEY = 11000


def no_progress(activity: str, done: int, total: int | None) -> None:
    pass


@dataclass
class Plans:
    """Checked plans, waiting in a temporary file so that memory does not grow with them."""

    file: IO[str]
    count: int = 0
    rejected: list[str] = field(default_factory=list)
    """Why each unusable structure is left out."""

    def __iter__(self) -> Iterator[Plan]:
        self.file.seek(0)
        return (Plan.model_validate(json.loads(line)) for line in self.file)


def check_all(
    materials: Iterable[Material],
    recipe: Recipe,
    env: WorkerEnv | None,
    progress: Progress = no_progress,
    check_setup: bool = True,
) -> Plans:
    """Everything that can be known before anything is submitted."""
    plans = Plans(tempfile.TemporaryFile("w+", encoding="utf-8"))  # noqa: SIM115
    elements: set[str] = set()
    for number, material in enumerate(materials):
        if number and recipe.material_id:
            raise InputError(
                f"There are several structures, and they cannot all have the material_id"
                f" {recipe.material_id}. Give each its own, under `structures` or in a Material."
            )
        try:
            plan = make_plan(material, recipe)
        except InputError as error:
            plans.rejected.append(str(error))
            continue
        if check_setup and (new := set(plan.structure.elements) - elements):
            recipe.engine.check_setup(new, env)
            elements |= new
        plans.file.write(plan.model_dump_json() + "\n")
        plans.count += 1
        progress("Reading structures", plans.count, None)
    if not plans.count:
        others = len(plans.rejected) - 1
        raise InputError(
            (plans.rejected[0] + (f" The other {others} are unusable too." if others else ""))
            if plans.rejected
            else "There are no structures."
        )
    return plans


@dataclass(frozen=True)
class Submission:
    ids: list[str]
    """The id that each different structure's result has, or will have."""
    added: int
    """How many of them are new to the LaunchPad, or were wrong there and are computed again."""
    duplicates: int
    """Structures that repeat an earlier one of this submission."""
    rejected: list[str]


def add_plans(launchpad: LaunchPad, plans: Plans, progress: Progress = no_progress) -> Submission:
    prepare(launchpad)
    results = ResultStore(launchpad.db)
    CalculationStore(launchpad.db).describe_earlier_ones(lru_cache(Registry(launchpad.db).plan))
    ids: dict[str, None] = {}
    added = done = 0
    for batch in batches(map(FormerIds(launchpad).as_known, plans), _BATCH):
        unique = {plan.id: plan for plan in batch}
        stored = {
            d["_id"]: d for d in results.collection.find({"_id": {"$in": list(unique)}}, _SUMMARY)
        }
        for document in stored.values():
            check_version(document)
        Registry(launchpad.db).record(batch)
        # A failed result gets a new workflow if the user has deleted its old one.
        wanted = [
            p for p in unique.values() if stored.get(p.id, {}).get("status", "failed") == "failed"
        ]
        added += _insert_workflows(launchpad, wanted)
        for id_ in {
            plan.id for plan in batch if plan.id in stored and _is_outdated(stored[plan.id], plan)
        }:
            analyse_stored_again(launchpad, unique[id_], next(results.find(Query(ids=[id_]))))
        for id_ in results.collection.distinct("_id", {"_id": {"$in": list(stored)}, **IS_FAULTY}):
            added += bool(rerun_analysis(launchpad, id_))
        ids |= dict.fromkeys(unique)
        done += len(batch)
        progress("Submitting", done, plans.count)
    return Submission(list(ids), added, plans.count - len(ids), plans.rejected)


_SUMMARY = dict.fromkeys(
    [
        "schema_version",
        "status",
        "options",
        "name",
        "aliases",
        "campaigns",
        "tags",
        "material_id",
        "metadata",
    ],
    1,
)


def _is_outdated(result: dict[str, Any], plan: Plan) -> bool:
    return (
        result["options"] != plan.recipe.analysis_options().model_dump(mode="json")
        or plan.name not in [result["name"], *result["aliases"]]
        or plan.recipe.name not in [None, *result["campaigns"]]
        or not set(plan.tags) <= set(result["tags"])
        or plan.material_id not in [None, result.get("material_id")]
        or not plan.metadata.items() <= result.get("metadata", {}).items()
    )


def _insert_workflows(launchpad: LaunchPad, plans: list[Plan]) -> int:
    """Safe beside another submission and after a killed one, with no lock to be left behind.

    A workflow's document has its plan's id as its key, so only one insertion can succeed. That
    one fixes the Firework ids, and then anyone can supply the Fireworks that are missing.
    """
    query = {"metadata.eos_id": {"$in": [plan.id for plan in plans]}}

    def stored_nodes() -> dict[str, list[int]]:
        found = launchpad.workflows.find(query, {"nodes": 1, "metadata.eos_id": 1})
        return {document["metadata"]["eos_id"]: document["nodes"] for document in found}

    nodes = stored_nodes()
    new = {plan.id: build_workflow(plan) for plan in plans if plan.id not in nodes}
    added = 0
    if new:
        first_id = launchpad.get_new_fw_id(sum(map(len, new.values())))
        for workflow in new.values():
            _number(workflow, first_id)
            first_id += len(workflow)
        documents = [w.to_db_dict() | {"_id": ObjectId(id_)} for id_, w in new.items()]
        added = _insert_new(launchpad.workflows, documents)
        nodes = stored_nodes()
    all_ids = [fw_id for fw_ids in nodes.values() for fw_id in fw_ids]
    present = set(launchpad.fireworks.distinct("fw_id", {"fw_id": {"$in": all_ids}}))
    fireworks = []
    for plan in plans:
        if not present.issuperset(nodes[plan.id]):
            workflow = new.get(plan.id)
            if workflow is None or min(workflow.id_fw) != min(nodes[plan.id]):
                workflow = _number(
                    build_workflow(_as_stored(plan, nodes[plan.id])), min(nodes[plan.id])
                )
            fireworks += [firework_document(fw) for fw in workflow.fws if fw.fw_id not in present]
    # Those that can start go last, so no worker enters a workflow that is not whole.
    for state in ("WAITING", "READY"):
        _insert_new(launchpad.fireworks, [fw for fw in fireworks if fw["state"] == state])
    return added


def firework_document(firework: Firework) -> dict[str, Any]:
    """Return what `to_db_dict` gives for a new Firework of ours, in a tenth of the time.

    That method searches every value for objects to convert, and ours hold only text and numbers.
    """
    tasks = [{**task, "_fw_name": task.fw_name} for task in firework.tasks]
    return {
        "spec": {**firework.spec, "_tasks": tasks},
        "fw_id": firework.fw_id,
        "created_on": firework.created_on.isoformat(),
        "updated_on": firework.updated_on.isoformat(),
        "name": firework.name,
        "launches": [],
        "archived_launches": [],
        "state": firework.state,
    }


def _as_stored(plan: Plan, nodes: list[int]) -> Plan:
    """Return the plan with the layout of Fireworks that its stored workflow has."""
    layout = {"firework_per": "curve" if len(nodes) == 1 else "calculation"}
    execution = plan.recipe.execution.model_copy(update=layout)
    return plan.model_copy(
        update={"recipe": plan.recipe.model_copy(update={"execution": execution})}
    )


def _number(workflow: Any, first_id: int) -> Any:
    new_ids = {firework.fw_id: first_id + n for n, firework in enumerate(workflow.fws)}
    for firework in workflow.fws:
        firework.fw_id = new_ids[firework.fw_id]
    workflow._reassign_ids(new_ids)
    for fw_id in workflow.root_fw_ids:
        workflow.id_fw[fw_id].state = workflow.fw_states[fw_id] = "READY"
    return workflow


def _insert_new(collection: Collection[dict[str, Any]], documents: list[dict[str, Any]]) -> int:
    try:
        return (
            len(collection.insert_many(documents, ordered=False).inserted_ids) if documents else 0
        )
    except BulkWriteError as error:
        if any(problem["code"] != _DUPLICATE_KEY for problem in error.details["writeErrors"]):
            raise
        return int(error.details["nInserted"])

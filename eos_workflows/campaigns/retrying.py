"""Retrying, a bounded number of times, the failures that may not happen again."""

from collections import defaultdict
from typing import Any

from eos_workflows.campaigns.last_analysis import UNFINISHED, last_analysis
from eos_workflows.campaigns.recovery import HALTED, RETRIES, Recovery
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.results import ResultStore

TRANSIENT = ["lost", "unfinished", "program_error", "engine_error", "worker_setup"]
"""A node, a licence or the network may be the cause. The other failures lie in the calculation."""


def retry_transient(recovery: Recovery, most: int) -> int:
    """Returns how many Fireworks are ready again.

    A workflow must first have ended: a rerun resets what depends on it, running or not.
    """
    launchpad = recovery.launchpad
    lasting: dict[str, set[str]] = defaultdict(set)
    doubtful = recovery.plans_with(["FIZZLED"])
    for failure in CalculationStore(launchpad.db).failures():
        if failure["failure"] not in TRANSIENT:
            lasting[failure["result_id"]].add(failure["step"])
    results = ResultStore(launchpad.db).collection
    incomplete = set(
        results.distinct("_id", {"status": {"$ne": "ok"}, "points.failure": {"$in": TRANSIENT}})
    )
    doubtful |= incomplete.intersection(recovery.ids)

    def chosen(id_: str) -> list[int]:
        ours = {"spec.eos_id": id_}
        if launchpad.fireworks.find_one({**ours, "state": {"$in": UNFINISHED + HALTED}}, ["_id"]):
            return []
        fields = ["fw_id", "spec.eos_step", f"spec.{RETRIES}"]
        fizzled = launchpad.fireworks.find({**ours, "state": "FIZZLED"}, fields)
        found: list[Any] = [fw for fw in fizzled if fw["spec"]["eos_step"] not in lasting[id_]]
        # A Firework that holds a whole curve completes even when some of its points fail.
        if not found and results.find_one(
            {"_id": id_, "points.failure": {"$in": TRANSIENT}}, ["_id"]
        ):
            found = list(filter(None, [last_analysis(launchpad, id_)]))
        return sorted(fw["fw_id"] for fw in found if fw["spec"].get(RETRIES, 0) < most)

    reruns = 0
    for id_ in filter(chosen, sorted(doubtful - recovery.plans_with(UNFINISHED))):
        summary = launchpad.workflows.find_one(
            {"nodes": {"$in": chosen(id_)}}, ["nodes", "metadata"]
        )
        if summary is None:
            continue
        with recovery.editing(summary) as may_edit:
            # Asked again under the lock, as another `watch` may have been quicker.
            if may_edit and (fw_ids := [n for n in chosen(id_) if n in summary["nodes"]]):
                workflow = launchpad.get_wf_by_fw_id(fw_ids[0])
                changed: set[int] = set()
                for fw_id in fw_ids:
                    spec = workflow.id_fw[fw_id].spec
                    spec[RETRIES] = spec.get(RETRIES, 0) + 1
                    changed |= workflow.rerun_fw(fw_id)
                launchpad._update_wf(workflow, changed)
                reruns += len(fw_ids)
    return reruns

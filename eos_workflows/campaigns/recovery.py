"""Putting workflows back in order after a worker or the server died, and rerunning failures."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from fireworks import LaunchPad, Workflow
from fireworks.core.launchpad import WFLock

from eos_workflows.campaigns.last_analysis import UNFINISHED, rerun_analysis
from eos_workflows.campaigns.losses import ACTIVE, LOCK_SECONDS, Inspection, Patience
from eos_workflows.errors import InputError
from eos_workflows.plans.plan import Plan
from eos_workflows.store.batches import batches
from eos_workflows.store.migration.marks import IS_FAULTY
from eos_workflows.store.results import ResultStore
from eos_workflows.store.turns import turn_at
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.result_storing import store_result_again

HALTED = ["PAUSED", "DEFUSED", "ARCHIVED"]
DEATHS_ALLOWED = 2
# Counted in the Firework's spec, so that they outlast the command that counts.
DEATHS, RETRIES = "eos_deaths", "eos_retries"


@dataclass
class Recovery:
    launchpad: LaunchPad
    ids: list[str]
    """Only these plans' workflows are touched."""
    patience: Patience = field(default_factory=Patience)

    def __post_init__(self) -> None:
        self._ours = set(self.ids)
        self._analyses: Counter[str] = Counter()

    def requeue_lost(self, alone: bool = False, forgive: bool = False) -> int:
        """Returns how many Fireworks were lost. With `alone`, no earlier worker can be alive.

        A Firework that keeps killing its worker is left fizzled, so that its workflow goes on;
        `forgive` clears its record.
        """
        lost = [firework["fw_id"] for firework in self.lost_fireworks(alone)]
        # FireWorks changes a workflow in several writes, under a lock that a death leaves behind.
        damaged = {"$or": [{"nodes": {"$in": lost}}, {"locked": True}]}
        found = list(self.launchpad.workflows.find(damaged, {"nodes": 1, "metadata": 1}))
        return sum(
            self._repair(workflow, alone, forgive or alone)
            for workflow in found
            if workflow["metadata"].get("eos_id") in self._ours
        )

    def lost_fireworks(
        self, alone: bool = False, among: list[int] | None = None
    ) -> Iterator[dict[str, Any]]:
        look = Inspection(self.launchpad, self.patience)
        for firework in look.active({} if among is None else {"fw_id": {"$in": among}}):
            if firework["spec"].get("eos_id") in self._ours and (alone or look.is_lost(firework)):
                yield firework

    def wake_stalled(self) -> None:
        """Refresh the workflows whose Fireworks all wait for nothing.

        A worker that was cut off may come back with an old write, and leave all waiting.
        """
        stalled = self.plans_with(["WAITING"]) - self.plans_with(["READY", *ACTIVE, *HALTED])
        for workflow in list(self.launchpad.workflows.find(_of_plans(stalled), _SUMMARY)):
            self._repair(workflow, alone=False, forgive=False)

    def plans_with(self, states: list[str]) -> set[str]:
        found = self.launchpad.fireworks.distinct("spec.eos_id", {"state": {"$in": states}})
        return self._ours.intersection(found)

    @contextmanager
    def editing(self, summary: dict[str, Any], alone: bool = False) -> Iterator[bool]:
        """Lock a workflow, and yield False if another command is mending or still submitting it."""
        launchpad, nodes = self.launchpad, summary["nodes"]
        with turn_at(launchpad.db, summary["metadata"]["eos_id"]) as mine:
            whole = launchpad.fireworks.count_documents({"fw_id": {"$in": nodes}}) == len(nodes)
            if not (whole and (mine or alone)):
                yield False
                return
            with WFLock(launchpad, nodes[0], expire_secs=0 if alone else LOCK_SECONDS, kill=True):
                yield True

    def _repair(self, summary: dict[str, Any], alone: bool, forgive: bool) -> int:
        launchpad, id_ = self.launchpad, summary["metadata"]["eos_id"]
        with self.editing(summary, alone) as may_edit:
            if not may_edit:
                return 0
            # Added by a detour that never reached its workflow's document.
            nodes = launchpad.workflows.distinct("nodes", {"metadata.eos_id": id_})
            launchpad.fireworks.delete_many({"spec.eos_id": id_, "fw_id": {"$nin": nodes}})
            lost = [fw["fw_id"] for fw in self.lost_fireworks(alone, summary["nodes"])]
            cut_short = {"fw_id": {"$in": lost}, "state": {"$in": ACTIVE}}
            advanced = launchpad.launches.distinct("fw_id", {**cut_short, "eos_advanced": True})
            launchpad.launches.update_many(cut_short, {"$set": {"state": "FIZZLED"}})
            workflow = launchpad.get_wf_by_fw_id(summary["nodes"][0])
            changed: set[int] = set()
            for fw_id in lost:
                changed |= _revive(workflow, fw_id, forgive or fw_id in advanced)
            for firework in workflow.fws:
                if firework.state == "WAITING":
                    changed |= workflow.refresh(firework.fw_id)
            launchpad._update_wf(workflow, changed)
        return len(lost)

    def settle(self) -> int:
        """Give a result to each finished workflow that lacks one; returns how many must rerun."""
        reruns = 0
        for batch in batches(self.ids, 500):
            have = ResultStore(self.launchpad.db).collection.distinct(
                "_id", {"_id": {"$in": batch}}
            )
            open_work = {"spec.eos_id": {"$in": batch}, "state": {"$in": UNFINISHED + HALTED}}
            busy = self.launchpad.fireworks.distinct("spec.eos_id", open_work)
            for id_ in set(batch) - {*have, *busy}:
                plan = Registry(self.launchpad.db).plan(id_)
                if plan and self._analyses[id_] < DEATHS_ALLOWED and not self._store_result(plan):
                    self._analyses[id_] += 1
                    reruns += rerun_analysis(self.launchpad, id_)
        return reruns

    def _store_result(self, plan: Plan) -> bool:
        try:
            return store_result_again(self.launchpad, plan) is not None
        except InputError:  # a stage that only the workers can import
            return False

    def retry(self, alone: bool = False) -> int:
        """Make ready again whatever failed or was lost; returns how many Fireworks that is."""
        reruns = self.requeue_lost(alone, forgive=True)
        self.wake_stalled()
        fireworks = self.launchpad.fireworks
        for batch in batches(self.ids, 500):
            ours = {"spec.eos_id": {"$in": batch}}
            for count in (f"spec.{DEATHS}", f"spec.{RETRIES}"):
                fireworks.update_many({**ours, count: {"$gt": 0}}, {"$unset": {count: ""}})
            for fw_id in sorted(fireworks.distinct("fw_id", {**ours, "state": "FIZZLED"})):
                reruns += len(self.launchpad.rerun_fw(fw_id))
            # A Firework that holds a whole curve completes even when some of its points fail.
            failures = {"points.failure": {"$type": "string"}}
            wanting = {"_id": {"$in": batch}, "$or": [failures, IS_FAULTY]}
            for id_ in ResultStore(self.launchpad.db).collection.distinct("_id", wanting):
                reruns += rerun_analysis(self.launchpad, id_)
        return reruns + self.settle()


_SUMMARY = ["nodes", "metadata"]


def _of_plans(ids: set[str]) -> dict[str, Any]:
    return {"metadata.eos_id": {"$in": list(ids)}}


def _revive(workflow: Workflow, fw_id: int, blameless: bool) -> set[int]:
    """Returns the Fireworks that have changed."""
    firework = workflow.id_fw[fw_id]
    if any(launch.state == "FIZZLED" for launch in firework.launches):
        firework.spec[DEATHS] = 0 if blameless else firework.spec.get(DEATHS, 0) + 1
        if firework.spec[DEATHS] <= DEATHS_ALLOWED:
            return set(workflow.rerun_fw(fw_id))
    return set(workflow.refresh(fw_id))

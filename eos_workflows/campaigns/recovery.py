"""Putting workflows back in order after a worker or the server died, and rerunning failures."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from fireworks import LaunchPad, fw_config
from fireworks.core.launchpad import WFLock

from eos_workflows.campaigns.submission import batches
from eos_workflows.store.processes import is_known_dead, this_machine
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.graph import ANALYSIS, WHOLE_CURVE
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.result_storing import store_result_again

UNFINISHED = ["WAITING", "READY", "RESERVED", "RUNNING"]
_PATIENCE_SECONDS = 8  # a live worker holds a workflow's lock for milliseconds
_DEATHS_ALLOWED = 2


@dataclass
class Recovery:
    launchpad: LaunchPad
    ids: list[str]
    """Only these plans' workflows are touched."""
    lost_after: float = fw_config.RUN_EXPIRATION_SECS
    """Seconds of silence after which a worker on another machine counts as dead."""

    def __post_init__(self) -> None:
        self._ours = set(self.ids)
        self._deaths: Counter[int | str] = Counter()

    def requeue_lost(self, alone: bool = False) -> int:
        """Returns how many Fireworks were lost. With `alone`, no earlier worker can be alive.

        A Firework that keeps killing its worker is left fizzled, so that its workflow goes on.
        """
        lost = {firework["fw_id"] for firework in self.lost_fireworks(alone)}
        # FireWorks changes a workflow in several writes, under a lock that a death leaves behind.
        damaged = {"$or": [{"nodes": {"$in": list(lost)}}, {"locked": True}]}
        for workflow in list(self.launchpad.workflows.find(damaged, {"nodes": 1, "metadata": 1})):
            if workflow["metadata"].get("eos_id") in self._ours:
                self._repair(workflow, alone)
        return len(lost)

    def lost_fireworks(self, alone: bool = False) -> Iterator[dict[str, Any]]:
        active = {"state": {"$in": ["RESERVED", "RUNNING"]}}
        for firework in self.launchpad.fireworks.find(active, _BRIEF):
            if firework["spec"].get("eos_id") in self._ours and (alone or self._is_lost(firework)):
                yield firework

    def _is_lost(self, firework: dict[str, Any]) -> bool:
        launch = self.launchpad.launches.find_one(
            {"launch_id": {"$in": firework["launches"]}}, sort=[("launch_id", -1)]
        )
        if launch is None:
            return _age(firework["updated_on"]) > _PATIENCE_SECONDS
        if launch["state"] == "RESERVED":
            return False  # waiting in a queue
        process = launch.get("eos_process") or (launch["fworker"].get("env") or {}).get(
            "eos_process"
        )
        if process and is_known_dead(process):
            return True
        if process and process["machine"] == this_machine():
            return False
        latest = launch["state_history"][-1]
        silence = _age(latest.get("updated_on") or latest["created_on"])
        return silence > (self.lost_after if launch["state"] == "RUNNING" else _PATIENCE_SECONDS)

    def _repair(self, summary: dict[str, Any], alone: bool) -> None:
        launchpad, node, id_ = self.launchpad, summary["nodes"][0], summary["metadata"]["eos_id"]
        with WFLock(launchpad, node, expire_secs=0 if alone else _PATIENCE_SECONDS, kill=True):
            # Added by a detour that never reached its workflow's document.
            nodes = launchpad.workflows.distinct("nodes", {"metadata.eos_id": id_})
            launchpad.fireworks.delete_many({"spec.eos_id": id_, "fw_id": {"$nin": nodes}})
            lost = [fw for fw in self.lost_fireworks(alone) if fw["fw_id"] in summary["nodes"]]
            launchpad.launches.update_many(
                {
                    "fw_id": {"$in": [fw["fw_id"] for fw in lost]},
                    "state": {"$in": ["RESERVED", "RUNNING"]},
                },
                {"$set": {"state": "FIZZLED"}},
            )
            workflow = launchpad.get_wf_by_fw_id(node)
            changed: set[int] = set()
            for fw_id in (firework["fw_id"] for firework in lost):
                self._deaths[fw_id] += 1
                died = any(launch.state == "FIZZLED" for launch in workflow.id_fw[fw_id].launches)
                if died and self._deaths[fw_id] <= _DEATHS_ALLOWED:
                    changed |= workflow.rerun_fw(fw_id)
                else:
                    changed |= workflow.refresh(fw_id)
            for firework in workflow.fws:
                if firework.state == "WAITING":
                    changed |= workflow.refresh(firework.fw_id)
            launchpad._update_wf(workflow, changed)

    def settle(self) -> int:
        """Give a result to each finished workflow that lacks one; returns how many must rerun."""
        reruns = 0
        for batch in batches(self.ids, 500):
            have = ResultStore(self.launchpad.db).collection.distinct(
                "_id", {"_id": {"$in": batch}}
            )
            for id_ in set(batch) - set(have):
                halted = [*UNFINISHED, "PAUSED", "DEFUSED", "ARCHIVED"]
                if self.launchpad.fireworks.find_one(
                    {"spec.eos_id": id_, "state": {"$in": halted}}
                ):
                    continue
                plan = Registry(self.launchpad.db).plan(id_)
                if (
                    plan
                    and not store_result_again(self.launchpad, plan)
                    and self._deaths[id_] < _DEATHS_ALLOWED
                ):
                    self._deaths[id_] += 1
                    reruns += self._rerun_analysis(id_)
        return reruns

    def retry(self, alone: bool = False) -> int:
        """Make ready again whatever failed or was lost; returns how many Fireworks that is."""
        reruns = self.requeue_lost(alone)
        for batch in batches(self.ids, 500):
            failed = {"spec.eos_id": {"$in": batch}, "state": "FIZZLED"}
            fizzled = list(self.launchpad.fireworks.find(failed, _BRIEF).sort("fw_id"))
            for firework in fizzled:
                reruns += len(self.launchpad.rerun_fw(firework["fw_id"]))
            # A Firework that holds a whole curve completes even when some of its points fail.
            with_failures = {"_id": {"$in": batch}, "points.failure": {"$type": "string"}}
            for id_ in ResultStore(self.launchpad.db).collection.distinct("_id", with_failures):
                reruns += self._rerun_analysis(id_)
        return reruns + self.settle()

    def _rerun_analysis(self, id_: str) -> int:
        fireworks = self.launchpad.fireworks
        if fireworks.find_one({"spec.eos_id": id_, "state": {"$in": UNFINISHED}}):
            return 0
        last = fireworks.find_one(
            {"spec.eos_id": id_, "spec.eos_step": {"$in": [ANALYSIS, WHOLE_CURVE]}},
            sort=[("fw_id", -1)],
        )
        return len(self.launchpad.rerun_fw(last["fw_id"])) if last else 0


_BRIEF = dict.fromkeys(["fw_id", "launches", "updated_on", "spec.eos_id"], 1)


def _age(moment: datetime | str) -> float:
    """FireWorks stores UTC, as a date or as text."""
    moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return (datetime.now(UTC) - moment.replace(tzinfo=moment.tzinfo or UTC)).total_seconds()

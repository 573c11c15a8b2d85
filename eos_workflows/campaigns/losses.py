"""Which Fireworks count as running or reserved although nobody will ever finish them."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from fireworks import LaunchPad, fw_config
from fireworks.utilities.fw_utilities import get_my_host

from eos_workflows.machine import slurm
from eos_workflows.store.processes import is_known_dead, this_machine

MISSED_HEARTBEATS = 15
LOCK_SECONDS = 8  # a live worker holds a workflow's lock for milliseconds
ACTIVE = ["RESERVED", "RUNNING"]
_BRIEF = ["fw_id", "launches", "updated_on", "spec.eos_id", "spec._tasks._fw_name"]


@dataclass(frozen=True)
class Patience:
    """All in seconds."""

    silence: float | None = None
    """With a worker elsewhere. Default: some of its heartbeats, or else of FireWorks' pings."""
    handover: float = 300
    """With one that is taking a Firework, imports included, or reporting its end."""
    reservation: float = fw_config.RESERVATION_EXPIRATION_SECS
    """With a job in a queue that cannot be asked."""


@dataclass
class Inspection:
    """One look at the LaunchPad, and at most one at the queue."""

    launchpad: LaunchPad
    patience: Patience

    def active(self, query: dict[str, Any]) -> list[dict[str, Any]]:
        return list(self.launchpad.fireworks.find({"state": {"$in": ACTIVE}, **query}, _BRIEF))

    def is_lost(self, firework: dict[str, Any]) -> bool:
        patience = self.patience
        handover = patience.handover
        if patience.silence is not None:
            handover = min(handover, max(patience.silence, LOCK_SECONDS))
        launch = self.launchpad.launches.find_one(
            {"launch_id": {"$in": firework["launches"]}}, sort=[("launch_id", -1)]
        )
        if launch is None:
            return age(firework["updated_on"]) > handover
        latest = launch["state_history"][-1]
        silence = age(latest.get("updated_on") or latest["created_on"])
        if launch["state"] == "RESERVED":
            waited = min(silence, age(firework["updated_on"]))
            return waited > patience.reservation or (waited > handover and self._has_no_job(launch))
        process = launch.get("eos_process") or (launch["fworker"].get("env") or {}).get(
            "eos_process"
        )
        if process and is_known_dead(process):
            return True
        if launch["state"] != "RUNNING":
            return silence > handover
        if process and process["machine"] == this_machine():
            return False
        limit = fw_config.RUN_EXPIRATION_SECS
        # Our heartbeat says nothing about a task that the user has put before or after ours.
        if len(firework["spec"]["_tasks"]) == 1:
            if "eos_seen" in launch:
                silence = min(silence, age(launch["eos_seen"], self._server_time))
                limit = MISSED_HEARTBEATS * launch["eos_heartbeat"]
            elif "eos_process" not in launch:
                limit = handover
        return silence > (limit if patience.silence is None else patience.silence)

    def _has_no_job(self, launch: dict[str, Any]) -> bool:
        job = launch["state_history"][-1].get("reservation_id")
        if job is None:
            return _is_from_qlaunch_here(launch, "")  # which died before it could submit
        ours = _is_from_qlaunch_here(launch, "#SBATCH")
        return ours and self._slurm_jobs is not None and str(job) not in self._slurm_jobs

    @cached_property
    def _slurm_jobs(self) -> set[str] | None:
        return slurm.live_jobs()

    @cached_property
    def _server_time(self) -> datetime:
        """Return the database server's time.

        Heartbeats are dated by the server, so that no node's clock matters.
        """
        now: datetime = self.launchpad.db.command("isMaster")["localTime"]
        return now.replace(tzinfo=UTC)


def _is_from_qlaunch_here(launch: dict[str, Any], directive: str) -> bool:
    """Several clusters may share a LaunchPad, and each knows only its own jobs."""
    script = Path(launch["launch_dir"], fw_config.SUBMIT_SCRIPT_NAME)
    try:
        return launch["host"] == get_my_host() and directive in script.read_text(errors="replace")
    except OSError:
        return False


def age(moment: datetime | str, now: datetime | None = None) -> float:
    """Return the seconds since a moment, which FireWorks stores in UTC as a date or as text."""
    moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    elapsed = (now or datetime.now(UTC)) - moment.replace(tzinfo=moment.tzinfo or UTC)
    return elapsed.total_seconds()

"""The LaunchPad of `run`'s workers: FireWorks' documents, in fewer exchanges with the server."""

import time
from datetime import UTC, datetime
from typing import Any

from fireworks import Firework, LaunchPad

from eos_workflows.workflows.graph import WHOLE_CURVE

_FRESH_SECONDS = 5


class WorkerLaunchPad(LaunchPad):
    _starting: int | None = None
    _last_ping = (0, 0.0)

    def _upsert_fws(self, fws: list[Firework], *arguments: Any, **options: Any) -> Any:
        """Checking out stores the Firework as running, and then refreshes its workflow."""
        is_start = len(fws) == 1 and fws[0].state == "RUNNING"
        whole = is_start and fws[0].spec.get("eos_step") == WHOLE_CURVE
        self._starting = fws[0].fw_id if whole else None
        return super()._upsert_fws(fws, *arguments, **options)

    def _refresh_wf(self, fw_id: int) -> None:
        """Refresh a workflow as FireWorks does, but start one of a single Firework without a lock.

        A workflow of one Firework starts in one atomic update, and so needs no lock.
        """
        starting, self._starting = self._starting, None
        alone = {"nodes": [fw_id], "state": "READY", "locked": {"$exists": False}}
        running = dict.fromkeys(["state", f"fw_states.{fw_id}"], "RUNNING")
        change = {"$set": {**running, "updated_on": datetime.now(UTC)}}
        if starting != fw_id or not self.workflows.update_one(alone, change).matched_count:
            super()._refresh_wf(fw_id)

    def ping_launch(self, launch_id: int, ptime: Any = None, checkpoint: Any = None) -> None:
        """Ping a launch, unless that was done a moment ago.

        FireWorks pings as a launch begins and as it ends; a brief one needs only the first.
        """
        last_id, then = self._last_ping
        if checkpoint or launch_id != last_id or time.monotonic() - then > _FRESH_SECONDS:
            self._last_ping = launch_id, time.monotonic()
            super().ping_launch(launch_id, ptime, checkpoint)

"""The Firework that stores a workflow's result. Run again, it adds whatever is still missing."""

from typing import Any

from fireworks import LaunchPad

from eos_workflows.campaigns.losses import ACTIVE
from eos_workflows.workflows.graph import ANALYSIS, WHOLE_CURVE

UNFINISHED = ["WAITING", "READY", *ACTIVE]


def last_analysis(launchpad: LaunchPad, id_: str) -> dict[str, Any] | None:
    last: dict[str, Any] | None = launchpad.fireworks.find_one(
        {"spec.eos_id": id_, "spec.eos_step": {"$in": [ANALYSIS, WHOLE_CURVE]}},
        {"spec._tasks": 0},
        sort=[("fw_id", -1)],
    )
    return last


def rerun_analysis(launchpad: LaunchPad, id_: str) -> int:
    """Returns how many Fireworks are ready again; none while the workflow is unfinished."""
    if launchpad.fireworks.find_one({"spec.eos_id": id_, "state": {"$in": UNFINISHED}}):
        return 0
    last = last_analysis(launchpad, id_)
    return len(launchpad.rerun_fw(last["fw_id"])) if last else 0

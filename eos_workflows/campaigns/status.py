"""How far a campaign has come, and what has failed."""

import re
from collections import Counter
from datetime import datetime
from typing import Any

from fireworks import LaunchPad

from eos_workflows.campaigns.losses import Patience, age
from eos_workflows.campaigns.recovery import UNFINISHED, Recovery
from eos_workflows.documents.base import Document
from eos_workflows.documents.result import check_version
from eos_workflows.errors import InputError
from eos_workflows.machine.disk import tells_of_full_disk
from eos_workflows.store.batches import batches
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.registry import Registry

_EXAMPLES = 3
_RECENT = 200
_WHOLE_STEPS = {"relax": "relaxation", "analysis": "analysis", "curve": "whole curve"}
_STEP_KINDS = {
    "phonon": "phonons",
    "elastic": "elastic constants",
    "probe": "convergence test",
    **dict.fromkeys(("cutoff", "smearing", "kpoints", "supercell", "shear"), "sweep"),
    "shape": "cell shape",
    **dict.fromkeys(("vol_", "near_", "close_"), "volume"),
}
"""What a step does, by a part of its name. The first match counts."""


class FailureGroup(Document):
    code: str
    count: int
    message: str
    """That of the first example."""
    examples: list[str]

    @property
    def cause(self) -> str:
        return _cause(self.code, self.message)


class Snapshot(Document):
    host: str
    taken: datetime


class CampaignStatus(Document):
    materials: dict[str, int]
    """By the status of their result; "pending" for those that have none yet."""
    fireworks: dict[str, int]
    """By FireWorks' state."""
    lost: int
    """Fireworks that count as running although their worker is dead."""
    failed_results: list[FailureGroup]
    failed_calculations: list[FailureGroup]
    held_up: list[FailureGroup] = []
    """Fireworks that are ready again because their worker could not go on, as on a full disk."""
    seconds_left: float | None = None
    """At the pace of the Fireworks that ended last. Later rounds may add more."""
    snapshot: Snapshot | None = None
    """Set if this was read from a file, because the folder is in use on another machine."""


def campaign_ids(launchpad: LaunchPad, campaign: str | None = None) -> list[str]:
    """Return the plan ids of one campaign, or all ids, including those of plain workflows."""
    ids = Registry(launchpad.db).ids(campaign)
    if campaign is None:
        # The index gives None for other people's workflows, which would match all their Fireworks.
        ids += filter(None, launchpad.workflows.distinct("metadata.eos_id"))
    elif not ids:
        known = ", ".join(Registry(launchpad.db).collection.distinct("campaigns")) or "none"
        raise InputError(f"No campaign is named '{campaign}'; this LaunchPad has: {known}.")
    return list(dict.fromkeys(ids))


def firework_states(launchpad: LaunchPad, ids: list[str]) -> Counter[str]:
    states: Counter[str] = Counter()
    for batch in batches(ids, 5000):
        stages = [
            {"$match": {"spec.eos_id": {"$in": batch}}},
            {"$group": {"_id": "$state", "count": {"$sum": 1}}},
        ]
        states.update({row["_id"]: row["count"] for row in launchpad.fireworks.aggregate(stages)})
    return states


def current_activity(launchpad: LaunchPad, ids: list[str]) -> str | None:
    """Return what runs now, as in "Si, phonons (phonon_20.1_001)", or None between two steps."""
    wanted = set(ids)
    running = launchpad.fireworks.find({"state": "RUNNING"}, ["spec.eos_id", "spec.eos_step"])
    specs = [fw["spec"] for fw in running if fw.get("spec", {}).get("eos_id") in wanted]
    if not specs:
        return None
    id_, step = specs[0]["eos_id"], specs[0]["eos_step"]
    name = Registry(launchpad.db).names([id_]).get(id_, id_)
    kind = next((words for mark, words in _STEP_KINDS.items() if mark in step), None)
    doing = _WHOLE_STEPS.get(step) or (f"{kind} ({step})" if kind else step)
    return f"{name}, {doing}" + (f" and {len(specs) - 1} more" if specs[1:] else "")


def campaign_status(
    launchpad: LaunchPad,
    campaign: str | None = None,
    alone: bool = False,
    patience: Patience | None = None,
) -> CampaignStatus:
    ids = campaign_ids(launchpad, campaign)
    query: dict[str, Any] = {} if campaign is None else {"campaigns": str(campaign)}
    fields = dict.fromkeys(["schema_version", "name", "status", "error", "supersedes"], 1)
    results = {r["_id"]: r for r in ResultStore(launchpad.db).collection.find(query, fields)}
    for result in results.values():
        check_version(result)
    materials = Counter(dict.fromkeys(["ok", "warning", "failed"], 0))
    superseded = {id_ for result in results.values() for id_ in result.get("supersedes", [])}
    materials.update(result["status"] for id_, result in results.items() if id_ not in superseded)
    materials["pending"] = len(set(ids) - set(results))
    states = firework_states(launchpad, ids)
    unplanned = _without_structure(launchpad) if campaign is None else []
    materials["failed"] += len(unplanned)
    return CampaignStatus(
        materials=materials,
        fireworks=states,
        lost=sum(1 for _ in Recovery(launchpad, ids, patience or Patience()).lost_fireworks(alone)),
        held_up=_grouped(_held_up(launchpad, set(ids))),
        seconds_left=None if alone else _seconds_left(launchpad, set(ids), states),
        failed_results=_grouped(
            [
                (r["error"]["code"], r["error"]["message"], r["name"])
                for id_, r in results.items()
                if r["error"] and id_ not in superseded
            ]
            + unplanned
        ),
        failed_calculations=_grouped(_failed_calculations(launchpad, set(ids))),
    )


def _without_structure(launchpad: LaunchPad) -> list[tuple[str, str, str]]:
    """Return the failures of workflows that got no usable structure from the Firework before."""
    query = {"state": "FIZZLED", "spec._tasks.structure_key": {"$exists": True}}
    failures = []
    for firework in launchpad.fireworks.find(query, ["fw_id", "launches"]):
        launch = launchpad.launches.find_one({"launch_id": {"$in": firework["launches"]}}) or {}
        stored = (launch.get("action") or {}).get("stored_data", {})
        trace = stored.get("_exception", {}).get("_stacktrace") or "Its worker died."
        cause = trace.strip().splitlines()[-1].removeprefix("eos_workflows.errors.InputError: ")
        failures.append(("no_structure", cause, f"Firework {firework['fw_id']}"))
    return failures


def _seconds_left(launchpad: LaunchPad, ids: set[str], states: Counter[str]) -> float | None:
    if not (remaining := sum(states[state] for state in UNFINISHED)):
        return None
    ended = launchpad.fireworks.find({"state": "COMPLETED"}, ["spec.eos_id", "updated_on"])
    latest = ended.sort("updated_on", -1).limit(_RECENT)
    ages = [age(fw["updated_on"]) for fw in latest if fw["spec"].get("eos_id") in ids]
    return remaining * max(*ages, 0) / (len(ages) - 1) if len(ages) > 2 else None


def _held_up(launchpad: LaunchPad, ids: set[str]) -> list[tuple[str, str, str]]:
    query = {"state": "READY", "spec.eos_held_up": {"$exists": True}}
    found = launchpad.fireworks.find(query, ["name", "spec.eos_id", "spec.eos_held_up"])
    notes = [(fw["spec"]["eos_held_up"], fw["name"]) for fw in found if fw["spec"]["eos_id"] in ids]
    return [(note["code"], note["message"], name) for note, name in notes]


def _failed_calculations(launchpad: LaunchPad, ids: set[str]) -> list[tuple[str, str, str]]:
    failures = [
        (found["result_id"], found["step"], found["failure"], found["reason"])
        for found in CalculationStore(launchpad.db).failures()
    ]
    # A worker that lacks this package, or has a broken copy, cannot record its own failure.
    unloadable = {"state": "FIZZLED", "spec._exception_details._stacktrace": {"$exists": True}}
    for spec in (found["spec"] for found in launchpad.fireworks.find(unloadable)):
        cause = spec["_exception_details"]["_stacktrace"].strip().splitlines()[-1]
        reason = f"A worker could not load the Firework; is eos_workflows installed there? {cause}"
        failures.append((spec.get("eos_id"), spec.get("eos_step"), "worker_setup", reason))
    failures += _fizzled_for_want_of_room(launchpad)
    failures = [failure for failure in failures if failure[0] in ids]
    names = Registry(launchpad.db).names({id_ for id_, *_ in failures})
    return [(code, reason, f"{names.get(id_, id_)} {step}") for id_, step, code, reason in failures]


def _fizzled_for_want_of_room(launchpad: LaunchPad) -> list[tuple[str, str, str, str]]:
    """Return the Fireworks that a full disk stopped before they began.

    FireWorks writes FW.json before our task begins, and fizzles the Firework if it cannot.
    """
    fizzled = launchpad.fireworks.find(
        {"state": "FIZZLED"}, ["launches", "spec.eos_id", "spec.eos_step"]
    )
    specs = {launch: fw["spec"] for fw in fizzled for launch in fw["launches"]}
    trace = "action.stored_data._exception._stacktrace"
    query = {
        "launch_id": {"$in": list(specs)},
        "action.stored_data._task": None,
        trace: {"$exists": True},
    }
    found = []
    for launch in launchpad.launches.find(query, ["launch_id", "host", "launch_dir", trace]):
        if tells_of_full_disk(launch["action"]["stored_data"]["_exception"]["_stacktrace"]):
            spec = specs[launch["launch_id"]]
            reason = f"{launch['host']} had no room to start it, in {launch['launch_dir']}."
            found.append((spec.get("eos_id"), spec.get("eos_step"), "disk_full", reason))
    return found


def _cause(code: str, message: str) -> str:
    """Return the key that groups failures: the code, and for a broad code the message too."""
    if code == "engine_error":
        return f"{code} {message.partition(':')[0]}"
    if code == "program_error":
        return f"{code} {' '.join(re.findall('[A-Za-z_]{3,}', message)[:8])}"
    return code


def _grouped(failures: list[tuple[str, str, str]]) -> list[FailureGroup]:
    by_cause: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for code, message, name in failures:
        by_cause.setdefault((code, _cause(code, message)), []).append((message, name))
    groups = [
        FailureGroup(
            code=code,
            count=len(found),
            message=found[0][0],
            examples=[name for _, name in found[:_EXAMPLES]],
        )
        for (code, _), found in by_cause.items()
    ]
    return sorted(groups, key=lambda group: -group.count)

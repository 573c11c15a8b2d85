"""How far a campaign has come, and what has failed."""

from collections import Counter
from typing import Any

from fireworks import LaunchPad

from eos_workflows.campaigns.recovery import Recovery
from eos_workflows.campaigns.submission import batches
from eos_workflows.documents.base import Document
from eos_workflows.documents.result import check_version
from eos_workflows.errors import InputError
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.registry import Registry

_EXAMPLES = 3


class FailureGroup(Document):
    code: str
    count: int
    message: str
    """That of the first example."""
    examples: list[str]


class CampaignStatus(Document):
    materials: dict[str, int]
    """By the status of their result; "pending" for those that have none yet."""
    fireworks: dict[str, int]
    """By FireWorks' state."""
    lost: int
    """Fireworks that count as running although their worker is dead."""
    failed_results: list[FailureGroup]
    failed_calculations: list[FailureGroup]


def campaign_ids(launchpad: LaunchPad, campaign: str | None = None) -> list[str]:
    """The plans of one campaign, or all, with those that were added as plain workflows."""
    ids = Registry(launchpad.db).ids(campaign)
    if campaign is None:
        ids += launchpad.workflows.distinct("metadata.eos_id")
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


def campaign_status(
    launchpad: LaunchPad, campaign: str | None = None, alone: bool = False
) -> CampaignStatus:
    ids = campaign_ids(launchpad, campaign)
    query: dict[str, Any] = {} if campaign is None else {"campaigns": str(campaign)}
    fields = dict.fromkeys(["schema_version", "name", "status", "error"], 1)
    results = {r["_id"]: r for r in ResultStore(launchpad.db).collection.find(query, fields)}
    for result in results.values():
        check_version(result)
    materials = Counter(dict.fromkeys(["ok", "warning", "failed"], 0))
    materials.update(result["status"] for result in results.values())
    materials["pending"] = len(set(ids) - set(results))
    return CampaignStatus(
        materials=materials,
        fireworks=firework_states(launchpad, ids),
        lost=sum(1 for _ in Recovery(launchpad, ids).lost_fireworks(alone)),
        failed_results=_grouped(
            [
                (r["error"]["code"], r["error"]["message"], r["name"])
                for r in results.values()
                if r["error"]
            ]
        ),
        failed_calculations=_grouped(_failed_calculations(launchpad, set(ids))),
    )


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
    failures = [failure for failure in failures if failure[0] in ids]
    names = Registry(launchpad.db).names({id_ for id_, *_ in failures})
    return [(code, reason, f"{names.get(id_, id_)} {step}") for id_, step, code, reason in failures]


def _grouped(failures: list[tuple[str, str, str]]) -> list[FailureGroup]:
    by_cause: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for code, message, name in failures:
        # One code covers every exception that a calculator can raise.
        kind = message.partition(":")[0] if code == "engine_error" else ""
        by_cause.setdefault((code, kind), []).append((message, name))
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

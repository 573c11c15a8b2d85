"""How far a campaign has come, and what has failed."""

from collections import Counter
from typing import Any

from fireworks import LaunchPad

from eos_workflows.analysis.model import Document
from eos_workflows.errors import InputError
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.results import ResultStore, check_version
from eos_workflows.workflows.recovery import Recovery
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.submission import batches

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
    ours = set(ids)
    failures = [
        failure
        for failure in CalculationStore(launchpad.db).failures()
        if failure["result_id"] in ours
    ]
    names = Registry(launchpad.db).names({failure["result_id"] for failure in failures})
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
        failed_calculations=_grouped(
            [
                (
                    f["failure"],
                    f["reason"],
                    f"{names.get(f['result_id'], f['result_id'])} {f['step']}",
                )
                for f in failures
            ]
        ),
    )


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

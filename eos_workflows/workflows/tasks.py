"""The Firetasks. Users' databases hold this module's path and these names, so they never change."""

from typing import Any

from fireworks import FiretaskBase, FWAction, LaunchPad, Workflow, explicit_serialize

from eos_workflows.documents.result import Result
from eos_workflows.engines.base import WorkerEnv
from eos_workflows.errors import CalculationError, InputError, SetupError
from eos_workflows.plans.calculating import calculate
from eos_workflows.plans.continuing import CONTINUATIONS
from eos_workflows.plans.loop import advance
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import load_plan
from eos_workflows.plans.step import Step
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.outages import LONGEST_OUTAGE, patiently
from eos_workflows.store.results import Query, ResultStore
from eos_workflows.workflows.deferred import DeferredPlan
from eos_workflows.workflows.graph import first_fireworks, stepwise
from eos_workflows.workflows.heartbeat import HANDED_BACK, Heartbeat
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.result_storing import store_result, survey_workflow

RESULT_ID = "eos_result_id"
_PLANNED_BY, _REPLACED_BY = "eos_planned_by", "eos_replaced_by"


class _Task(FiretaskBase):
    launchpad: LaunchPad | None = None
    fw_id: int

    def _require_launchpad(self) -> LaunchPad:
        if self.launchpad is None:
            raise SetupError(
                "These Fireworks need their LaunchPad, so they cannot run in offline mode. For"
                " nodes that cannot reach a database, use eos_flow with jobflow."
            )
        return self.launchpad


@explicit_serialize
class PlanCurve(_Task):
    """Takes the structure that the Firework before passed on, and adds its workflow as a detour."""

    required_params = ("waiting", "structure_key")

    def run_task(self, fw_spec: dict[str, Any]) -> FWAction:
        launchpad = self._require_launchpad()
        waiting = DeferredPlan.model_validate_json(self["waiting"])
        plan = waiting.plan_for(self._structure(launchpad, fw_spec))
        Registry(launchpad.db).record([plan])
        # `watch` and `retry` find a plan's workflow by this.
        unnamed = {"nodes": self.fw_id, "metadata.eos_id": {"$exists": False}}
        launchpad.workflows.update_one(unnamed, {"$set": {"metadata.eos_id": plan.id}})
        # A rerun also resets the Fireworks that were added before, perhaps for another structure.
        nodes = launchpad.workflows.distinct("nodes", {"nodes": self.fw_id})
        earlier = {"fw_id": {"$in": nodes}, f"spec.{_PLANNED_BY}": self.fw_id}
        launchpad.fireworks.update_many(earlier, {"$set": {f"spec.{_REPLACED_BY}": plan.id}})
        if launchpad.fireworks.find_one({**earlier, "spec.eos_id": plan.id}, ["_id"]):
            return FWAction(stored_data={"result_id": plan.id})
        detour = first_fireworks(plan, CalculateStep, AnalyseCurve, ComputeCurve)
        _hand_down({**fw_spec, _PLANNED_BY: self.fw_id, _REPLACED_BY: plan.id}, detour)
        return FWAction(stored_data={"result_id": plan.id}, detours=[detour])

    def _structure(self, launchpad: LaunchPad, fw_spec: dict[str, Any]) -> Any:
        key = self["structure_key"]
        if fw_spec.get(key) is not None:
            return fw_spec[key]
        for result in ResultStore(launchpad.db).find(Query(ids=[fw_spec.get(RESULT_ID, "")])):
            if result.structure:
                return result.structure
            raise InputError(f"The workflow before this one, of {result.name}, gave no structure.")
        raise InputError(
            f"No structure was passed on under '{key}'. The Firework before this one should"
            f" return FWAction(update_spec={{'{key}': structure}})."
        )


class _PlanTask(_Task):
    def run_task(self, fw_spec: dict[str, Any]) -> FWAction:
        launchpad = self._require_launchpad()
        heartbeat = Heartbeat(launchpad, self.fw_id, fw_spec)

        def work(env: WorkerEnv) -> FWAction:
            plan = Registry(launchpad.db).latest(load_plan(self["plan"]))
            store = CalculationStore(launchpad.db, LONGEST_OUTAGE, heartbeat.launch_id, plan)
            outcomes = Outcomes(plan, store)
            return self._work(launchpad, outcomes, {**fw_spec, "_fw_env": env})

        id_ = fw_spec.get("eos_id") or load_plan(self["plan"]).id
        with heartbeat.working(id_) as continuations:
            env = {**fw_spec.get("_fw_env", {}), CONTINUATIONS: continuations}
            return patiently(lambda: work(env))

    def _work(self, launchpad: LaunchPad, outcomes: Outcomes, fw_spec: dict[str, Any]) -> FWAction:
        raise NotImplementedError


@explicit_serialize
class CalculateStep(_PlanTask):
    """One calculation. It fizzles if that fails, and does nothing if its result is known."""

    required_params = ("plan", "step")

    def _work(self, launchpad: LaunchPad, outcomes: Outcomes, fw_spec: dict[str, Any]) -> FWAction:
        step = Step.model_validate_json(self["step"])
        outcomes.load([step])
        if not outcomes.start_of(step):
            return FWAction(stored_data={"skipped": "the calculation it starts from failed"})
        if outcomes.is_current(step) and not _rerun_by_hand(launchpad, self.fw_id):
            return FWAction(stored_data={"skipped": "already calculated"})
        point = calculate(outcomes, step, fw_spec["_fw_env"], self.fw_id)
        if point.failure:
            raise CalculationError(point.failure, point.reason or "")
        return FWAction(stored_data=point.model_dump(include={"volume", "energy", "pressure"}))


@explicit_serialize
class AnalyseCurve(_PlanTask):
    """Stores the result, or first adds the steps now wanted and another analysis as a detour."""

    required_params = ("plan",)

    def _work(self, launchpad: LaunchPad, outcomes: Outcomes, fw_spec: dict[str, Any]) -> FWAction:
        survey = survey_workflow(launchpad, outcomes, {"nodes": self.fw_id})
        if survey.unplanned:
            detour = stepwise(outcomes.plan, survey.unplanned, CalculateStep, AnalyseCurve)
            _hand_down(fw_spec, detour)
            for firework in detour.fws:
                if step := outcomes.wanted.get(firework.spec["eos_step"]):
                    firework.spec["eos_calculation"] = outcomes.id_of(step)
            return FWAction(detours=[detour])
        if survey.open_steps:
            return FWAction(stored_data={"skipped": "a later analysis has the added steps"})
        return _summary(store_result(launchpad, outcomes, survey.fw_ids), fw_spec)


@explicit_serialize
class ComputeCurve(_PlanTask):
    """All of a curve's calculations that have not yet succeeded, and then its analysis."""

    required_params = ("plan",)

    def _work(self, launchpad: LaunchPad, outcomes: Outcomes, fw_spec: dict[str, Any]) -> FWAction:
        # A curve that spans many jobs would spend each of them on the same failure.
        given_up = CalculationStore(launchpad.db).failed_in(_cut_short(launchpad, self.fw_id))

        def fill(step: Step) -> None:
            if outcomes.id_of(step) not in given_up:
                calculate(outcomes, step, fw_spec["_fw_env"], self.fw_id)

        advance(outcomes, fill)
        return _summary(store_result(launchpad, outcomes, [self.fw_id]), fw_spec)


def _hand_down(fw_spec: dict[str, Any], detour: Workflow) -> None:
    """Pin new Fireworks where the user has pinned this one, and tell them who planned them."""
    keys = ("_fworker", "_category", _PLANNED_BY, _REPLACED_BY)
    for firework in detour.fws:
        firework.spec |= {key: fw_spec[key] for key in keys if key in fw_spec}


def _summary(result: Result, fw_spec: dict[str, Any]) -> FWAction:
    stored = {"result_id": result.id, "status": result.status}
    return FWAction(
        stored_data=stored, update_spec={RESULT_ID: fw_spec.get(_REPLACED_BY, result.id)}
    )


def _cut_short(launchpad: LaunchPad, fw_id: int) -> list[int]:
    """Return the Firework's launches since it last came to its end."""
    earlier = launchpad.fireworks.find_one({"fw_id": fw_id}, ["archived_launches"])[
        "archived_launches"
    ]
    whole = {"launch_id": {"$in": earlier}, "state": "COMPLETED"}
    last = max(launchpad.launches.distinct("launch_id", whole), default=0) if earlier else 0
    return [launch_id for launch_id in earlier if launch_id > last]


def _rerun_by_hand(launchpad: LaunchPad, fw_id: int) -> bool:
    """Return whether this Firework was itself rerun, and not merely reset with a parent."""
    earlier = launchpad.fireworks.find_one({"fw_id": fw_id})["archived_launches"]
    last = earlier and launchpad.launches.find_one(
        {"launch_id": {"$in": earlier}, "state": {"$ne": HANDED_BACK}}, sort=[("launch_id", -1)]
    )
    if not last or last["state"] != "COMPLETED":
        return False
    parents = launchpad.workflows.find_one({"nodes": fw_id})["parent_links"].get(str(fw_id), [])
    return not launchpad.fireworks.find_one(
        {"fw_id": {"$in": parents}, "launches": {"$gt": last["launch_id"]}}
    )

"""The Firetasks. Users' databases hold this module's path and these names, so they never change."""

from typing import Any

from fireworks import FiretaskBase, FWAction, LaunchPad, explicit_serialize

from eos_workflows.analysis.result import Result
from eos_workflows.errors import CalculationError, SetupError
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.processes import stamp
from eos_workflows.workflows.conclusion import finish, survey_workflow
from eos_workflows.workflows.curve import CurveCalculations
from eos_workflows.workflows.plan import load_plan
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.steps import Step


class _PlanTask(FiretaskBase):
    launchpad: LaunchPad | None = None
    fw_id: int

    def _begin(self) -> tuple[LaunchPad, CurveCalculations]:
        if self.launchpad is None:
            raise SetupError("These Fireworks need their LaunchPad: offline mode is not supported.")
        # Lets `retry` on this machine see at once that the worker has died.
        self.launchpad.launches.update_one(
            {"fw_id": self.fw_id, "state": "RUNNING"}, {"$set": {"eos_process": stamp()}}
        )
        plan = Registry(self.launchpad.db).latest(load_plan(self["plan"]))
        return self.launchpad, CurveCalculations(plan, CalculationStore(self.launchpad.db))


@explicit_serialize
class CalculateStep(_PlanTask):
    """One calculation. It fizzles if that fails, and does nothing if its result is known."""

    required_params = ("plan", "step")

    def run_task(self, fw_spec: dict[str, Any]) -> FWAction:
        launchpad, curve = self._begin()
        step = Step.model_validate_json(self["step"])
        curve.load([step])
        if not curve.start_of(step):
            return FWAction(stored_data={"skipped": "the calculation it starts from failed"})
        if curve.is_current(step) and not _rerun_by_hand(launchpad, self.fw_id):
            return FWAction(stored_data={"skipped": "already calculated"})
        point = curve.calculate(step, fw_spec.get("_fw_env", {}), self.fw_id)
        if point.failure:
            raise CalculationError(point.failure, point.reason or "")
        return FWAction(stored_data=point.model_dump(include={"volume", "energy", "pressure"}))


@explicit_serialize
class AnalyseCurve(_PlanTask):
    """Stores the result, or first adds volumes and another analysis as a detour."""

    required_params = ("plan",)

    def run_task(self, fw_spec: dict[str, Any]) -> FWAction:
        from eos_workflows.workflows.builders import build_workflow

        launchpad, curve = self._begin()
        survey, fw_ids, planned = survey_workflow(launchpad, curve, {"nodes": self.fw_id})
        if unplanned := [step for step in survey.missing if step.name not in planned]:
            detour = build_workflow(curve.plan, unplanned)
            for firework in detour.fws:
                # Where the user has pinned this workflow, its new Fireworks belong too.
                firework.spec |= {k: fw_spec[k] for k in ("_fworker", "_category") if k in fw_spec}
            return FWAction(detours=[detour])
        if survey.missing:
            return FWAction(stored_data={"skipped": "a later analysis has the added volumes"})
        return _summary(finish(launchpad, curve, survey, fw_ids))


@explicit_serialize
class ComputeCurve(_PlanTask):
    """All of a curve's calculations that have not yet succeeded, and then its analysis."""

    required_params = ("plan",)

    def run_task(self, fw_spec: dict[str, Any]) -> FWAction:
        launchpad, curve = self._begin()
        survey = curve.survey(
            lambda step: curve.calculate(step, fw_spec.get("_fw_env", {}), self.fw_id)
        )
        return _summary(finish(launchpad, curve, survey, [self.fw_id]))


def _summary(result: Result) -> FWAction:
    stored = {"result_id": result.id, "status": result.status}
    return FWAction(stored_data=stored, update_spec={"eos_result_id": result.id})


def _rerun_by_hand(launchpad: LaunchPad, fw_id: int) -> bool:
    """Whether this finished Firework was itself rerun, and not merely reset with a parent."""
    earlier = launchpad.fireworks.find_one({"fw_id": fw_id})["archived_launches"]
    if not earlier or not launchpad.launches.find_one(
        {"launch_id": max(earlier), "state": "COMPLETED"}
    ):
        return False
    parents = launchpad.workflows.find_one({"nodes": fw_id})["parent_links"].get(str(fw_id), [])
    return not launchpad.fireworks.find_one(
        {"fw_id": {"$in": parents}, "launches": {"$gt": max(earlier)}}
    )

"""From a plan's finished calculations to its stored result."""

import logging
from functools import cache
from importlib.metadata import version
from typing import Any

from fireworks import LaunchPad

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.analysis.point import Point
from eos_workflows.analysis.result import Result, Subject
from eos_workflows.analysis.summary import Notice
from eos_workflows.engines.base import SETTINGS_CHANGED
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.curve import CurveCalculations, Survey
from eos_workflows.workflows.extension import centre_of
from eos_workflows.workflows.plan import Plan
from eos_workflows.workflows.registry import Labels, Registry
from eos_workflows.workflows.steps import WHOLE_CURVE, Step

logger = logging.getLogger(__name__)
_PACKAGES = {"ase": ["ase"], "espresso": ["ase"], "vasp": ["pymatgen", "custodian"]}


def survey_workflow(
    launchpad: LaunchPad, curve: CurveCalculations, workflow_query: dict[str, Any]
) -> tuple[Survey, list[int], set[str]]:
    """The curve's survey, its workflow's Firework ids, and the steps that have a Firework.

    A step whose Firework has ended without leaving an outcome counts as lost.
    """
    fw_ids = sorted(
        (launchpad.workflows.find_one(workflow_query, {"nodes": 1}) or {}).get("nodes", [])
    )
    fireworks = launchpad.fireworks.find(
        {"fw_id": {"$in": fw_ids}, "spec.eos_id": curve.plan.id},
        {"fw_id": 1, "state": 1, "spec.eos_step": 1},
    )
    by_step = {firework["spec"]["eos_step"]: firework for firework in fireworks}

    def note_if_lost(step: Step) -> None:
        firework = by_step.get(step.name) or by_step.get(WHOLE_CURVE)
        if (
            step.name not in curve.outcomes
            and firework
            and firework["state"] in ("FIZZLED", "COMPLETED")
        ):
            point = curve.failure(step, "lost", "Its worker died, or was stopped, before it ended.")
            curve.keep(step, point.model_copy(update={"fw_id": firework["fw_id"]}))

    return curve.survey(note_if_lost), fw_ids, set(by_step)


def finish(
    launchpad: LaunchPad, curve: CurveCalculations, survey: Survey, fw_ids: list[int]
) -> Result:
    registry = Registry(launchpad.db)
    registry.record([curve.plan])
    result = _result(curve, survey, registry.labels(curve.plan.id), fw_ids)
    ResultStore(launchpad.db).save(result)
    return result


def conclude_again(launchpad: LaunchPad, plan: Plan) -> Result | None:
    """Store a result from the stored calculations; None if some have yet to run."""
    curve = CurveCalculations(plan, CalculationStore(launchpad.db))
    survey, fw_ids, _ = survey_workflow(launchpad, curve, {"metadata.eos_id": plan.id})
    return None if survey.missing else finish(launchpad, curve, survey, fw_ids)


def _result(curve: CurveCalculations, survey: Survey, labels: Labels, fw_ids: list[int]) -> Result:
    plan = curve.plan
    recipe = plan.recipe
    settings = recipe.model_dump(
        mode="json", include={"engine", "strain", "relax", "sweeps"}, exclude_none=True
    )
    settings["engine"].pop("command", None)
    subject = Subject(
        id=plan.id,
        name=labels.names[0],
        aliases=labels.names[1:],
        campaigns=labels.campaigns,
        tags=labels.tags,
        formula=plan.formula,
        composition=plan.structure.composition,
        natoms=plan.structure.natoms,
        settings=settings,
        fw_ids=fw_ids,
    )
    relaxation = plan.relaxation()
    if relaxation and not curve.succeeded(relaxation):
        failed = curve.point_of(relaxation)
        points = [failed]
        cause = Notice(
            code="relaxation_failed", message=f"The initial relaxation failed: {failed.reason}"
        )
    else:
        points, notices = _points(curve, survey)
        cause = None
        if not any(point.used for point in points):
            cause = Notice(
                code="all_calculations_failed",
                message=f"Every calculation failed: {points[0].reason}",
            )
    options = recipe.analysis_options()
    if cause is None:
        try:
            result = analyse(points, subject, options, notices + recipe.engine.notices())
        except Exception as error:  # every structure must end with a result
            logger.exception("The analysis of %s failed", plan.name)
            cause = Notice(code="analysis_error", message=f"{type(error).__name__}: {error}")
    if cause is not None:
        result = analyse([], subject, options).model_copy(
            update={"error": cause, "points": points, "warnings": []}
        )
    return result.model_copy(update={"versions": result.versions | _versions(recipe.engine.type)})


def _points(curve: CurveCalculations, survey: Survey) -> tuple[list[Point], list[Notice]]:
    plan = curve.plan
    strain = plan.recipe.strain
    added = len(survey.indices) - strain.points
    window = survey.indices
    # Explicit volumes were chosen by hand, so all of them are fitted.
    if added and not strain.volumes:
        centre, half = centre_of(curve.energies(window), strain.points), strain.points // 2
        start = min(max(centre - half, window[0]), window[-1] - 2 * half)
        window = range(start, start + 2 * half + 1)
    points = []
    for index in survey.indices:
        for step in plan.steps_at([index]):
            point = curve.point_of(step)
            if index not in window and point.used:
                point = point.model_copy(update={"used": False, "reason": "far from the minimum"})
            points.append(point)
    if not added:
        return _unless_all_changed_alike(points)
    message = (
        f"The minimum lay outside the first range or near its edge, so {added} volumes were added."
        " Check that the starting structure was the one you meant."
    )
    return points, [Notice(code="range_extended", message=message)]


def _unless_all_changed_alike(points: list[Point]) -> tuple[list[Point], list[Notice]]:
    """A change that hit every volume in the same way leaves a smooth curve, for other settings."""
    changed = [point for point in points if point.failure == SETTINGS_CHANGED]
    if any(point.used for point in points) or len({point.reason for point in changed}) != 1:
        return points, []
    restored = {"used": True, "failure": None, "reason": None}
    message = (
        f"{changed[0].reason} Every volume did, so the curve is smooth, but it is not for the"
        " settings in the spec. See custodian.json in the calculations' folders."
    )
    return (
        [p.model_copy(update=restored) if p.failure == SETTINGS_CHANGED else p for p in points],
        [Notice(code="settings_changed", message=message)],
    )


@cache
def _versions(engine_type: str) -> dict[str, str]:
    return {package: version(package) for package in ["fireworks", *_PACKAGES[engine_type]]}

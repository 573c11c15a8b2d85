"""From a plan's outcomes to its result."""

import json
import logging
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from pydantic_core import to_json

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.documents.point import Point
from eos_workflows.documents.provenance import Cost
from eos_workflows.documents.result import Result
from eos_workflows.engines.base import SETTINGS_CHANGED, Job
from eos_workflows.notices import Notice
from eos_workflows.plans.demands import stress_notices
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import source_of, subject_of
from eos_workflows.plans.stages import stages_of
from eos_workflows.plans.stages.base import CurveInput, Stage, curve_input

logger = logging.getLogger(__name__)
_installed = cache(version)


def assemble(outcomes: Outcomes, **labels: Any) -> Result:
    """Build the result of a finished plan. `labels` replace fields of the plan's `Subject`."""
    plan, stages = outcomes.plan, stages_of(outcomes.plan)
    options, engine = plan.recipe.analysis_options(), plan.recipe.engine
    curve = _judged(stages, outcomes)
    subject = subject_of(plan).model_copy(update=labels | curve.findings)
    if curve.failure is None:
        try:
            earned = engine.notices(Job(plan.structure, mesh=plan.mesh)) + stress_notices(plan)
            result = analyse(curve.points, subject, options, plan.notices + curve.notices + earned)
        except Exception as error:  # every structure must end with a result
            logger.exception("The analysis of %s failed", plan.name)
            message = f"{type(error).__name__}: {error}"
            curve.failure = Notice(code="analysis_error", message=message)
    if curve.failure is not None:
        result = analyse([], subject, options).model_copy(
            update={"error": curve.failure, "points": curve.points, "warnings": []}
        )
    for stage in stages if result.fit or result.enthalpy else []:
        result = _with_part_of(stage, outcomes, result)
    versions = {package: _installed(package) for package in ["fireworks", *engine.packages]}
    calculations, now = outcomes.summaries(), datetime.now(UTC)
    provenance = {
        "versions": result.versions | versions,
        "source": source_of(plan),
        "calculations": calculations,
        "cost": Cost.of(calculations),
        "created_at": now,
        "updated_at": now,
    }
    return result.model_copy(update=provenance)


def _with_part_of(stage: Stage, outcomes: Outcomes, result: Result) -> Result:
    if (warning := outcomes.stage_errors.get(stage.name)) is None:
        try:
            return _storable(stage.add_to_result(outcomes, result))
        except Exception as error:  # stages may be the user's code
            warning = stage.as_warning(error)
    return result.with_input_warnings([warning])


def _storable(result: Result) -> Result:
    """Return a stage's result after checking that it can be stored.

    `model_copy` checks nothing, and a stage's fault must not surface only in the database.
    """
    if not isinstance(result, Result):
        raise TypeError(f"add_to_result should return the result, not {type(result).__name__}.")
    extras = to_json(result.extras, inf_nan_mode="null", fallback=_from_numpy)
    return result.model_copy(update={"extras": json.loads(extras)})


def _from_numpy(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"extras may hold numbers, text, lists and dicts, not {type(value)}.")
    return value.tolist()


def _judged(stages: list[Stage], outcomes: Outcomes) -> CurveInput:
    curve = curve_input(stages, outcomes)
    if curve.failure is None:
        curve.points, notices = _unless_all_changed_alike(curve.points)
        curve.notices += notices
        if not any(point.used for point in curve.points):
            message = f"Every calculation failed: {curve.points[0].reason}"
            curve.failure = Notice(code="all_calculations_failed", message=message)
    return curve


def _unless_all_changed_alike(points: list[Point]) -> tuple[list[Point], list[Notice]]:
    """Keep points whose settings changed during the run if all changed alike, and warn.

    A change that hit every volume in the same way leaves a smooth curve, for other settings.
    """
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

"""What a stage is: the one way to add calculations to a plan."""

import logging
from dataclasses import dataclass, field
from typing import Any, ClassVar

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.documents.base import Document
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import Plan, subject_of
from eos_workflows.plans.step import Step

logger = logging.getLogger(__name__)


@dataclass
class CurveInput:
    """What the analysis is given."""

    points: list[Point] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    findings: dict[str, Any] = field(default_factory=dict)
    """Fields of the result's `Subject`, for the analysis to use."""
    failure: Notice | None = None
    """Why there is nothing to analyse."""


class Forecast(Document):
    """What a stage may add once earlier calculations have ended, for a dry run."""

    most_calculations: int
    description: str


@dataclass(eq=False)
class Stage:
    """Its methods depend on the plan and the outcomes alone: any worker may call them, any time."""

    plan: Plan
    earlier: list["Stage"]

    waits: ClassVar[bool] = True
    """It is asked only while no step is open, and never again once it wants nothing new."""

    @property
    def name(self) -> str:
        return f"{type(self).__module__}:{type(self).__name__}"

    def as_warning(self, error: Exception) -> Notice:
        """Return a stage's exception as a warning.

        A stage that breaks costs its own part of the result, and no more.
        """
        logger.exception("The stage %s of %s failed", self.name, self.plan.name)
        message = f"The stage {type(self).__name__} stopped: {type(error).__name__}: {error}"
        return Notice(code="stage_error", message=message[:500])

    def is_set(self) -> bool:
        """Return whether the plan has this stage at all."""
        return True

    def check(self) -> None:
        """Raise InputError if it cannot serve this structure."""

    def identity(self) -> dict[str, Any]:
        """Return the settings that it adds to the plan's id."""
        return {}

    def steps(self, outcomes: Outcomes) -> list[Step]:
        """Return the steps that it wants so far. Those that it named before may come again."""
        raise NotImplementedError

    def forecast(self) -> Forecast | None:
        return None

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        """Add this stage's points to the curve, before the analysis. No others are fitted."""

    def add_to_result(self, outcomes: Outcomes, result: Result) -> Result:
        """Return the result with this stage's part added. It is called only if there is a fit."""
        return result

    def result_so_far(self, outcomes: Outcomes) -> Result:
        """Return the result of the earlier stages.

        It is analysed with default options, because a refit must not change which steps are wanted.

        For a curve without a minimum it is that of the enthalpy, so V0 and B0 are those at its
        `reference_pressure`.
        """
        curve = curve_input(self.earlier, outcomes)
        subject = subject_of(self.plan).model_copy(update=curve.findings)
        points = [] if curve.failure else curve.points
        return analyse(points, subject, notices=curve.notices).about_reference()

    def curve_steps(self, outcomes: Outcomes) -> list[Step]:
        """Return the steps behind the earlier stages' curve, sweeps aside.

        For a stage that waits.
        """
        curve = curve_input(self.earlier, outcomes)
        points = [] if curve.failure else curve.points
        labels = [p.label for p in points if not (p.sweep or p.reason_code or p.near_minimum)]
        return [outcomes.wanted[label] for label in labels if label in outcomes.wanted]


def curve_input(stages: list[Stage], outcomes: Outcomes) -> CurveInput:
    curve = CurveInput()
    for stage in stages:
        if curve.failure is None and stage.name not in outcomes.stage_errors:
            before = CurveInput([*curve.points], [*curve.notices], {**curve.findings})
            try:
                stage.add_to_curve(outcomes, curve)
            except Exception as error:  # stages may be the user's code
                outcomes.stage_errors[stage.name], curve = stage.as_warning(error), before
    return curve

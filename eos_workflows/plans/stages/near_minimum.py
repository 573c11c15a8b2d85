"""What stages share that compute new cells near the finished curve's minimum."""

from dataclasses import dataclass, field
from typing import Any

from eos_workflows.documents.result import Result
from eos_workflows.engines.base import Relaxation
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.base import CurveInput, Stage
from eos_workflows.plans.stages.relaxation import relaxation_step
from eos_workflows.plans.step import Step


@dataclass(eq=False)
class NearMinimum(Stage):
    _curves: dict[Outcomes, Result] = field(default_factory=dict, init=False)

    def steps(self, outcomes: Outcomes) -> list[Step]:
        curve = self.result_so_far(outcomes)
        return self.steps_near(curve, outcomes) if curve.fit else []

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        try:
            if (so_far := self.result_so_far(outcomes)).fit:
                self.add_findings(so_far, outcomes, curve)
        except Exception as error:  # whatever the numbers do to a library, the curve is kept
            curve.notices.append(self.as_warning(error))

    @property
    def max_force(self) -> float | None:
        """The largest force that may remain in its relaxed cells, in eV/Å."""
        return None

    def steps_near(self, so_far: Result, outcomes: Outcomes) -> list[Step]:
        raise NotImplementedError

    def add_findings(self, so_far: Result, outcomes: Outcomes, curve: CurveInput) -> None:
        raise NotImplementedError

    def result_so_far(self, outcomes: Outcomes) -> Result:
        """Return the result of the earlier stages. They have ended, so it is computed once."""
        if outcomes not in self._curves:
            self._curves[outcomes] = super().result_so_far(outcomes)
        return self._curves[outcomes]

    def relaxed_cell(self, so_far: Result, name: str, volume: float, relax: Relaxation) -> Step:
        """Return the step that relaxes the cell at one volume.

        It starts from no point of the curve, so that a retried point costs it no new run.
        """
        parent = relaxation_step(self.plan)
        alike = self.settings(so_far) | {"max_force": self.max_force}
        return Step(name=name, parent=parent, volume=volume, relax=relax, **alike)

    def settings(self, so_far: Result) -> dict[str, Any]:
        """Return the settings for a step: the spec's, or those that `precision` found necessary."""
        found = so_far.precision.settings.for_a_step() if so_far.precision else {}
        return found | {"mesh": found.get("mesh") or self.plan.mesh}

"""The stage behind a spec's `precision`."""

from dataclasses import dataclass
from typing import Any

from eos_workflows.analysis.sweeps.settings import PROBED
from eos_workflows.documents.precision import PrecisionOptions
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.base import CurveInput, Forecast, Stage, curve_input
from eos_workflows.plans.stages.precision.search import Search
from eos_workflows.plans.step import Step


@dataclass(eq=False)
class Precision(Stage):
    _search: Search | None = None
    """Every round takes an analysis, so one pass of the loop goes through each only once."""

    @property
    def options(self) -> PrecisionOptions:
        assert self.plan.recipe.precision
        return self.plan.recipe.precision

    def is_set(self) -> bool:
        return self.plan.recipe.precision is not None

    def identity(self) -> dict[str, Any]:
        return {"precision": self.options.model_dump(mode="json", exclude_defaults=True)}

    def steps(self, outcomes: Outcomes) -> list[Step]:
        curve = curve_input(self.earlier, outcomes)
        return [] if curve.failure else self._advanced(outcomes, curve).steps

    def forecast(self) -> Forecast:
        why = "only as many as the precision needs"
        if any(map(self.plan.recipe.engine.baseline, PROBED)):
            why = f"convergence tests, {why}, at most about {self.options.max_cost:g} curves' cost"
        else:
            why = f"volumes nearer V0, {why}"
        return Forecast(most_calculations=self.options.budget, description=why)

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        search = self._advanced(outcomes, curve)
        curve.points = list(search.points)
        curve.findings["precision"] = search.summary

    def _advanced(self, outcomes: Outcomes, curve: CurveInput) -> Search:
        if self._search is None or self._search.outcomes is not outcomes:
            earlier = {step.name for stage in self.earlier for step in stage.steps(outcomes)}
            self._search = Search(outcomes, self.options, curve, len(earlier))
        self._search.advance()
        return self._search

"""The volumes again with the cell's shape relaxed, where a fixed shape would change the answer."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.documents.result import Subject
from eos_workflows.notices import Notice
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.base import CurveInput, Forecast, Stage
from eos_workflows.plans.stages.extension import MovingRange, isotropic_range
from eos_workflows.plans.stages.volume_grid import grid_steps
from eos_workflows.plans.step import Step

_PREFIX = "shape_"


class Shape(Stage):
    def is_set(self) -> bool:
        # Under pressure, the volumes relax their shape from the start.
        if self.plan.recipe.pressure_range or self.plan.recipe.relax.pressure:
            return False
        return self.plan.recipe.relax.at_each_volume == "auto" and not self.plan.is_cubic

    def identity(self) -> dict[str, Any]:
        return {"shape": "auto"}

    def steps(self, outcomes: Outcomes) -> list[Step]:
        if not (_has_begun(outcomes) or self._shear_matters(outcomes)):
            return []
        return self._range(outcomes).steps()

    def forecast(self) -> Forecast:
        strain = self.plan.recipe.strain
        return Forecast(
            most_calculations=strain.points + strain.extend * (strain.points // 2),
            description="the volumes again with the shape relaxed, only if that would change B0",
        )

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        if not _has_begun(outcomes):
            return
        relaxed, pressure = self._range(outcomes).points(), self.plan.recipe.reference_pressure
        if (error := analyse(relaxed, Subject(id="", reference_pressure=pressure)).error) is None:
            curve.findings["fixed_shape_points"] = [
                point.model_copy(update={"structure": None}) for point in curve.points
            ]
            curve.points = relaxed
            return
        why = next((point.reason for point in relaxed if point.failure), error.message)
        message = f"The shape stays fixed, because relaxing it gave no curve: {why}"
        curve.notices.append(Notice("shape_not_relaxed", message))

    def _shear_matters(self, outcomes: Outcomes) -> bool:
        return any(each.code == "residual_shear" for each in self.result_so_far(outcomes).warnings)

    def _range(self, outcomes: Outcomes) -> MovingRange:
        """Return a range of volumes that can follow the minimum.

        A cell that was not relaxed first has its minimum elsewhere once its shape is.
        """
        first = isotropic_range(self.plan, outcomes).window()
        return MovingRange(self.plan, outcomes, first, partial(self._steps_at, outcomes))

    def _steps_at(self, outcomes: Outcomes, indices: Iterable[int]) -> list[Step]:
        """Return the steps that relax the shape at these grid points.

        Each goes on from its isotropic cell, or starts afresh where there is none.
        """
        steps = []
        for isotropic in grid_steps(self.plan, indices):
            name = _PREFIX + isotropic.name.removeprefix("vol_")
            if isotropic.name in outcomes.wanted and outcomes.succeeded(isotropic):
                steps.append(Step(name=name, parent=isotropic, relax="shape", mesh=isotropic.mesh))
            else:
                steps.append(isotropic.model_copy(update={"name": name, "relax": "shape"}))
        return steps


def _has_begun(outcomes: Outcomes) -> bool:
    return any(name.startswith(_PREFIX) for name in outcomes.wanted)

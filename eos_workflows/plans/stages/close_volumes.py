"""Two more volumes close to V0, which show whether a potential wiggles between the others."""

from dataclasses import dataclass, field
from itertools import pairwise

from eos_workflows.engines.ase import AseEngine
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.base import CurveInput, Forecast, Stage
from eos_workflows.plans.stages.relaxation import relaxation_step
from eos_workflows.plans.step import Step

STRAIN = 0.008
_AT_MINIMUM = 0.002
"""A relaxed cell that is so close to V0, as a share of it, stands for V0."""


@dataclass(eq=False)
class CloseVolumes(Stage):
    _chosen: dict[Outcomes, list[Step]] = field(default_factory=dict, init=False)
    """Kept, since the earlier stages have ended by the time that this one is asked."""

    def is_set(self) -> bool:
        """Return whether the plan computes two more volumes close to V0.

        A sweep would have to repeat them, so a plan with sweeps has none.
        """
        engine = self.plan.recipe.engine
        if not (self.plan.has_close_volumes and isinstance(engine, AseEngine)):
            return False
        return not (engine.keywords or engine.undeclared_settings() or self.plan.variations)

    def forecast(self) -> Forecast:
        why = "volumes within 1 % of V0, to test whether the potential is smooth"
        return Forecast(most_calculations=2, description=why)

    def steps(self, outcomes: Outcomes) -> list[Step]:
        if outcomes not in self._chosen:
            self._chosen[outcomes] = self._choose(outcomes)
        return self._chosen[outcomes]

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        for step in self.steps(outcomes):
            curve.points.append(outcomes.point_of(step).model_copy(update={"near_minimum": True}))

    def _choose(self, outcomes: Outcomes) -> list[Step]:
        reference = self.plan.recipe.reference_pressure
        if (minimum := self._passing(0, outcomes) or self._passing(reference, outcomes)) is None:
            return []
        v0, nearest = minimum
        parent, relaxation = nearest, relaxation_step(self.plan)
        # Starting from the relaxed cell, they stay the same when a failed volume is retried.
        relaxed = outcomes.point_of(relaxation).volume if relaxation else None
        if relaxation and relaxed and abs(relaxed / v0 - 1) < _AT_MINIMUM:
            v0, parent = relaxed, relaxation
        return [
            Step(name=name, parent=parent, volume=float(f"{v0 * scale:.6g}"), relax=nearest.relax)
            for name, scale in (("close_below", 1 - STRAIN), ("close_above", 1 + STRAIN))
        ]

    def _passing(self, pressure: float, outcomes: Outcomes) -> tuple[float, Step] | None:
        """Return the volume where the curve passes a pressure, and the step nearest to it."""
        states = [
            (point.volume, point.pressure - pressure, step)
            for step in self.curve_steps(outcomes)
            if (point := outcomes.point_of(step)).volume and point.pressure is not None
        ]
        states.sort(key=lambda state: state[0])
        crossings = [
            (small + (large - small) * high / (high - low), below if high < -low else above)
            for (small, high, below), (large, low, above) in pairwise(states)
            if high >= 0 > low
        ]
        middle = states[len(states) // 2][0] if states else 0
        return min(crossings, key=lambda crossing: abs(crossing[0] - middle), default=None)

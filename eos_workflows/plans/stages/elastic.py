"""The cells whose stresses give the elastic tensor, at V0 and under pressure."""

from math import hypot
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.pressure_states import static_states
from eos_workflows.analysis.strained_cells import StrainedCells
from eos_workflows.crystals.standard_axes import point_group, standard_axes
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.result import Result
from eos_workflows.engines.base import Relaxation
from eos_workflows.notices import Notice
from eos_workflows.plans.lattice_options import ElasticOptions
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.base import CurveInput, Forecast
from eos_workflows.plans.stages.near_minimum import NearMinimum
from eos_workflows.plans.step import Step
from eos_workflows.properties import elasticity

FORCE_PER_STRAIN = 0.1
"""The force that may remain, in eV/Å. A strain puts nine times as much on hcp magnesium."""

_SIGNS = {"plus": 1, "minus": -1}


class ElasticConstants(NearMinimum):
    @property
    def options(self) -> ElasticOptions:
        assert self.plan.recipe.elastic
        return self.plan.recipe.elastic

    @property
    def max_force(self) -> float:
        return round(FORCE_PER_STRAIN * self.options.strain, 9)

    def is_set(self) -> bool:
        return self.plan.recipe.elastic is not None

    def identity(self) -> dict[str, Any]:
        return {"elastic": self.options.model_dump(include={"strain", "pressures"})}

    def forecast(self) -> Forecast:
        strained = len(_SIGNS) * len(self._strains(self.plan.structure))
        count = len({self.plan.recipe.reference_pressure, *(self.options.pressures or [])})
        cell = "the cell at V0" if count == 1 else f"at each of {count} pressures, one cell"
        description = (
            f"elastic tensor of {self.plan.formula}: {cell} and {strained} strained ones,"
            " if the symmetry holds"
        )
        return Forecast(most_calculations=count * (1 + strained), description=description)

    def steps_near(self, so_far: Result, outcomes: Outcomes) -> list[Step]:
        return [
            step
            for pressure in self._pressures(so_far)
            for step in self._steps_at(pressure, so_far, outcomes)
        ]

    def add_findings(self, so_far: Result, outcomes: Outcomes, curve: CurveInput) -> None:
        states = {}
        for pressure in self._pressures(so_far):
            points = list(map(outcomes.point_of, self._steps_at(pressure, so_far, outcomes)))
            if lost := next((p for p in points if p.failure or p.stress is None), None):
                why = f"failed: {lost.reason}" if lost.failure else "gave no stress."
                where = f" at {pressure:g} GPa" if pressure else ""
                message = f"There is no elastic tensor{where}, because {lost.label} {why}"
                curve.notices.append(Notice(code="elastic_failed", message=message))
                continue
            cells = StrainedCells(points, self._strain(so_far, pressure))
            volume = cells.crystal.volume_per_atom
            state = cells.state(pressure, _volume_error(so_far, pressure, volume))
            states[pressure] = state.model_copy(update={"max_force": self.max_force})
            curve.notices += cells.notices()
        if first := states.get(so_far.reference_pressure):
            asked = [states[each] for each in self.options.pressures or [] if each in states]
            curve.findings["elastic"] = Elastic(**dict(first), under_pressure=asked)

    def _pressures(self, so_far: Result) -> list[float]:
        """Return that of V0, and those asked for that the curve reaches; it warns of the rest."""
        reached = {state.pressure for state in so_far.under_pressure}
        asked = [each for each in self.options.pressures or [] if each in reached]
        return list(dict.fromkeys([so_far.reference_pressure, *asked]))

    def _steps_at(self, pressure: float, so_far: Result, outcomes: Outcomes) -> list[Step]:
        prefix = f"elastic_{pressure:g}GPa" if pressure else "elastic"
        # Relaxing a cubic shape gains nothing, and may slide an unstable one into another.
        relax: Relaxation = "ions" if self.plan.is_cubic else "shape"
        rest = self.relaxed_cell(so_far, f"{prefix}_rest", self._volume(so_far, pressure), relax)
        if not (crystal := outcomes.succeeded(rest) and outcomes.point_of(rest).structure):
            return [rest]
        axes, size = standard_axes(crystal), self._strain(so_far, pressure)
        return [rest] + [
            Step(
                name=f"{prefix}_{number}_{direction}",
                parent=rest,
                deformation=_deformation(sign * size * strain, axes),
                relax="ions",
                max_force=self.max_force,
                **self.settings(so_far),
            )
            for number, strain in enumerate(self._strains(crystal), 1)
            for direction, sign in _SIGNS.items()
        ]

    def _strains(self, crystal: Crystal) -> Array:
        return elasticity.fewest_strains(elasticity.allowed_tensors(point_group(crystal)))

    def _strain(self, so_far: Result, pressure: float) -> float:
        """Return the size of the strain to use at a pressure.

        A crystal that pressure has stiffened gives as clear a stress for a smaller strain.
        """
        if pressure == so_far.reference_pressure:
            return self.options.strain
        first, own = static_states(so_far, [so_far.reference_pressure, pressure])
        share = np.clip(np.sqrt(abs(first.bulk_modulus / own.bulk_modulus)).round(1), 0.5, 1)
        return round(float(share) * self.options.strain, 9)

    def _volume(self, so_far: Result, pressure: float) -> float:
        """Return the volume of the cell, rounded so that a small change costs no new run."""
        assert so_far.fit and so_far.headline
        if pressure:
            return float(f"{static_states(so_far, [pressure])[0].volume:.5g}")
        # Plans of earlier releases have their cells at the form's V0.
        return float(f"{(so_far.headline if self.plan.has_close_volumes else so_far.fit).v0:.4g}")


def _volume_error(so_far: Result, pressure: float, volume: float) -> float:
    """Return the part by which moduli may be off because the cell's volume is."""
    (state,) = static_states(so_far, [pressure])
    off = hypot(state.uncertainty.get("volume", 0), volume - state.volume) / volume
    # The curve's own B′ serves for all constants, but a rough one can be anything.
    return float(np.clip(so_far.headline_curve().bulk_modulus_derivative(volume), 3, 8)) * off


def _deformation(strain: Array, axes: Array) -> Any:
    """Return the deformation gradient of a strain, in the cell's own frame.

    It is rounded, since it enters the id of a calculation.
    """
    return ((np.eye(3) + axes.T @ elasticity.strain_matrix(strain) @ axes).round(9) + 0.0).tolist()

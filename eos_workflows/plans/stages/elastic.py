"""The elastic tensor at V0, from the stresses of strained cells."""

from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.thermal_models import mean_mass
from eos_workflows.crystals.standard_axes import point_group, standard_axes
from eos_workflows.crystals.symmetry import is_cubic
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.elastic import Elastic, SoundSpeeds
from eos_workflows.documents.result import Result
from eos_workflows.engines.base import Relaxation
from eos_workflows.notices import Notice
from eos_workflows.plans.lattice_options import ElasticOptions
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.base import CurveInput, Forecast
from eos_workflows.plans.stages.near_minimum import NearMinimum
from eos_workflows.plans.step import Step
from eos_workflows.properties import debye, elasticity

MAX_LOPSIDEDNESS = 0.25
"""Opposite strains of 1 % give opposite stresses to about 0.05 of their size."""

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
        return {"elastic": {"strain": self.options.strain}}

    def forecast(self) -> Forecast:
        strained = len(_SIGNS) * len(self._strains(self.plan.structure))
        description = (
            f"elastic tensor of {self.plan.formula}: the cell at V0 and {strained} strained ones,"
            " if the symmetry holds"
        )
        return Forecast(most_calculations=1 + strained, description=description)

    def steps_near(self, so_far: Result, outcomes: Outcomes) -> list[Step]:
        assert so_far.fit
        # Relaxing a cubic shape gains nothing, and may slide an unstable one into another.
        relax: Relaxation = "ions" if is_cubic(self.plan.structure) else "shape"
        rest = self.relaxed_cell(so_far, "elastic_rest", float(f"{so_far.fit.v0:.4g}"), relax)
        if not (crystal := outcomes.succeeded(rest) and outcomes.point_of(rest).structure):
            return [rest]
        axes = standard_axes(crystal)
        return [rest] + [
            Step(
                name=f"elastic_{number}_{direction}",
                parent=rest,
                deformation=_deformation(sign * strain, axes),
                relax="ions",
                max_force=self.max_force,
                **self.settings(so_far),
            )
            for number, strain in enumerate(self._strains(crystal), 1)
            for direction, sign in _SIGNS.items()
        ]

    def add_findings(self, so_far: Result, outcomes: Outcomes, curve: CurveInput) -> None:
        points = [outcomes.point_of(step) for step in self.steps_near(so_far, outcomes)]
        if lost := next((p for p in points if p.failure or p.stress is None), None):
            why = f"failed: {lost.reason}" if lost.failure else "gave no stress."
            message = f"There is no elastic tensor, because {lost.label} {why}"
            curve.notices.append(Notice(code="elastic_failed", message=message))
            return
        crystal = points[0].structure
        assert crystal
        axes = standard_axes(crystal)
        stresses = np.array([point.stress for point in points]) @ elasticity.stress_rotation(axes).T
        at_rest, plus, minus = stresses[0], stresses[1::2], stresses[2::2]
        allowed = elasticity.allowed_tensors(point_group(crystal))
        tensor = elasticity.fit_tensor(allowed, self._strains(crystal), (plus - minus) / 2)
        curve.findings["elastic"] = self._summary(tensor.round(6) + 0.0, crystal, len(points) - 1)

        even, odd = np.linalg.norm([plus + minus - 2 * at_rest, plus - minus], axis=2)
        if (lopsided := even / odd).max() > MAX_LOPSIDEDNESS:
            message = (
                f"The stresses of elastic_{lopsided.argmax() + 1}_plus and _minus are"
                f" {lopsided.max():.0%} from being opposite, so the tensor is in doubt. The ions"
                " may have relaxed to another structure, or the stresses are noisy: change"
                " elastic.strain, or tighten the relaxation and the k-mesh."
            )
            curve.notices.append(Notice(code="elastic_nonlinear", message=message))

    def _strains(self, crystal: Crystal) -> Array:
        allowed = elasticity.allowed_tensors(point_group(crystal))
        return self.options.strain * elasticity.fewest_strains(allowed)

    def _summary(self, tensor: Array, crystal: Crystal, calculations: int) -> Elastic:
        voigt, reuss, hill = elasticity.voigt_reuss_hill(tensor)
        volume, speeds = crystal.volume_per_atom, None
        if stable := elasticity.softest_stiffness(tensor) > 0:
            mass = mean_mass(crystal.composition, self.plan.name)
            along, across, mean = elasticity.sound_speeds(hill, volume, mass)
            speeds = SoundSpeeds(longitudinal=along, transverse=across, mean=mean)
        return Elastic(
            tensor=tensor.tolist(),
            bulk_modulus=hill.bulk,
            shear_modulus=hill.shear,
            poisson=hill.poisson,
            stable=stable,
            bulk_modulus_voigt=voigt.bulk,
            bulk_modulus_reuss=reuss.bulk,
            shear_modulus_voigt=voigt.shear,
            shear_modulus_reuss=reuss.shear,
            sound_speeds=speeds,
            debye_temperature=debye.temperature_of_speed(volume, speeds.mean) if speeds else None,
            volume=volume,
            axes=standard_axes(crystal).tolist(),
            strain=self.options.strain,
            calculations=calculations,
            max_force=self.max_force,
        )


def _deformation(strain: Array, axes: Array) -> Any:
    """In the cell's own frame. Rounded, since it enters the id of a calculation."""
    return ((np.eye(3) + axes.T @ elasticity.strain_matrix(strain) @ axes).round(9) + 0.0).tolist()

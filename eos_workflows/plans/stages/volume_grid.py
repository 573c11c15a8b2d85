"""The evenly strained volumes of the curve."""

import re
from collections.abc import Iterable

from eos_workflows.errors import InputError
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.spec import DEFAULT_VOLUME_STRAIN, StrainOptions
from eos_workflows.plans.stages.base import CurveInput, Stage
from eos_workflows.plans.stages.relaxation import relaxation_step
from eos_workflows.plans.step import Step


def size_at(strain: StrainOptions, index: int) -> dict[str, float]:
    """Return the `scale` or `volume` of a grid point. The grid goes on beyond both its ends."""
    if strain.volumes:
        volumes = sorted(strain.volumes)
        nearest = min(max(index, 0), len(volumes) - 1)
        spacing = (volumes[-1] - volumes[0]) / (len(volumes) - 1)
        return {"volume": volumes[nearest] + (index - nearest) * spacing}
    position = 2 * index / (strain.points - 1) - 1
    if strain.linear:
        return {"scale": (1 + position * strain.linear) ** 3}
    return {"scale": 1 + position * (strain.volume or DEFAULT_VOLUME_STRAIN)}


def computed(plan: Plan, indices: Iterable[int]) -> list[int]:
    """Return those of the places on the grid that the plan does not skip."""
    return [index for index in indices if index not in plan.skipped_volumes]


def grid_steps(plan: Plan, indices: Iterable[int]) -> list[Step]:
    recipe = plan.recipe
    alike = {
        "parent": relaxation_step(plan),
        "relax": recipe.relax.at_first,
        "mesh": plan.mesh,
    }
    return [
        Step.model_validate({"name": f"vol_{index:02d}", **alike, **size_at(recipe.strain, index)})
        for index in computed(plan, indices)
    ]


def is_on_grid(step: Step) -> bool:
    return re.fullmatch(r"vol_-?\d+", step.name) is not None


class VolumeGrid(Stage):
    waits = False

    def is_set(self) -> bool:
        return self.plan.recipe.pressure_range is None

    def check(self) -> None:
        volumes, structure = self.plan.recipe.strain.volumes, self.plan.structure
        if volumes and structure.natoms > 1 and min(volumes) > 1.5 * structure.volume_per_atom:
            raise InputError(
                f"strain.volumes are in Å³ per atom, and start at {min(volumes):g}, while the"
                f" structure has {structure.volume_per_atom:.4g}."
                f" Divide them by {structure.natoms}."
            )

    def steps(self, outcomes: Outcomes) -> list[Step]:
        return grid_steps(self.plan, range(self.plan.recipe.strain.points))

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        curve.points += map(outcomes.point_of, self.steps(outcomes))

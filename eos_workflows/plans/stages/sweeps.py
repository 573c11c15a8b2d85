"""Each volume again, with one setting changed."""

from collections.abc import Iterable
from math import lcm
from typing import Any

import numpy as np

from eos_workflows.analysis.sweeps.settings import PROBED
from eos_workflows.analysis.sweeps.study import LOCAL_REACH, has_useful_stresses
from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Mesh, choose_mesh
from eos_workflows.errors import InputError
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.spec import Recipe
from eos_workflows.plans.stages.base import CurveInput, Forecast, Stage
from eos_workflows.plans.stages.precision.volumes import half_width, probed
from eos_workflows.plans.stages.shape import Shape
from eos_workflows.plans.stages.volume_grid import is_on_grid
from eos_workflows.plans.step import Step


class Sweeps(Stage):
    @property
    def waits(self) -> bool:  # type: ignore[override]
        """Whether this stage waits for the earlier ones to finish.

        Only the reported curve is swept, so it must be known which that is.
        """
        return bool(self.plan.recipe.sweeps.points) or any(
            isinstance(stage, Shape) for stage in self.earlier
        )

    def is_set(self) -> bool:
        return bool(self.plan.variations)

    def check(self) -> None:
        recipe = self.plan.recipe
        if (recipe.sweeps.points or 0) > recipe.strain.points:
            raise InputError(
                f"sweeps.points is {recipe.sweeps.points}, and the curve has only"
                f" {recipe.strain.points} volumes."
            )

    def identity(self) -> dict[str, Any]:
        points = self.plan.recipe.sweeps.points
        return {"sweep_points": points} if points else {}

    def steps(self, outcomes: Outcomes) -> list[Step]:
        on_grid = [step for step in outcomes.wanted.values() if is_on_grid(step)]
        volumes = self.curve_steps(outcomes) if self.waits else on_grid
        few = self._probed(outcomes) if self.plan.recipe.sweeps.points else None
        return [
            step
            for baseline in volumes
            for step in self._at(baseline)
            if few is None or step.sweep not in PROBED or baseline.name in few
        ]

    def forecast(self) -> Forecast | None:
        every, few = self.plan.recipe.strain.points, self.plan.recipe.sweeps.points
        most = sum(few if few and run.sweep in PROBED else every for run in self.plan.variations)
        why = f"the sweeps, once {'V0' if few else 'the shape of the cell'} is known"
        return Forecast(most_calculations=most, description=why) if self.waits else None

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        baselines, curve.points = curve.points, []
        for baseline in baselines:
            steps = self._at(outcomes.wanted[baseline.label])
            swept = [outcomes.point_of(step) for step in steps if step.name in outcomes.wanted]
            if baseline.reason_code:
                swept = [point.set_aside(baseline.reason_code) for point in swept]
            curve.points += [baseline, *swept]

    def _probed(self, outcomes: Outcomes) -> list[str]:
        """Return the names of the steps whose volumes are probed."""
        result, count = self.result_so_far(outcomes), self.plan.recipe.sweeps.points or 0
        if result.fit is None:
            return []
        names = {point.volume or 0: point.label for point in result.curve_points}
        reach, v0 = half_width(list(names)), result.fit.v0
        if count <= 3 and has_useful_stresses(result.curve_points, v0):
            reach = min(reach, LOCAL_REACH)
        strains = np.linspace(-reach, reach, count).tolist()
        return [names[volume] for volume in probed(names, v0, strains)]

    def _at(self, baseline: Step) -> list[Step]:
        return [
            run.model_copy(update={"name": f"{baseline.name}_{run.name}", "parent": baseline})
            for run in self.plan.variations
        ]


def baseline_mesh(structure: Crystal, recipe: Recipe) -> Mesh | None:
    kpoints = recipe.engine.baseline("kpoints")
    if kpoints is None:
        return None
    mesh = np.array(choose_mesh(structure, kpoints))
    if recipe.sweeps.supercell_kpoints == "equivalent":
        sizes = recipe.swept_values("supercell")
        divisor = np.array([lcm(*(size[axis] for size in sizes)) for axis in range(3)])
        if not isinstance(kpoints, int) and (mesh % divisor).any():
            raise InputError(
                f"The k-mesh {_by(kpoints)} has no equivalent in every supercell. Use a multiple"
                f" of {_by(divisor)}, or set sweeps.supercell_kpoints."
            )
        mesh = -(-mesh // divisor) * divisor
    return tuple(mesh.tolist())


def variations(structure: Crystal, recipe: Recipe, mesh: Mesh | None) -> list[Step]:
    runs = [
        Step.model_validate(
            {"name": f"{name}_{value:.6g}", "sweep": name, "mesh": mesh, name: value}
        )
        for name in ("cutoff", "smearing", "shear")
        for value in recipe.swept_values(name)
    ]
    for size in recipe.swept_values("supercell"):
        divided = (
            mesh
            and {
                "equivalent": (mesh[0] // size[0], mesh[1] // size[1], mesh[2] // size[2]),
                "same": mesh,
                "gamma": (1, 1, 1),
            }[recipe.sweeps.supercell_kpoints]
        )
        runs.append(
            Step(name=f"supercell_{_by(size)}", sweep="supercell", supercell=size, mesh=divided)
        )
    if recipe.sweeps.kpoints is not None:
        meshes = {choose_mesh(structure, value) for value in recipe.swept_values("kpoints")} - {
            mesh
        }
        if not meshes:
            raise InputError(f"Every value of the kpoints sweep gives the mesh {_by(mesh or ())}.")
        runs += [Step(name=f"kpoints_{_by(m)}", sweep="kpoints", mesh=m) for m in sorted(meshes)]
    return runs


def _by(counts: Iterable[int]) -> str:
    return "x".join(map(str, counts))

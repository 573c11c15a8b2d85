"""The probes that the second release ran for a plan, which a campaign half done goes on from."""

import math
from collections.abc import Callable, Sequence
from itertools import product

from eos_workflows.analysis.sweeps.settings import Level
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.precision.moves import Probe, at_cutoff, coarse_mesh, higher_cutoffs
from eos_workflows.plans.step import Step

# That release had this in the name of every probe, and no later one does. So the runs that are
# found here are the same however often the search is gone through again.
_MARK = "_probe_"
_MESH_RATIO, _MOST_MESHES = 1.25, 8


def earlier_probes(
    outcomes: Outcomes, base: Level, volumes: Sequence[float], step_of: Callable[[Probe], Step]
) -> list[Probe]:
    """Return the stored probes of that release, by asking for each one that it could have run."""

    def stored(levels: list[Level]) -> list[Probe]:
        steps = {run: step_of(run) for run in map(Probe._make, product(levels, volumes))}
        outcomes.load(steps.values())
        return [run for run, step in steps.items() if _MARK in outcomes.name_at_success(step)]

    cutoffs = [base.cutoff, *(higher_cutoffs(base) if base.cutoff else [])]
    meshes = [coarse_mesh(base.mesh), base.mesh]
    for _ in range(_MOST_MESHES):
        meshes.append(tuple(math.ceil(_MESH_RATIO * count) for count in meshes[-1]))

    def levels(count: int) -> list[Level]:
        pairs = product(cutoffs[:count], dict.fromkeys(meshes[: count + 1]))
        found = [at_cutoff(base, cutoff)._replace(mesh=mesh) for cutoff, mesh in pairs]
        return [level for level in found if level != base]

    # Its first round lay among the nearest levels, so most plans need no more than this look.
    return stored(levels(len(meshes))) if stored(levels(2)) else []

"""Further volumes, for when the minimum lies outside the range or near its edge."""

from collections.abc import Mapping

from eos_workflows.notices import Notice
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.base import CurveInput, Forecast, Stage
from eos_workflows.plans.stages.volume_grid import grid_steps, size_at
from eos_workflows.plans.step import Step

_SMALLEST_SCALE = 0.2


class Extension(Stage):
    def steps(self, outcomes: Outcomes) -> list[Step]:
        return grid_steps(self.plan, self._indices(outcomes))

    def forecast(self) -> Forecast | None:
        strain = self.plan.recipe.strain
        most = strain.extend * (strain.points // 2) * (1 + len(self.plan.variations))
        why = "further volumes, only if the minimum lies outside the range or near its edge"
        return Forecast(most_calculations=most, description=why) if most else None

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        strain = self.plan.recipe.strain
        window = indices = self._indices(outcomes)
        if not (added := len(indices) - strain.points):
            return
        # Explicit volumes were chosen by hand, so all of them are fitted.
        if not strain.volumes:
            centre = centre_of(self._energies(outcomes, indices), strain.points)
            half = strain.points // 2
            start = min(max(centre - half, indices[0]), indices[-1] - 2 * half)
            window = range(start, start + 2 * half + 1)
        points = map(outcomes.point_of, grid_steps(self.plan, indices))
        curve.points = [
            point if index in window else point.set_aside("far_from_minimum")
            for index, point in zip(indices, points, strict=True)
        ]
        message = (
            f"The minimum lay outside the first range or near its edge, so {added} volumes were"
            " added. Check that the starting structure was the one you meant."
        )
        curve.notices.append(Notice(code="range_extended", message=message))

    def _indices(self, outcomes: Outcomes) -> range:
        """The grid so far: its rounds are gone through again, up to one that is new."""
        strain = self.plan.recipe.strain
        indices = range(strain.points)
        for _ in range(strain.extend):
            further = further_indices(self._energies(outcomes, indices), indices, strain.points)
            if not (added := list(filter(self._is_physical, further))):
                break
            indices = range(min(indices[0], added[0]), max(indices[-1], added[-1]) + 1)
            if any(map(outcomes.is_open, grid_steps(self.plan, added))):
                break
        return indices

    def _energies(self, outcomes: Outcomes, indices: range) -> dict[int, float]:
        points = zip(indices, map(outcomes.point_of, grid_steps(self.plan, indices)), strict=True)
        return {index: p.energy for index, p in points if p.used and p.energy is not None}

    def _is_physical(self, index: int) -> bool:
        (size,) = size_at(self.plan.recipe.strain, index).values()
        (smallest,) = size_at(self.plan.recipe.strain, 0).values()
        return size > _SMALLEST_SCALE * smallest


def centre_of(energies: Mapping[int, float], points: int) -> int:
    """The grid point at the minimum, or the end that the energy falls towards.

    The dip nearest the first grid's middle counts, not the lowest energy: a fitted potential may
    collapse under compression, and one bad point must not drag the range away.
    """
    known = sorted(energies)
    dips = [
        index
        for before, index, after in zip(known, known[1:], known[2:], strict=False)
        if energies[index] <= min(energies[before], energies[after])
    ]
    if dips:
        return min(dips, key=lambda index: abs(index - (points - 1) / 2))
    return min(known[0], known[-1], key=energies.__getitem__)


def further_indices(energies: Mapping[int, float], tried: range, points: int) -> range:
    """The grid points to add beside those `tried`, of which `energies` holds the usable ones."""
    if len(energies) < 3:
        return range(0)
    centre = centre_of(energies, points)
    half = points // 2
    # Once the range has to move, it moves until the minimum is in its middle.
    margin = half if len(tried) > points else max(1, points // 5)
    if centre - tried[0] < margin:
        return range(centre - half, tried[0])
    if tried[-1] - centre < margin:
        return range(tried[-1] + 1, centre + half + 1)
    return range(0)

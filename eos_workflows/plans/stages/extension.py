"""Further volumes, for when the minimum lies outside the range or near its edge."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

from eos_workflows.documents.point import Point
from eos_workflows.notices import Notice
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.stages.base import CurveInput, Forecast, Stage
from eos_workflows.plans.stages.volume_grid import computed, grid_steps, size_at
from eos_workflows.plans.step import Step

_SMALLEST_SCALE = 0.2


class Extension(Stage):
    def is_set(self) -> bool:
        return self.plan.recipe.pressure_range is None

    def steps(self, outcomes: Outcomes) -> list[Step]:
        return isotropic_range(self.plan, outcomes).steps()

    def forecast(self) -> Forecast | None:
        strain = self.plan.recipe.strain
        most = strain.extend * (strain.points // 2) * (1 + len(self.plan.variations))
        why = "further volumes, only if the minimum lies outside the range or near its edge"
        return Forecast(most_calculations=most, description=why) if most else None

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        points = isotropic_range(self.plan, outcomes).points()
        if not (added := len(points) - len(curve.points)):
            return
        curve.points = points
        message = (
            f"The minimum lay outside the first range or near its edge, so {added} volumes were"
            " added. Check that the starting structure was the one you meant."
        )
        curve.notices.append(Notice(code="range_extended", message=message))


@dataclass
class MovingRange:
    """Points of the grid that follow the minimum, from `first` on."""

    plan: Plan
    outcomes: Outcomes
    first: range
    steps_at: Callable[[Iterable[int]], list[Step]]

    def steps(self) -> list[Step]:
        return self.steps_at(self._indices)

    def points(self) -> list[Point]:
        window, points = self.window(), map(self.outcomes.point_of, self.steps())
        return [
            point if index in window else point.set_aside("far_from_minimum")
            for index, point in zip(computed(self.plan, self._indices), points, strict=True)
        ]

    def window(self) -> range:
        """Return the indices of the grid points that are fitted.

        Explicit volumes were chosen by hand, so all of them are.
        """
        strain, indices = self.plan.recipe.strain, self._indices
        if indices == self.first or strain.volumes:
            return indices
        centre = centre_of(self._energies(indices), strain.points)
        half = strain.points // 2
        start = min(max(centre - half, indices[0]), indices[-1] - 2 * half)
        return range(start, start + 2 * half + 1)

    @cached_property
    def _indices(self) -> range:
        """The grid so far: its rounds are gone through again, up to one that is new."""
        strain, indices = self.plan.recipe.strain, self.first
        for _ in range(strain.extend):
            if any(map(self.outcomes.is_open, self.steps_at(indices))):
                break
            further = further_indices(self._energies(indices), indices, strain.points)
            if not (added := list(filter(self._is_physical, further))):
                break
            indices = range(min(indices[0], added[0]), max(indices[-1], added[-1]) + 1)
        return indices

    def _energies(self, indices: range) -> dict[int, float]:
        """Return the enthalpies at the pressure that the range is meant to lie around."""
        pressure = self.plan.recipe.reference_pressure
        ended = (self.outcomes.point_of(step).about(pressure) for step in self.steps_at(indices))
        points = zip(computed(self.plan, indices), ended, strict=True)
        return {index: p.energy for index, p in points if p.used and p.energy is not None}

    def _is_physical(self, index: int) -> bool:
        (size,) = size_at(self.plan.recipe.strain, index).values()
        (smallest,) = size_at(self.plan.recipe.strain, 0).values()
        return size > _SMALLEST_SCALE * smallest


def isotropic_range(plan: Plan, outcomes: Outcomes) -> MovingRange:
    return MovingRange(plan, outcomes, range(plan.recipe.strain.points), partial(grid_steps, plan))


def centre_of(energies: Mapping[int, float], points: int) -> int:
    """Return the grid point at the minimum, or the end that the energy falls towards.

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
    """Return the grid points to add beside those `tried`, of which `energies` holds the usable
    ones.
    """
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

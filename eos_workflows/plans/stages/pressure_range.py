"""The volumes of a curve whose range is given in pressure, found a few at a time."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil, exp, inf, log
from typing import Any

import numpy as np

from eos_workflows.documents.point import Point
from eos_workflows.engines.base import Relaxation
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.stages.base import CurveInput, Forecast, Stage
from eos_workflows.plans.stages.relaxation import relaxation_step
from eos_workflows.plans.step import Step
from eos_workflows.units import GPA_PER_EV_A3

# Sizes and distances are in ln V.
MARGIN = 0.03
"""How far the volumes reach beyond the range. A third of it counts as enough."""
MARGIN_AT_ZERO = 0.1
"""The same beyond zero pressure, where heat takes the crystal."""
_TRUSTED = 0.12
"""An end that lies farther away is approached in several rounds, so as not to overshoot it."""
_FARTHEST = (1.2, 0.25)
"""No round aims farther than this, towards compression and towards expansion."""
_USUAL_B_PRIME = 4.0


class PressureRange(Stage):
    """Each round extrapolates the pressures so far to the ends of the range, and moves on."""

    waits = False

    def is_set(self) -> bool:
        return self.plan.recipe.pressure_range is not None

    def identity(self) -> dict[str, Any]:
        return {"pressures": self.plan.recipe.pressure_range}

    def forecast(self) -> Forecast:
        strain, ends = self.plan.recipe.strain, self.plan.recipe.pressure_range
        assert ends
        most = (strain.points - 3 + 2 * strain.extend) * (1 + len(self.plan.variations))
        description = (
            f"{strain.points - 3} more volumes that cover {ends[0]:g} to {ends[1]:g} GPa, and"
            " others only if those fall short"
        )
        return Forecast(most_calculations=most, description=description)

    def steps(self, outcomes: Outcomes) -> list[Step]:
        strain, start = self.plan.recipe.strain, relaxation_step(self.plan)
        steps = [
            self._step(number, start, scale=round(exp(size), 6))
            for number, size in enumerate((-MARGIN, 0, MARGIN))
        ]
        extensions = 0
        while not any(map(outcomes.is_open, steps)):
            points = list(map(outcomes.point_of, steps))
            extensions += len(steps) >= strain.points
            if extensions > strain.extend or not (sizes := self._next_sizes(points)):
                break
            ended = zip(steps, points, strict=True)
            done = {log(point.volume or 1): step for step, point in ended if _is_good(point)}
            for size in sizes:
                # A neighbour's shape and positions are the best start for a relaxation.
                nearest = done[min(done, key=lambda known: abs(known - size))]
                steps.append(self._step(len(steps), nearest, volume=float(f"{exp(size):.4g}")))
        return steps

    def add_to_curve(self, outcomes: Outcomes, curve: CurveInput) -> None:
        points = map(outcomes.point_of, self.steps(outcomes))
        curve.points += sorted(points, key=lambda point: point.volume or 0)

    def _step(self, number: int, parent: Step | None, **size: Any) -> Step:
        asked = self.plan.recipe.relax
        # A pressure is hydrostatic only if the shape may follow it.
        is_shaped = asked.at_each_volume == "auto" and not self.plan.is_cubic
        relax: Relaxation = "shape" if is_shaped else asked.at_first
        name = f"vol_{number:02d}"
        return Step(name=name, parent=parent, relax=relax, mesh=self.plan.mesh, **size)

    def _next_sizes(self, points: list[Point]) -> list[float]:
        assert self.plan.recipe.pressure_range
        if (known := KnownPressures.of(points)) is None:
            return []
        tried = sorted(log(point.volume) for point in points if point.volume)
        spare = self.plan.recipe.strain.points - len(points)
        lowest, highest = self.plan.recipe.pressure_range
        gaps = {
            tried[0]: -known.shortfall(highest, MARGIN, tried[0], side=-1),
            tried[-1]: known.shortfall(
                lowest, MARGIN if lowest else MARGIN_AT_ZERO, tried[-1], side=1
            ),
        }
        if not (total := sum(map(abs, gaps.values()))):
            return _between(tried, spare)
        sizes = []
        for edge, gap in gaps.items():
            if gap:
                count = max(1, round(spare * abs(gap) / total))
                count = min(count, ceil(abs(gap) / MARGIN))
                now = count if abs(gap) <= _TRUSTED else ceil(count / 2)
                sizes += [edge + gap * place / count for place in range(1, now + 1)]
        return sizes


@dataclass(frozen=True)
class KnownPressures:
    """The pressures found so far, against ln V in rising order."""

    sizes: list[float]
    pressures: list[float]
    ends: tuple[float, float]
    """The smallest and the largest ln V that was computed with success."""

    @classmethod
    def of(cls, points: list[Point]) -> "KnownPressures | None":
        """Return the pressures known from these points, or None if there are too few.

        Without stresses, the slopes between the energies serve.
        """
        good = sorted(filter(_is_good, points), key=lambda point: point.volume or 0)
        volumes = np.array([point.volume for point in good])
        sizes = np.log(volumes)
        if all(point.pressure is not None for point in good):
            places, pressures = sizes, np.array([point.pressure for point in good])
        else:
            slopes = np.diff([point.energy or 0.0 for point in good]) / np.diff(volumes)
            places, pressures = (sizes[1:] + sizes[:-1]) / 2, -GPA_PER_EV_A3 * slopes
        if len(places) < 2:
            return None
        return cls(places.tolist(), pressures.tolist(), (sizes[0], sizes[-1]))

    def shortfall(self, pressure: float, margin: float, edge: float, side: int) -> float:
        """Return how far beyond `edge` the volumes must go to pass this pressure; 0 if they do.

        `side` is −1 for compression and 1 for expansion.
        """
        size = self._size_at(pressure, side)
        if size is None or side * (self.ends[side > 0] - size) >= margin / 3:
            return 0.0
        # After a failure at the edge, the next volume is a little farther out.
        return min(max(side * (size - edge) + margin, MARGIN / 2), _FARTHEST[side > 0])

    def _size_at(self, pressure: float, side: int) -> float | None:
        """Follow Murnaghan's form through the nearest two points. None if the curve has turned."""
        pairs = list(pairwise(zip(self.sizes, self.pressures, strict=True)))
        around = [pair for pair in pairs if pair[0][1] >= pressure >= pair[1][1]]
        end = 0 if pressure > self.pressures[0] else -1
        (small, high), (large, low) = around[-(side > 0)] if around else pairs[end]
        if high <= low:
            return None
        rise = (pressure - low) / (high - low) * (exp(_USUAL_B_PRIME * (large - small)) - 1)
        return large - log(1 + rise) / _USUAL_B_PRIME if rise > -1 else inf


def _is_good(point: Point) -> bool:
    return point.used and point.energy is not None


def _between(tried: list[float], count: int) -> list[float]:
    """Return so many further sizes, which divide the widest gaps evenly."""
    parts = dict.fromkeys(pairwise(tried), 1)
    for _ in range(count):
        parts[max(parts, key=lambda gap: round((gap[1] - gap[0]) / parts[gap], 6))] += 1
    return [low + (high - low) * k / n for (low, high), n in parts.items() for k in range(1, n)]

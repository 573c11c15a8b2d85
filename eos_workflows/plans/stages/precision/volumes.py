"""Which volumes are fitted, and which of them are probed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

# Stresses at ±6 % fix B0 with little error from either noise or form.
PROBE_REACH = 0.063
_FEWEST_FITTED = 7
_MARGIN = 1e-6


@dataclass(frozen=True)
class Volumes:
    span: tuple[float, ...]
    """The volumes of the curve at the starting settings."""
    fitted: tuple[float, ...]
    centre: float
    reach: float
    """Probes lie within this share of `centre`."""

    @classmethod
    def about(cls, v0: float, span: Iterable[float], by_stress: bool) -> "Volumes":
        """Energies alone need the whole range to show B0 above their noise."""
        span = tuple(sorted(span))
        reach = half_width(span)
        return cls(span, span, v0, min(reach, PROBE_REACH) if by_stress else reach)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.fitted[0] * (1 - _MARGIN), self.fitted[-1] * (1 + _MARGIN)

    def probed(self, positions: Sequence[float], avoid: Iterable[float] = ()) -> list[float]:
        """A volume for each position, in units of the reach from the centre."""
        free = sorted(set(self.span) - set(avoid))
        if len(free) < len(positions):
            free = list(self.span)
        middle = nearest(self.span, self.centre)
        chosen: list[float] = []
        for position in sorted(positions, key=abs, reverse=True)[: len(free)]:
            left = [volume for volume in free if volume not in chosen]
            chosen.append(nearest(left, middle * (1 + position * self.reach)))
        return sorted(chosen)

    def trimmed(self, v0: float) -> "Volumes | None":
        """Without the outer volumes, if enough are left."""
        if len(self.fitted) < _FEWEST_FITTED + 3:
            return None
        count = max(_FEWEST_FITTED, round(0.6 * len(self.fitted)))
        return replace(self, fitted=_nearest_few(self.fitted, v0, count))

    def halved(self, v0: float) -> "Volumes":
        """The volumes nearest V0, and new ones halfway between them."""
        kept = _nearest_few(self.span, v0, 5)
        fitted = sorted([*kept, *(_tidy((low + high) / 2) for low, high in pairwise(kept))])
        return replace(self, span=tuple(sorted({*self.span, *fitted})), fitted=tuple(fitted))

    def moved(self, v0: float, known: Sequence[float], count: int) -> "Volumes":
        """The whole range again, about another V0. `known` volumes are used where they fit."""
        spacing = (self.span[-1] - self.span[0]) / (count - 1)
        middle = self.span[0] + spacing * round((v0 - self.span[0]) / spacing)
        ideal = middle + spacing * (np.arange(count) - count // 2)
        span = {
            near if abs((near := nearest(known, volume)) - volume) < spacing / 3 else _tidy(volume)
            for volume in ideal
        }
        return replace(self, span=tuple(sorted(span)), fitted=tuple(sorted(span)), centre=v0)


def half_width(volumes: Sequence[float]) -> float:
    return (max(volumes) - min(volumes)) / (max(volumes) + min(volumes))


def nearest(volumes: Iterable[float], to: float) -> float:
    return min(volumes, key=lambda volume: abs(volume - to))


def _nearest_few(volumes: Iterable[float], to: float, count: int) -> tuple[float, ...]:
    return tuple(sorted(sorted(volumes, key=lambda volume: abs(volume - to))[:count]))


def _tidy(volume: float) -> float:
    """It enters a step's id, so rounding errors must not reach it."""
    return float(f"{volume:.7g}")

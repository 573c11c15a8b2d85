"""The points that belong to the minimum, where a curve goes over a barrier to another."""

from collections.abc import Sequence

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.point import Point

_FEWEST_LEFT = 5


def beyond_barrier(curve: Sequence[Point]) -> list[Point]:
    """Return the points that lie beyond an energy barrier, from a curve sorted by volume.

    One equation of state through both sides of a barrier would describe neither.

    Energies and pressures must both show it, so that no mere slip cuts a curve short.
    """
    energies, pressures = np.array([(p.energy, p.pressure) for p in curve], float).reshape(-1, 2).T
    if len(curve) <= _FEWEST_LEFT or np.isnan(energies + pressures).any():
        return []
    dips = 1 + np.flatnonzero(energies[1:-1] < np.minimum(energies[:-2], energies[2:]))
    if not len(dips):
        return []
    dip = int(dips[np.argmin(np.abs(dips - (len(curve) - 1) / 2))])
    start = dip + 1 - _reach(energies[dip::-1], pressures[dip::-1])
    stop = dip + _reach(energies[dip:], -pressures[dip:])
    if stop - start < _FEWEST_LEFT or not start < dip < stop - 1:
        return []
    return [*curve[:start], *curve[stop:]]


def _reach(energies: Array, restoring: Array) -> int:
    """Count the points to fit, outward from the minimum.

    Before a barrier only stable ones count.
    """
    is_over = (np.diff(energies) < 0) & (restoring[1:] < 0)
    weakening = np.flatnonzero(np.diff(restoring) < 0)
    if is_over.any() and len(weakening) and weakening[0] <= is_over.argmax():
        return int(weakening[0]) + 1
    return len(energies)

"""Faults of the first curve that its smooth, corrected version would hide."""

from typing import NamedTuple

from eos_workflows.analysis.neighbour_differences import differences_along
from eos_workflows.analysis.sweeps.grouping import Row
from eos_workflows.eos.data import Data
from eos_workflows.eos.diagnostics import Context, describe
from eos_workflows.eos.irregularities import find_irregularities
from eos_workflows.notices import Notice

_FEWEST_KEPT = 5


class Screened(NamedTuple):
    row: Row
    """Without clear outliers, and only as far as the state at the minimum reaches."""
    notices: list[Notice]


def screen(row: Row) -> Screened:
    """Return a row of runs without its outliers, and warnings about them.

    A low cutoff makes breaks of its own, so one counts only where the state changes too.
    """
    volumes = sorted(row)
    points = [row[volume] for volume in volumes]
    names = [f"{point.label} (V = {point.volume:.5g} Å³)" for point in points]
    context = Context(names, "eV", differences_along(points))
    data = Data.of(1, volumes=volumes, energies=[point.energy or 0 for point in points])
    kept, notices = set(range(len(points))), []
    for found in find_irregularities(data, context.changes):
        if found.kind == "outlier" and found.strong:
            left = kept - set(found.points)
        elif found.points in context.changes:
            lowest = min(kept, key=lambda index: points[index].energy or 0)
            last = found.points[0]
            left = {index for index in kept if (index <= last) == (lowest <= last)}
        else:
            continue
        enough = len(left) >= _FEWEST_KEPT
        kept = left if enough else kept
        notices.append(describe(found, context, removed=enough))
    return Screened({volumes[index]: points[index] for index in sorted(kept)}, notices)

"""Charts of how the cell's shape follows its volume."""

import numpy as np

from eos_workflows.analysis.geometry import has_fixed_shape, lattices_along_curve
from eos_workflows.crystals.symmetry import FIRST_CUBIC_GROUP
from eos_workflows.documents.result import Result
from eos_workflows.report.chart import BLACK, VERMILION, Chart, Series

_LEAST_SPAN = 0.002
"""Of a ratio's axis, so that the rounding of a fixed shape is not blown up into a trend."""


def axial_ratio_charts(result: Result) -> list[Chart]:
    """Return a chart for each of b/a and c/a that symmetry leaves free."""
    fit, lattice, group = result.headline, result.lattice, result.space_group
    if not (fit and lattice and group) or group.number >= FIRST_CUBIC_GROUP:
        return []
    volumes, parameters = lattices_along_curve(result)
    used = [point for point in result.points if point.used and not point.sweep]
    kind = "held fixed" if has_fixed_shape(used) else "computed"
    # These cells have other axes, so no ratio of theirs belongs on the chart.
    others = [
        point.volume
        for point in used
        if point.volume and point.structure and not np.isclose(point.volume, volumes).any()
    ]
    charts = []
    for column, axis in ((1, "b"), (2, "c")) if len(volumes) > 1 else ():
        ratios = parameters[:, column] / parameters[:, 0]
        if np.allclose(ratios, 1, rtol=0, atol=1e-7):
            continue
        series = [
            Series("dots", volumes, ratios, BLACK, kind),
            Series("rings", fit.v0, getattr(lattice, axis) / lattice.a, VERMILION, "at V₀"),
            Series("marker", others, colour=VERMILION, label="another structure"),
        ]
        middle = (ratios.min() + ratios.max()) / 2
        half = 0.55 * max(np.ptp(ratios), _LEAST_SPAN * middle)
        label, span = f"V (Å³/{result.basis})", (middle - half, middle + half)
        charts.append(Chart(label, f"{axis}/a", series, y_range=span))
    return charts

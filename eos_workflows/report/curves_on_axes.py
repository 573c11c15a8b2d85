"""Curves on an axis that may hold others already: all of them then get a colour and a name."""

from dataclasses import dataclass

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.eos import Fit
from eos_workflows.report.chart import Chart
from eos_workflows.report.drawing import draw
from eos_workflows.report.overlay import curve_names, overlay

_KEPT_AS = "_eos_workflows_curves"


@dataclass(frozen=True)
class PlottedCurve:
    result: Result
    chart: Chart
    label: str | None


def add_curves(ax: Axes, curves: list[PlottedCurve]) -> Axes:
    """Draw curves on axes that may hold some already.

    The earlier ones are drawn again, since a curve that was alone had no name.
    """
    earlier, artists = getattr(ax, _KEPT_AS, ([], set()))
    still_there: set[Artist] = artists & set(ax.get_children())
    if still_there:
        curves = earlier + curves
    for artist in still_there:
        artist.remove()
    chart = curves[0].chart
    if len(curves) > 1 or curves[0].label is not None:
        names = curve_names([curve.result for curve in curves])
        names = [n if c.label is None else str(c.label) for c, n in zip(curves, names, strict=True)]
        chart = overlay([curve.chart for curve in curves], names)
    before = set(ax.get_children())
    draw(chart, ax)
    setattr(ax, _KEPT_AS, (curves, set(ax.get_children()) - before))
    return ax


def result_of_fit(fit: Fit) -> Result:
    """Wrap a fit in as much of a result as the charts need, named after its form."""
    points = [Point(**observed) for observed in fit.observations]
    summary = FitSummary.of(fit, coefficients=False)
    return Result(id="", name=fit.form, status="ok", fit=summary, points=points)

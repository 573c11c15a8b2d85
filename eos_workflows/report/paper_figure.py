"""One figure, a journal's column wide: the curve with its answer, over its residuals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError
from eos_workflows.report.chart import PALETTE, Chart
from eos_workflows.report.curve_charts import CurveCharts
from eos_workflows.report.drawing import STYLE, draw
from eos_workflows.report.format import name_of, parameters, shorten
from eos_workflows.report.overlay import curve_names, overlay

_INCHES = (3.37, 3.5)
_SELF_EVIDENT = {"band", "line", "dots"}


def paper_figure(results: Sequence[Result]) -> Figure:
    """Several results share the axes, and a legend takes the place of the numbers."""
    if not 0 < len(results) <= len(PALETTE):
        raise InputError(
            f"A figure holds from 1 to {len(PALETTE)} curves; name the results, or use filters."
        )
    for result in results:
        result.curve()  # refuses one that failed
    charts = list(map(CurveCharts, results))
    if all(each.fitted == "energy" for each in charts):
        curves, residuals = [c.energy() for c in charts], [c.residuals() for c in charts]
    else:
        curves, residuals = (
            [c.pressure() for c in charts],
            [c.residuals("pressure") for c in charts],
        )
    curves, residuals = ([_without_markers(c) for c in found] for found in (curves, residuals))
    if len(results) > 1:
        names = curve_names(results)
        curve, residual = overlay(curves, names), overlay(residuals, names)
    else:
        curve, residual = _unlabelled(curves[0], _SELF_EVIDENT), residuals[0]
    # The strip is too low for a label on one line.
    residual = replace(residual, y_label=residual.y_label.replace(" (", "\n("))
    with rc_context(STYLE):
        figure = Figure(_INCHES, layout="constrained")
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        draw(curve, upper).set_xlabel("")
        draw(_unlabelled(residual, {each.mark for each in residual.series}), lower)
        lower.yaxis.set_major_locator(MaxNLocator(3, symmetric=True))
        for ax in (upper, lower):
            ax.tick_params(direction="in", top=True, right=True)
        figure.align_ylabels()
        if len(results) == 1:
            lines = [f"{each.typeset} = {each}" for each in parameters(results[0])]
            text = "\n".join([shorten(name_of(results[0]), 28), *lines])
            place: dict[str, Any] = {
                "ha": "right",
                "va": "top",
                "ma": "left",
                "transform": upper.transAxes,
            }
            _make_room(
                figure, upper, upper.text(0.96, 0.95, text, size=8, parse_math=False, **place)
            )
    return figure


def _make_room(figure: Figure, ax: Axes, text: Text) -> None:
    """Raise the top of the axis until everything below the text clears it."""
    figure.draw_without_rendering()
    left, bottom = ax.transAxes.inverted().transform(text.get_window_extent().p0) - 0.04
    drawn = np.concatenate([line.get_xydata() for line in ax.lines if line.get_linestyle() != ":"])
    x, y = ax.transLimits.transform(drawn).T
    low, high = ax.get_ylim()
    ax.set_ylim(low, low + (high - low) * np.nanmax(y[x > left] / bottom, initial=1))


def _without_markers(chart: Chart) -> Chart:
    """Return a chart without the marks of failed runs, which a paper does not need."""
    return replace(chart, series=[each for each in chart.series if each.mark != "marker"])


def _unlabelled(chart: Chart, marks: set[str]) -> Chart:
    series = [replace(each, label="") if each.mark in marks else each for each in chart.series]
    return replace(chart, series=series)

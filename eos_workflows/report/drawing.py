"""Charts on matplotlib axes, without pyplot: no window opens and no global setting changes."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from eos_workflows.report.chart import Chart, Series, floats

_CHART_INCHES = (3.7, 3.0)
_INCHES_A_ROW = 0.2
_MOST_ROWS_IN_GRID = 10
_LEGEND_CHARACTERS = 54
_ROOM_OF_A_NAME = (0.3, 0.06)
"""As fractions of the axes' width and height."""
_MARKERS: dict[str, dict[str, Any]] = {
    "dots": {"marker": "o", "markersize": 4.5},
    "rings": {"marker": "o", "markersize": 5.5, "markerfacecolor": "none"},
    "crosses": {"marker": "x", "markersize": 6.5, "markeredgewidth": 1.6},
    "up": {"marker": "^", "markersize": 6},
    "down": {"marker": "v", "markersize": 6},
}
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.usetex": False,
    # Text stays text, so that it can be searched and edited, and journals accept the fonts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


def draw(chart: Chart, ax: Axes) -> Axes:
    legend = [(_draw_series(series, ax), series.label) for series in chart.series]
    ax.set_xlabel(chart.x_label, parse_math=False)
    ax.set_ylabel(chart.y_label, parse_math=False)
    _set_scales(chart, ax)
    _name_points(chart, ax)
    if chart.rows:
        ax.set_yticks(range(len(chart.rows)), chart.rows, parse_math=False)
        ax.set_ylim(len(chart.rows) - 0.4, -0.6)
    if legend := [entry for entry in legend if entry[1]]:
        handles, labels = zip(*legend, strict=True)
        # Above the axes, a legend can hide no data.
        box = ax.legend(
            handles,
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=_legend_columns(labels),
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
            columnspacing=1,
            handlelength=1.6,
            handletextpad=0.4,
        )
        for text in box.get_texts():
            text.set_parse_math(False)
    return ax


def _set_scales(chart: Chart, ax: Axes) -> None:
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    if chart.x_range:
        ax.set_xlim(chart.x_range)
    if chart.y_range:
        ax.set_ylim(chart.y_range)
    # Nearly equal values have long labels, and fewer of those fit.
    low, high = ax.get_xlim()
    narrow = high - low < 0.02 * max(abs(low), abs(high), 1)
    bins = (4 if chart.rows else 6) // (2 if narrow else 1)
    ax.xaxis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10]))
    for name in chart.log:
        ax.set(**{f"{name}scale": "log"})
        axis = getattr(ax, f"{name}axis")
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _name_points(chart: Chart, ax: Axes) -> None:
    """Write the names of a chart's points beside them.

    Each name points inwards, and gives way to an earlier one that it would cover.
    """
    taken: list[np.ndarray] = []
    for series in chart.series:
        for name, x, y in zip(series.names, floats(series.x), floats(series.y), strict=False):
            if not name:
                continue
            ax.autoscale_view()
            place = (ax.transScale + ax.transLimits).transform((x, y))
            if all((np.abs(place - other) > _ROOM_OF_A_NAME).any() for other in taken):
                taken.append(place)
                side, align = (-4, "right") if place[0] > 0.5 else (4, "left")
                style: dict[str, Any] = {
                    "ha": align,
                    "va": "center",
                    "size": "small",
                    "parse_math": False,
                }
                ax.annotate(name, (x, y), (side, 0), textcoords="offset points", **style)


def _legend_columns(labels: Sequence[str]) -> int:
    """Return how many columns of the legend fit above the axes."""
    widths = np.array([len(label) + 5 for label in labels])
    for count in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths, count)) <= _LEGEND_CHARACTERS:
            return count
    return 1


def _draw_series(series: Series, ax: Axes) -> object:
    """Returns what stands for the series in the legend."""
    x, y, colour = floats(series.x), floats(series.y), series.colour
    x_error, y_error = (e if e is None else floats(e) for e in (series.x_error, series.y_error))
    match series.mark:
        case "line" | "dashed":
            style = "-" if series.mark == "line" else "--"
            return ax.plot(x, y, style, color=colour, linewidth=1.3, label=series.label)[0]
        case "band":
            return ax.fill_between(x, y - y_error, y + y_error, color=colour, alpha=0.2, lw=0)
        case "bars":
            return ax.barh(y, x, height=0.6, color=colour)
        case "level":
            return [ax.axhline(at, color=colour, linestyle=":", linewidth=1.1) for at in y][-1]
        case "marker":
            return [ax.axvline(at, color=colour, linestyle=":", linewidth=1.1) for at in x][-1]
    markers = _MARKERS[series.mark]
    return ax.errorbar(x, y, y_error, x_error, ls="", color=colour, elinewidth=1, **markers)[0]


def figure_of(charts: Sequence[Chart], title: str = "") -> Figure:
    """Draw the charts on a grid, with those that list many rows at its side."""
    tall = [chart for chart in charts if len(chart.rows) > _MOST_ROWS_IN_GRID]
    plain = [chart for chart in charts if len(chart.rows) <= _MOST_ROWS_IN_GRID]
    columns = math.ceil(math.sqrt(len(plain))) if tall or len(plain) > 3 else len(plain)
    rows = math.ceil(len(plain) / columns) if plain else 1
    width, height = _CHART_INCHES
    height = max([rows * height, *(0.9 + _INCHES_A_ROW * len(chart.rows) for chart in tall)])
    with rc_context(STYLE):
        figure = Figure((width * (columns + len(tall)), height), layout="constrained")
        # Subfigures keep one chart's long labels from squeezing the others in its column.
        grid = figure.add_gridspec(rows, columns + len(tall))
        places = [grid[divmod(index, columns)] for index in range(len(plain))]
        places += [grid[:, columns + index] for index in range(len(tall))]
        for chart, place in zip(plain + tall, places, strict=True):
            draw(chart, figure.add_subfigure(place).subplots())
        if title:
            figure.suptitle(title, parse_math=False)
    return figure


def render(figure: Figure, file_format: str) -> bytes:
    image = io.BytesIO()
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(image, format=file_format, dpi=200)
    return image.getvalue()

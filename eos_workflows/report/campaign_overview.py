"""The head of a campaign's page: how its results were made, and charts that lead to each."""

from collections.abc import Mapping, Sequence
from typing import Any

from eos_workflows.export.variants import with_unit
from eos_workflows.report.chart import BLUE, ORANGE, Chart, Panel, Series, floats, is_wide
from eos_workflows.report.format import axis_label, shorten

_MOST_VALUES = 6
_COLOURS = {"ok": BLUE, "warning": ORANGE}


def settings_table(settings: Sequence[Mapping[str, str]], longest: int = 60) -> dict[str, str]:
    """Return a line for each section of the spec, with every value that each setting takes."""
    sections: dict[str, list[str]] = {}
    for key in dict.fromkeys(key for each in settings for key in each):
        section, _, name = key.partition(".")
        texts = (with_unit(key, each.get(key, "not set")) for each in settings)
        values = list(dict.fromkeys(shorten(text, longest) for text in texts))
        if len(values) > _MOST_VALUES:
            values[_MOST_VALUES - 1 :] = [f"{len(values) - _MOST_VALUES + 1} others"]
        text = " or ".join(values)
        sections.setdefault(section, []).append(f"{name}: {text}" if name else text)
    return {section: "; ".join(entries) for section, entries in sections.items()}


def overview_panels(rows: Sequence[Mapping[str, Any]], basis: str) -> list[Panel]:
    """Return charts of B0 against V0 and of their errors, for the table's rows in this basis."""
    fitted = [row for row in rows if row["parameters"] and row["basis"] == basis]
    values = [(row, *(each.value for each in row["parameters"][:2])) for row in fitted]
    errors = [
        (row, *(100 * each.half_width / each.value for each in row["parameters"][:2]))
        for row in fitted
        if all(each.half_width for each in row["parameters"][:2])
    ]
    labels = axis_label("v0", basis), axis_label("b0", basis)
    panels = [
        Panel("Overview", "Each dot leads to its material.", [_chart(values, *labels)]),
        Panel(
            "Uncertainties",
            "The least certain lie at the upper right.",
            [_chart(errors, "± V₀ (%)", "± B₀ (%)")],
        ),
    ]
    return [panel for panel in panels if panel.charts[0].series]


def _chart(points: Sequence[tuple[Any, ...]], x_label: str, y_label: str) -> Chart:
    series = []
    for status, colour in _COLOURS.items():
        if chosen := [point for point in points if point[0]["status"] == status]:
            rows, x, y = zip(*chosen, strict=True)
            names = [
                row["name"] + (f"\n{row['variant']}" if row["variant"] else "") for row in rows
            ]
            links = [row["key"] for row in rows]
            series.append(Series("dots", x, y, colour, status, names=names, links=links))
    wide = {axis: is_wide(floats([p[n] for p in points])) for n, axis in enumerate("xy", 1)}
    return Chart(x_label, y_label, series, log="".join(filter(wide.get, "xy")))

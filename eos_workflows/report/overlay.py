"""Several curves on one chart, each with its own colour and name."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from eos_workflows.documents.result import Result
from eos_workflows.export.variants import Variants
from eos_workflows.report.chart import PALETTE, Chart, Series, floats
from eos_workflows.report.format import name_of, printable, shorten

_LONGEST_NAME = 44


def curve_names(results: Sequence[Result]) -> list[str]:
    """Return a name for each result's curve.

    Namesakes are told apart by their space group, or else by their settings.
    """
    variants = Variants()
    for result in results:
        variants.add(result)
    plain = list(map(name_of, results))
    groups = [result.space_group.symbol if result.space_group else "" for result in results]
    names = []
    for name, group, variant in zip(plain, groups, variants.texts(), strict=True):
        polymorphs = {g for other, g in zip(plain, groups, strict=True) if other == name}
        details = ", ".join(filter(None, [group * (len(polymorphs) > 1), printable(variant)]))
        short = shorten(name, _LONGEST_NAME)
        whole = f"{short} ({details})" if details and plain.count(name) > 1 else short
        names.append(textwrap.fill(whole, _LONGEST_NAME, max_lines=3, placeholder=" …)"))
    return names


def overlay(charts: Sequence[Chart], names: Sequence[str]) -> Chart:
    """Return one chart that holds the curves of several.

    A curve's line carries its name; else its points do, or the marks of those that failed.
    """
    series: list[Series] = []
    explained: set[str] = set()
    for chart, name, colour in zip(charts, names, cycle(PALETTE), strict=False):
        bearer = _bearer(chart)
        for each in chart.series:
            label = name if each.mark == bearer else ""
            if each.mark not in ("line", "dots", "band", bearer) and each.label not in explained:
                explained.add(label := each.label)
            series.append(
                each if each.mark == "level" else replace(each, colour=colour, label=label)
            )
    valued = [chart for chart in charts if _bearer(chart) != "marker"] or charts
    labels = (
        dict.fromkeys(getattr(chart, key) for chart in valued) for key in ("x_label", "y_label")
    )
    x_label, y_label = (" or ".join(found) for found in labels)
    return Chart(x_label, y_label, series)


def _bearer(chart: Chart) -> str:
    drawn = {each.mark for each in chart.series if np.isfinite(floats(each.y)).any()}
    return next((mark for mark in ("line", "dots") if mark in drawn), "marker")

"""Charts of a comparison: each side's values against the other's, and their differences."""

import numpy as np

from eos_workflows.report.chart import BLUE, GREY, ORANGE, VERMILION, Chart, Series, floats, is_wide
from eos_workflows.report.format import SYMBOLS, axis_label, printable, shorten
from eos_workflows.studies.comparison.documents import Comparison

_COLOURS = {"excellent": BLUE, "good": ORANGE, "different": VERMILION}
_NAMED = 3


def parity_chart(comparison: Comparison, parameter: str, sides: tuple[str, str]) -> Chart:
    first, second = (_values(comparison, side, parameter) for side in ("first", "second"))
    both = np.append(first, second)
    diagonal = [both.min(), both.max()]
    series = [Series("dashed", diagonal, diagonal, GREY), *_pairs(comparison, parameter, first)]
    y_label, x_label = (f"{_label(comparison, parameter)}, {_short(side)}" for side in sides)
    return Chart(x_label, y_label, series, log="xy" if is_wide(both) else "")


def difference_chart(comparison: Comparison, parameter: str, sides: tuple[str, str]) -> Chart:
    """Return a chart of the difference between the two sides.

    A parity plot cannot show the last per cent, which is where methods differ.
    """
    scale, unit = (1, "") if parameter == "b0_prime" else (100, " (%)")
    differences = scale * _differences(comparison, parameter)
    return Chart(
        f"{_label(comparison, parameter)}, {_short(sides[1])}",
        f"Difference in {SYMBOLS[parameter].replace('0', '₀')}{unit}",
        [Series("level", y=0, colour=GREY), *_pairs(comparison, parameter, differences)],
        log="x" if is_wide(_values(comparison, "second", parameter)) else "",
    )


def _pairs(comparison: Comparison, parameter: str, y: np.ndarray) -> list[Series]:
    """Coloured by the verdict on ν. Those that differ most in this parameter are named."""
    x = _values(comparison, "second", parameter)
    worst = np.argsort(-np.abs(_differences(comparison, parameter)))[:_NAMED]
    names = np.full(len(x), "", dtype=object)
    names[worst] = [shorten(printable(comparison.pairs[n].first.name), 16) for n in worst]
    verdicts = np.array([pair.nu_verdict for pair in comparison.pairs])
    groups = ((verdicts == verdict, verdict, colour) for verdict, colour in _COLOURS.items())
    return [
        Series("dots", x[rows], y[rows], colour, f"ν {verdict}", names=list(names[rows]))
        for rows, verdict, colour in groups
    ]


def _values(comparison: Comparison, side: str, parameter: str) -> np.ndarray:
    return floats([getattr(getattr(pair, side), parameter) for pair in comparison.pairs])


def _differences(comparison: Comparison, parameter: str) -> np.ndarray:
    """Return the relative differences between the sides; absolute ones for B0′."""
    if parameter == "b0_prime":
        return _values(comparison, "first", parameter) - _values(comparison, "second", parameter)
    return floats([getattr(pair, f"{parameter}_difference") for pair in comparison.pairs])


def _label(comparison: Comparison, parameter: str) -> str:
    per_cell = all(pair.delta is None for pair in comparison.pairs)
    return axis_label(parameter, "cell" if per_cell else "atom")


def _short(side: str) -> str:
    return shorten(printable(side), 20)

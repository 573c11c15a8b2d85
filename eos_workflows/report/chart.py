"""A plot as plain data. matplotlib draws it for files, and the browser for a campaign report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
)
GREY = "#767676"

Mark = Literal[
    "line", "dashed", "band", "dots", "rings", "crosses", "up", "down", "bars", "level", "marker"
]


@dataclass(frozen=True)
class Series:
    """NaN leaves a gap. A `level` is a rule across at each y, a `marker` one upright at each x."""

    mark: Mark
    x: ArrayLike = ()
    y: ArrayLike = ()
    colour: str = BLUE
    label: str = ""
    x_error: ArrayLike | None = None
    y_error: ArrayLike | None = None
    """Half-widths: of the error bars, or of a band."""
    names: Sequence[str] = ()
    """Written beside the points, where there is room; a second line only shows as a tooltip."""
    links: Sequence[str] = ()
    """In a campaign's report, the page that each point leads to."""

    @property
    def visible(self) -> bool:
        drawn = [self.x] if self.mark == "marker" else [self.y]
        drawn += [self.y_error] if self.mark == "band" and self.y_error is not None else []
        return all(np.isfinite(floats(values)).any() for values in drawn)


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    series: list[Series]
    rows: list[str] = field(default_factory=list)
    """Names in place of a y scale: y = 0 is the first, at the top."""
    x_range: tuple[float, float] | None = None
    """Where not all that is drawn deserves to set the scale."""
    y_range: tuple[float, float] | None = None
    log: str = ""
    """The logarithmic axes: "x", "y" or "xy"."""

    def __post_init__(self) -> None:
        # So that a legend never names something that is not there.
        object.__setattr__(self, "series", [series for series in self.series if series.visible])

    def as_json(self) -> dict[str, Any]:
        """Return what templates/chart.js draws."""
        series = []
        for each in self.series:
            arrays = {name: getattr(each, name) for name in ("x", "y", "x_error", "y_error")}
            lists = {name: _compact(floats(a)) for name, a in arrays.items() if a is not None}
            series.append({**vars(each), **lists})
        return {**vars(self), "series": series}


@dataclass(frozen=True)
class Panel:
    """Charts that belong under one caption."""

    title: str
    caption: str
    charts: list[Chart]
    folded: bool = False
    """Shown only on request."""


def floats(values: Any) -> np.ndarray:
    """Return the values as an array of floats, with NaN for None."""
    return np.atleast_1d(np.asarray(values, dtype=float))


def padded(values: np.ndarray, share: float) -> tuple[float, float]:
    """Return the range of the values, widened each way by a share of itself; unbounded if it is
    empty.
    """
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return -np.inf, np.inf
    return known.min() - share * np.ptp(known), known.max() + share * np.ptp(known)


def is_wide(values: np.ndarray) -> bool:
    """Return whether these want a logarithmic axis."""
    return bool(len(values) and values.min() > 0 and values.max() > 10 * values.min())


def _compact(values: np.ndarray) -> list[float | None]:
    """Seven digits are finer than any screen, and take half the bytes."""
    return [float(f"{value:.7g}") if isfinite(value) else None for value in values.tolist()]

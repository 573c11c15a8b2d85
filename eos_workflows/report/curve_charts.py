"""Charts of a fit: the curves, their residuals, the forms and the error budget."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.analysis.static_curve import StaticCurve
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.eos.estimated_curve import EstimatedCurve
from eos_workflows.report.chart import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    Chart,
    Mark,
    Series,
    floats,
    padded,
)
from eos_workflows.report.format import axis_label, left_out, percent, words

Quantity = Literal["energy", "pressure"]
_SAMPLES = 61
_MEV = 1000


class CurveCharts:
    """E(V), P(V) and the residuals of one result. Without a fit they show the points alone."""

    def __init__(self, result: Result, knows_basis: bool = True) -> None:
        self._offset, result = result.reference_pressure, result.about_reference()
        self.result = result
        self._per = f"/{result.basis}" if knows_basis else ""
        self.fit = result.fit.curve() if result.fit else None
        self._static = StaticCurve(result)
        self.curve = self._static.curve if result.fit else None
        self.is_estimate = isinstance(self.curve, EstimatedCurve)
        self.fitted: Quantity = "pressure" if self.curve and self.curve.e0 is None else "energy"
        self.points = result.curve_points or [p for p in result.points if p.used and not p.sweep]
        labels, corrections = {p.label for p in self.points}, result.corrections.values()
        if self.is_estimate and not any(each.applied or each.sweep for each in corrections):
            # The estimate also rests on the volumes that the fit left aside.
            self.points = self.points + [
                p for p in result.points if p.used and p.label not in labels
            ]
        # A run from another arm of a sweep was never meant to lie on this curve.
        arms = {None, *(point.sweep for point in self.points)}
        self.left_out = [point for point in left_out(result) if point.sweep in arms]
        self._bands: dict[Quantity, tuple[np.ndarray, np.ndarray]] = {}

    def has(self, quantity: Quantity) -> bool:
        return any(getattr(p, quantity) is not None for p in self.points + self.left_out)

    def energy(self, absolute: bool = False) -> Chart:
        if self.curve and self.curve.e0 is not None:
            origin, symbol = self.curve.e0, "E₀"
        else:
            energies = [p.energy for p in self.points or self.left_out if p.energy is not None]
            origin, symbol = min(energies, default=0.0), "lowest E"
        scale, label = _MEV, f"E − {symbol} (meV{self._per})"
        if absolute:
            origin, scale, label = 0.0, 1, f"E (eV{self._per})"
        if self._offset:
            label = label.replace("E₀", "its least").replace(
                "E ", f"E + {self._offset:g} GPa·V ", 1
            )
        series = self._points("energy", lambda _: origin, scale)
        if self.curve and self.fitted == "energy":
            series = self._line("energy", origin, scale) + series
        return self._chart(label, series)

    def pressure(self) -> Chart:
        series = self._line("pressure", -self._offset, 1) if self.curve else []
        series += self._points("pressure", lambda _: -self._offset, 1)
        return self._chart("P (GPa)", [Series("level", y=self._offset, colour=GREY), *series])

    def residuals(self, quantity: Quantity | None = None) -> Chart:
        """Return the points and the estimate less the fit; by default, of what was fitted."""
        assert self.fit
        quantity = quantity or ("pressure" if self.fit.e0 is None else "energy")
        if quantity == "energy":
            scale, label = _MEV, f"E − fit (meV{self._per})"
        else:
            scale, label = 1, "P − fit (GPa)"
        band, line = self._line(quantity, getattr(self.fit, quantity)(self._volumes), scale)
        edges = [floats(band.y) + sign * floats(band.y_error) for sign in (1, -1)]
        series = [
            Series("level", y=0, colour=GREY),
            band,
            *([line] if self.is_estimate else []),
            *self._points(quantity, getattr(self.fit, quantity), scale, edges),
        ]
        return self._chart(label, series)

    def _chart(self, y_label: str, series: list[Series]) -> Chart:
        return Chart(f"V (Å³{self._per})", y_label, series)

    @cached_property
    def _volumes(self) -> np.ndarray:
        """The fitted range, and on to a V0 that lies outside it."""
        assert self.curve
        low, high = self.curve.volume_range
        return np.linspace(min(low, self.curve.v0), max(high, self.curve.v0), _SAMPLES)

    def _line(self, quantity: Quantity, origin: Any, scale: float) -> list[Series]:
        assert self.curve
        if quantity not in self._bands:
            value = getattr(self.curve, quantity)(self._volumes)
            self._bands[quantity] = value, self._static.half_width(self._volumes, quantity)
        value, half_width = self._bands[quantity]
        y = scale * (value - origin)
        band = f"{percent(self.curve.confidence)} band"
        label = "fit" if quantity == self.fitted else "−dE/dV of fit"
        label = "estimate" if self.is_estimate else label
        return [
            Series("band", self._volumes, y, BLUE, band, y_error=scale * half_width),
            Series("line", self._volumes, y, BLUE, label),
        ]

    def _points(
        self,
        quantity: Quantity,
        baseline: Callable[[np.ndarray], Any],
        scale: float,
        also_drawn: ArrayLike = (),
    ) -> list[Series]:
        def measured(points: list[Point]) -> tuple[np.ndarray, np.ndarray]:
            volumes = floats([p.volume for p in points])
            values = floats([getattr(p, quantity) for p in points])
            with np.errstate(all="ignore"):
                return volumes, scale * (values - baseline(volumes))

        kept, dropped = (
            [point for point in points if (point.volume or 0) > 0]
            for points in (self.points, self.left_out)
        )
        x, y = measured(kept)
        corrected = any(correction.applied for correction in self.result.corrections.values())
        label = "corrected" if corrected else "points" if quantity == self.fitted else "stresses"
        sigma_x = floats([p.sigma_volume for p in kept])
        sigma_y = scale * floats([getattr(p, f"sigma_{quantity}") for p in kept])
        x_out, y_out = measured(dropped)
        # A wild value is pinned to the edge, or it would flatten everything else.
        drawn = np.append(y, also_drawn)
        (lowest, highest), edges = padded(drawn, 2.0), padded(drawn, 0.15)
        below, above = y_out < lowest, y_out > highest
        shown = np.where(below | above, np.clip(y_out, *edges), y_out)
        return [
            Series("marker", x_out[np.isnan(y_out)], colour=VERMILION, label="no value"),
            Series("dots", x, y, BLACK, label, x_error=sigma_x, y_error=sigma_y),
            Series("crosses", x_out, np.where(below | above, np.nan, y_out), VERMILION, "left out"),
            Series("up", x_out[above], shown[above], VERMILION, "far above"),
            Series("down", x_out[below], shown[below], VERMILION, "far below"),
        ]


def forms_chart(result: Result, parameter: str) -> Chart:
    """Return a chart of each form's value and interval, against the reported ±."""
    headline = result.headline
    assert result.fit and headline
    fits = list(result.fits.values()) or [result.fit]
    values = floats([getattr(fit, parameter) for fit in fits])
    intervals = np.array([fit.interval.get(parameter) or (np.nan, np.nan) for fit in fits])
    half_widths = (intervals[:, 1] - intervals[:, 0]) / 2
    reported = np.array([fit.form == result.fit.form for fit in fits])
    groups: list[tuple[np.ndarray, Mark, str, str]] = [
        (reported, "dots", VERMILION, "chosen form"),
        (~reported, "rings", GREY, "other"),
    ]
    series = [
        Series(mark, values[rows], np.flatnonzero(rows), colour, label, x_error=half_widths[rows])
        for rows, mark, colour, label in groups
    ]
    total = getattr(headline.uncertainty, parameter, None) or np.nan
    bounds = getattr(headline, parameter) + np.array([-total, total])
    # A poor form's interval can be a hundred times the total, and is let run off the chart.
    low, high = padded(np.append(values, bounds), 0.12)
    return Chart(
        axis_label(parameter, result.basis),
        "",
        [*series, Series("marker", bounds, colour=BLACK, label="reported ±")],
        rows=[fit.form for fit in fits],
        x_range=(low, high) if 1e-9 * abs(high) < high - low < np.inf else None,
    )


def budget_chart(result: Result, parameter: str) -> Chart:
    errors = result.headline and result.headline.uncertainty
    assert errors
    parts = {name: part for name, part in errors.parts.items() if part.v0 or part.b0}
    sizes = [getattr(part, parameter) for part in parts.values()]
    series = [
        Series("bars", sizes, range(len(parts))),
        Series("bars", getattr(errors, parameter), len(parts), GREY),
    ]
    label = f"± {axis_label(parameter, result.basis)}"
    return Chart(label, "", series, [*map(words, parts), "combined"])

"""Charts against pressure: isotherms with measured points, axes and elastic constants."""

from collections.abc import Callable, Sequence

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal_fit import ThermalFit
from eos_workflows.eos import Curve
from eos_workflows.properties.thermal_pressure import ONE_ISOTHERM
from eos_workflows.report.chart import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    SKY,
    VERMILION,
    Chart,
    Panel,
    Series,
    floats,
)

COLD_TO_HOT = (BLUE, SKY, GREEN, ORANGE, VERMILION, PURPLE)
_SAMPLES = 61
_MOST_ERROR_BARS = 300
"""More would hide the points."""


class TemperatureGroups:
    """Measured points sorted into a few isotherms, each point to the one nearest its own."""

    def __init__(self, temperatures: Sequence[float]) -> None:
        own = floats(temperatures)
        ordered = np.sort(own)
        groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > ONE_ISOTHERM) + 1)
        centres = np.array([np.median(group) for group in groups])
        self.is_exact = len(groups) <= len(COLD_TO_HOT) and all(
            np.ptp(group) <= ONE_ISOTHERM for group in groups
        )
        if not self.is_exact:
            # Quantiles follow the points, and the even spacing keeps the hottest ones in view.
            shares = np.linspace(0, 1, len(COLD_TO_HOT))
            distinct = np.quantile(np.unique(own), shares * 0.98, method="nearest")
            centres = np.unique([distinct[0].round(), *distinct[1:].round(-1)])
        self.temperatures: list[float] = centres.tolist()
        self._places = np.abs(own[:, None] - centres).argmin(axis=1)
        spread = np.linspace(0, len(COLD_TO_HOT) - 1 - (len(centres) < 6), len(centres))
        self.colours = [COLD_TO_HOT[round(place)] for place in spread]

    @property
    def nearest(self) -> Array:
        """The temperature of each point's isotherm."""
        return np.array(self.temperatures)[self._places]

    def dots(
        self, x: Array, y: Array, x_error: Array | None = None, y_error: Array | None = None
    ) -> list[Series]:
        """Return the points, in the colours of their isotherms."""
        errors = [e if len(x) <= _MOST_ERROR_BARS else None for e in (x_error, y_error)]
        series = []
        for place, colour in enumerate(self.colours):
            own = self._places == place
            dx, dy = (None if error is None else error[own] for error in errors)
            series.append(Series("dots", x[own], y[own], colour, x_error=dx, y_error=dy))
        return series

    def lines(self, volumes: Array, pressure: Callable[[Array, float], Array]) -> list[Series]:
        """Return each isotherm as V against P, over the volumes of its own points and the cold."""
        series = []
        for place, colour in enumerate(self.colours):
            temperature, own = self.temperatures[place], volumes[self._places == place]
            if len(own):
                along = np.linspace(0.99 * own.min(), 1.01 * own.max(), _SAMPLES)
                label = f"{temperature:g} K"
                series.append(Series("line", pressure(along, temperature), along, colour, label))
        return series


def thermal_fit_panels(result: Result) -> list[Panel]:
    """Return the isotherms through measured P-V-T points, and the residuals."""
    fit: ThermalFit | None = result.thermal_fit
    if fit is None:
        return []
    volumes, pressures, temperatures, residuals, sigmas = (
        floats([getattr(each, name) for each in fit.residuals])
        for name in ("volume", "pressure", "temperature", "residual", "sigma")
    )
    groups = TemperatureGroups(temperatures.tolist())
    moved = fit.pressure(volumes, groups.nearest) + residuals
    caption = "The fit, with the measured points."
    if not groups.is_exact:
        caption += " Each point is moved to the nearest isotherm by the fitted thermal pressure."
    series = groups.dots(moved, volumes, sigmas) + groups.lines(volumes, fit.pressure)
    x_label = "P (GPa)" if groups.is_exact else "P at the nearest isotherm (GPa)"
    charts = [
        Chart(
            label,
            "P − fit (GPa)",
            [Series("level", y=0, colour=GREY), *groups.dots(x, residuals, y_error=sigmas)],
        )
        for label, x in (("P (GPa)", pressures), ("T (K)", temperatures))
    ]
    return [
        Panel("Isotherms", caption, [Chart(x_label, f"V (Å³/{result.basis})", series)]),
        Panel("Residuals", "Error bars are one σ, from those of P, V and T together.", charts),
    ]


def measured_axis_panels(result: Result) -> list[Panel]:
    """Return each measured axis against pressure, as a part of its length at zero pressure."""
    points = [point for point in result.points if point.used and point.axes]
    if fit := result.thermal_fit:
        reference = fit.reference_temperature
        points = [p for p in points if abs((p.temperature or 0) - reference) <= ONE_ISOTHERM]
    series = []
    for (name, axis), colour in zip(result.axes.items(), PALETTE, strict=False):
        if axis.linear_modulus_prime is None:
            continue
        ratios = floats([(point.axes or {}).get(name) for point in points]) / axis.length
        series.append(
            Series("dots", [point.pressure or 0 for point in points], ratios, colour, name)
        )
        if result.fit and not result.fit.higher:
            b0, b0_prime = axis.linear_modulus / 3, axis.linear_modulus_prime / 3
            cubes = Curve(result.fit.form, v0=1.0, b0=b0, b0_prime=b0_prime)
            along = np.linspace(np.nanmin(ratios), np.nanmax(ratios), _SAMPLES)
            series.append(Series("line", cubes.pressure(along**3), along, colour))
    chart = Chart("P (GPa)", "Length over that at zero pressure", series)
    caption = "The cube of each length is fitted like a volume."
    return [Panel("Axes", caption, [chart])] if series else []

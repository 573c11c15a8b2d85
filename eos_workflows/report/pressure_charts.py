"""Charts against pressure: isotherms with measured points, axes and elastic constants."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.isotherms import Isotherms
from eos_workflows.documents.elastic import Elastic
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
    Mark,
    Panel,
    Series,
    floats,
)
from eos_workflows.report.lattice_dynamics import independent_constants

COLD_TO_HOT = (BLUE, SKY, GREEN, ORANGE, VERMILION, PURPLE)
_STYLES: list[tuple[Mark, Mark]] = [("line", "dots"), ("dashed", "rings"), ("dashed", "up")]
_SAMPLES = 61
_MOST_ISOTHERMS = 4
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

    def bands(self, x: Array, half_widths: Array) -> list[Series]:
        """Return a band about zero for each isotherm."""
        series: list[Series] = []
        for place, colour in enumerate(self.colours):
            own = np.flatnonzero(self._places == place)
            own = own[np.argsort(x[own])]
            label = "" if series else "computed ±"
            series.append(Series("band", x[own], 0 * x[own], colour, label, None, half_widths[own]))
        return series

    def lines(self, volumes: Array, pressure: Callable[[Array, float], Array]) -> list[Series]:
        """Return each isotherm as V against P, over the `volumes` of its own points."""
        series = []
        for place, colour in enumerate(self.colours):
            temperature, own = self.temperatures[place], volumes[..., self._places == place]
            if own.size:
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


def isotherm_panels(result: Result, temperatures: Sequence[float] = ()) -> list[Panel]:
    """Return V against P at a few of the thermal grid's temperatures, over the model's volumes."""
    if result.thermal is None or result.thermal_fit:  # that has its isotherms with the points
        return []
    isotherms = Isotherms(result)
    asked = sorted(temperatures or {state.temperature for state in result.thermal.states})
    places = np.unique(np.linspace(0, len(asked) - 1, _MOST_ISOTHERMS).round().astype(int))
    volumes = np.linspace(*isotherms.model.volume_range, _SAMPLES)
    groups = TemperatureGroups([asked[place] for place in places])
    series = []
    for temperature, colour in zip(groups.temperatures, groups.colours, strict=True):
        pressures = isotherms.pressure(volumes, temperature)
        stable = np.where(isotherms.bulk_modulus(volumes, temperature) > 0, volumes, np.nan)
        series.append(Series("line", pressures, stable, colour, f"{temperature:g} K"))
    caption = "Over the volumes that the model rests on, with zero-point motion included."
    return [Panel("Isotherms", caption, [Chart("P (GPa)", "V (Å³/atom)", series)])]


def elastic_panels(elastic: Elastic | None) -> list[Panel]:
    """Return the tensor, its averages and the speeds of sound against pressure."""
    states = elastic.states if elastic else []
    if len(states) < 2:
        return []
    pressures = [state.pressure for state in states]

    def chart(y_label: str, curves: Mapping[str, Sequence[object]]) -> Chart:
        series = []
        for place, (name, rows) in enumerate(curves.items()):
            values, widths = np.array(rows, dtype=float).T
            colour, (line, dots) = PALETTE[place % len(PALETTE)], _STYLES[place // len(PALETTE)]
            series.append(Series(line, pressures, values, colour))
            series.append(Series(dots, pressures, values, colour, name, y_error=widths))
        return Chart("P (GPa)", y_label, series)

    constants = {
        name: [
            (s.tensor[i][j], s.tensor_uncertainty and s.tensor_uncertainty[i][j]) for s in states
        ]
        for name, (i, j) in independent_constants(states).items()
    }
    moduli = {
        label: [
            (getattr(s, key), s.uncertainty.get(key)) if s.stable else (None, None) for s in states
        ]
        for label, key in (("bulk", "bulk_modulus"), ("shear", "shear_modulus"))
    }
    speeds = {
        key: [(getattr(s.sound_speeds, key, None), s.uncertainty.get(key)) for s in states]
        for key in ("longitudinal", "transverse")
    }
    charts = [
        chart("Elastic constants (GPa)", constants),
        chart("Hill's moduli (GPa)", moduli),
        chart("Speed of sound (m/s)", speeds),
    ]
    caption = "For the static lattice. The moduli and speeds are those of a polycrystal."
    return [Panel("Elasticity under pressure", caption, [c for c in charts if c.series])]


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

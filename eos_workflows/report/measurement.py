"""A computed result against measured points, as text and as charts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.thermal import DebyeParameters
from eos_workflows.report.chart import GREY, Chart, Series, floats
from eos_workflows.report.format import counted, percent, shorten
from eos_workflows.report.pressure_charts import TemperatureGroups
from eos_workflows.report.terminal import print_table, print_text
from eos_workflows.report.text_tables import OUTSIDE, ROWS, cell, print_warnings
from eos_workflows.studies.comparison.documents import AgainstMeasurement, Comparison, MeasuredPoint
from eos_workflows.studies.comparison.measured import AnyIsotherms


def print_measurement(comparison: Comparison, *, full: bool = False) -> None:
    """Print the mean residuals, some or all of the points, and the two isotherms' parameters."""
    found = comparison.measurement
    assert found
    points = found.points
    relative, pressures = _relative(points, "volume_residual"), _column(points, "pressure_residual")
    span = f"{points[0].temperature:g} K"
    if points[-1].temperature != points[0].temperature:
        span = f"{points[0].temperature:g} to {points[-1].temperature:g} K"
    print_text(
        f"{found.computed} against {found.measured}: {counted(len(points), 'measured point')}"
        + (f" at {span}" if found.model else ", against the static curve"),
        f"  Computed V is off by {np.nanmean(relative):+.2f} % on average (rms"
        f" {_rms(relative):.2f} %).",
        f"  Computed P is off by {np.nanmean(pressures):+.2f} GPa on average (rms"
        f" {_rms(pressures):.2f} GPa).",
        f"  {sum(point.agrees for point in points)} of {len(points)} agree within both error bars.",
    )
    _print_points(found, full)
    for pair in comparison.pairs:
        rows = [[f"fitted with {pair.first.form}", "V0 (Å³)", "B0 (GPa)", "B0′"]]
        for side in (pair.first, pair.second):
            numbers = f"{side.v0:.4f}", f"{side.b0:.1f}", f"{side.b0_prime:.2f}"
            rows.append([shorten(side.name, 30), *numbers])
        print_table(rows)
    if found.model:
        print_text(_model(found))
    print_warnings(comparison.warnings, full)


def _model(found: AgainstMeasurement) -> str:
    assert found.model
    model = found.model.describe()
    if isinstance(found.model, DebyeParameters):
        return (
            f"Heat comes from the Debye model, with {model}. The computed ± covers the curve and"
            " other usual guesses of γ and q, but not the error of the functional or potential."
        )
    return f"{model}. The computed ± leaves out the error of the functional or potential."


def _print_points(found: AgainstMeasurement, full: bool) -> None:
    ordered = sorted(found.points, key=lambda point: (point.temperature, point.pressure))
    places = np.unique(np.linspace(0, len(ordered) - 1, ROWS - 4).round().astype(int))
    shown = ordered if full else [ordered[place] for place in places]
    rows = [
        ["T", "P", "V", "ΔV", "± comp.", "± meas.", "ΔP", "± comp.", "± meas."],
        ["K", "GPa", "Å³", "%", "%", "%", "GPa", "GPa", "GPa"],
    ]
    for point in shown:
        row = [f"{'*' * point.extrapolated}{point.temperature:.0f}", f"{point.pressure:.2f}"]
        row.append(f"{point.volume:.3f}")
        for name, scale in (("volume", 100 / point.volume), ("pressure", 1)):
            keys = (
                f"{name}_residual",
                f"computed_{name}_uncertainty",
                f"measured_{name}_uncertainty",
            )
            row += [cell(getattr(point, key), ".2f", scale) for key in keys]
        rows.append(row)
    print_table(rows, left=())
    notes = [f"Δ is computed minus measured, and each ± is at {percent(found.confidence)}."]
    notes += [OUTSIDE] if any(point.extrapolated for point in shown) else []
    notes += ["--all prints every point."] if len(shown) < len(ordered) else []
    print_text(" ".join(notes))


def measurement_charts(found: AgainstMeasurement, isotherms: AnyIsotherms) -> list[Chart]:
    """Return the computed isotherms with the points on them, and the residuals in V and in P."""
    points = found.points
    volumes, pressures = _column(points, "volume"), _column(points, "pressure")
    groups = TemperatureGroups([point.temperature for point in points])
    moved = pressures + [
        float(isotherms.pressure(p.volume, nearest) - isotherms.pressure(p.volume, p.temperature))
        for p, nearest in zip(points, groups.nearest.tolist(), strict=True)
    ]
    series = groups.dots(moved, volumes, _column(points, "measured_pressure_uncertainty"))
    on_curve = volumes + np.nan_to_num(_column(points, "volume_residual"))
    for line in groups.lines(np.array([volumes, on_curve]), isotherms.pressure):
        series.append(line if found.model else replace(line, label="static"))
    x_label = "P (GPa)" if groups.is_exact else "P at the nearest isotherm (GPa)"
    charts = [Chart(x_label, "V (Å³/atom)", series)]
    for name, label, read in (("volume", "V (%)", _relative), ("pressure", "P (GPa)", _column)):
        computed = read(points, f"computed_{name}_uncertainty")
        residuals = groups.dots(
            pressures,
            read(points, f"{name}_residual"),
            y_error=read(points, f"measured_{name}_uncertainty"),
        )
        series = [Series("level", y=0, colour=GREY), *groups.bands(pressures, computed), *residuals]
        charts.append(Chart("P (GPa)", f"Computed − measured {label}", series))
    return charts


def _column(points: Sequence[MeasuredPoint], name: str) -> Array:
    return floats([getattr(point, name) for point in points])


def _relative(points: Sequence[MeasuredPoint], name: str) -> Array:
    return 100 * _column(points, name) / _column(points, "volume")


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(values**2)))

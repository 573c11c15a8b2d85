"""A computed result against measured P-V or P-V-T points, each at its own temperature."""

from contextlib import suppress
from math import isfinite
from typing import Literal

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.isotherms import Isotherms, StaticIsotherms
from eos_workflows.documents.labels import label_of
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.eos import fit_eos
from eos_workflows.eos.curve import student_factor
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice
from eos_workflows.properties.thermal_pressure import ONE_ISOTHERM, ROOM_TEMPERATURE
from eos_workflows.studies.comparison.documents import (
    AgainstMeasurement,
    MeasuredPoint,
    Reference,
)

Temperature = float | Literal["static"] | None
AnyIsotherms = Isotherms | StaticIsotherms

_SAME_CRYSTAL = 1.4
"""Volumes at one pressure that differ by more than this factor are not for the same cell."""


def is_measurement(result: object) -> bool:
    """Tell whether it comes from a table that has pressures and no energies."""
    if not isinstance(result, Result) or result.source.get("kind") != "table":
        return False
    return bool(_points(result)) and all(point.energy is None for point in result.points)


def isotherms_of(
    computed: Result, temperature: Temperature, options: ThermalOptions | None
) -> tuple[AnyIsotherms, list[Notice]]:
    """Return the computed side's model, or its static curve with the reason for that."""
    computed.curve()  # refuses a result that failed
    if temperature == "static":
        return StaticIsotherms(computed), []
    try:
        return Isotherms(computed, options), []
    except InputError as error:
        message = (
            "The computed curve is static, without heat or zero-point motion, so its volumes are"
            f" expected to be the smaller ones. {error}"
        )
        return StaticIsotherms(computed), [Notice(code="compare_static", message=message)]


def against_measurement(
    computed: Result,
    measured: Result,
    temperature: Temperature = None,
    options: ThermalOptions | None = None,
) -> tuple[AgainstMeasurement, list[Notice]]:
    """Return the residuals of each measured point, and what is doubtful about them.

    `temperature` is that of rows that give none, by default 300 K.
    """
    isotherms, notices = isotherms_of(computed, temperature, options)
    points = _points(measured)
    default = ROOM_TEMPERATURE if temperature in (None, "static") else float(temperature or 0)
    temperatures = np.array([default if p.temperature is None else p.temperature for p in points])
    is_static = isinstance(isotherms, StaticIsotherms)
    if not (is_static or temperature is not None or all(p.temperature for p in points)):
        message = (
            f"{label_of(measured)} gives no temperature, so it was taken to be measured at"
            f" {default:g} K. Give --temperature K, or --temperature static if its pressures were"
            " computed."
        )
        notices.append(Notice(code="compare_temperature_assumed", message=message))
    rows: list[MeasuredPoint] = []
    factor = student_factor(None, computed.options.fit.confidence)
    for each in np.unique(temperatures).tolist():
        own = [point for point, t in zip(points, temperatures, strict=True) if t == each]
        rows += _rows(own, each, isotherms, factor)
    _check_cells(rows, computed, measured)
    if outside := sum(row.extrapolated for row in rows):
        highest = max(row.pressure for row in rows)
        message = (
            f"{outside} of {len(rows)} points lie beyond the computed volumes, where the curve is"
            f" extrapolated. Compute it with strain.pressures up to {highest:.4g} GPa."
        )
        notices.append(Notice(code="compare_extrapolated", message=message))
    found = AgainstMeasurement(
        computed=label_of(computed),
        measured=label_of(measured),
        model=None if isinstance(isotherms, StaticIsotherms) else isotherms.model.parameters,
        confidence=computed.options.fit.confidence,
        points=rows,
    )
    return found, notices


def fitted_alike(isotherms: AnyIsotherms, measured: Result, temperature: float) -> Reference | None:
    """Fit the computed isotherm as the measured one was: in its form, and at its pressures."""
    if not measured.fit or (not measured.thermal_fit and _spread(measured) > ONE_ISOTHERM):
        return None
    pressures = np.array([point.pressure for point in measured.curve_points])
    volumes = isotherms.volume(pressures, temperature)
    known = np.isfinite(volumes)
    fixed = {name: value for name, value in measured.fit.fixed.items() if name == "b0_prime"}
    with suppress(FitError):
        fit = fit_eos(
            volumes[known], form=measured.fit.form, pressures=pressures[known], fixed=fixed
        )
        return Reference(name="", v0=fit.v0, b0=fit.b0, b0_prime=fit.b0_prime, form=fit.form)
    return None


def _spread(measured: Result) -> float:
    return float(np.ptp([point.temperature or 0.0 for point in _points(measured)]))


def _points(measured: Result) -> list[Point]:
    """Return the measured points that have a volume and a pressure.

    A row that the table's own fit set aside as an outlier is a measurement all the same.
    """
    return [p for p in measured.points if not p.failure and p.volume and p.pressure is not None]


@np.errstate(all="ignore")
def _rows(
    points: list[Point], temperature: float, isotherms: AnyIsotherms, factor: float
) -> list[MeasuredPoint]:
    def column(name: str) -> Array:
        return np.array([getattr(point, name) or 0.0 for point in points])

    volumes, pressures = column("volume"), column("pressure")
    on_curve = isotherms.volume(pressures, temperature)
    at = np.where(np.isfinite(on_curve), on_curve, volumes)
    stiffness = isotherms.bulk_modulus(at, temperature) / at
    heating = isotherms.pressure(at, temperature + 1) - isotherms.pressure(at, temperature)
    slopes = {"pressure": np.ones_like(at), "volume": stiffness, "temperature": heating}
    sigmas = np.linalg.norm([slope * column(f"sigma_{n}") for n, slope in slopes.items()], axis=0)
    measured = np.where(sigmas > 0, factor * sigmas, np.nan)
    computed = isotherms.half_width(at, temperature)
    columns = {
        "volume_residual": on_curve - volumes,
        "pressure_residual": isotherms.pressure(volumes, temperature) - pressures,
        "computed_pressure_uncertainty": computed,
        "computed_volume_uncertainty": computed / stiffness,
        "measured_pressure_uncertainty": measured,
        "measured_volume_uncertainty": measured / stiffness,
    }
    return [
        MeasuredPoint(
            **point.model_dump(include={"label", "volume", "pressure"}),
            temperature=temperature,
            extrapolated=isotherms.is_extrapolated(on_curve[row], temperature),
            **{name: values[row] for name, values in columns.items() if isfinite(values[row])},
        )
        for row, point in enumerate(points)
    ]


def _check_cells(rows: list[MeasuredPoint], computed: Result, measured: Result) -> None:
    if computed.formula and measured.formula and computed.formula != measured.formula:
        raise InputError(f"The result is for {computed.formula}, the table for {measured.formula}.")
    ratios = [
        row.volume / (row.volume + row.volume_residual)
        for row in rows
        if row.volume_residual is not None
    ]
    if not ratios:
        raise InputError(
            f"{label_of(computed)} has no stable volume at any of the measured pressures and"
            " temperatures. Check the units of the table."
        )
    if not 1 / _SAME_CRYSTAL < (ratio := float(np.median(ratios))) < _SAME_CRYSTAL:
        advice = (
            "Give the number of atoms in the table's cell with --atoms N"
            if measured.basis != computed.basis
            else "Check --atoms and the units, and that both are the same crystal"
        )
        raise InputError(f"The measured volumes are {ratio:.3g} times the computed ones. {advice}.")

"""From measured P-V-T points to the fields of their result."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import hypot
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.fitted_points import leave_out, note_unused
from eos_workflows.documents.fit import ErrorPart, FitSummary, Uncertainty
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.point import Point, ReasonCode
from eos_workflows.documents.thermal_fit import PvtResidual, ThermalFit
from eos_workflows.eos import FORMS
from eos_workflows.eos.curve import student_factor
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice
from eos_workflows.properties.pvt_fit import PvtData, PvtModel, fit_pvt
from eos_workflows.properties.thermal_pressure import (
    ONE_ISOTHERM,
    ROOM_TEMPERATURE,
    THERMAL_PRESSURES,
)
from eos_workflows.wording import some_of

_RIVAL_FORMS = ("birch_murnaghan", "vinet")
"""Measured data are published in one of these, so their difference is the error of the form."""
_FORMS_AGREE = 0.05
_QUANTITIES = ("v0", "b0", "b0_prime")


def pvt_fields(
    given: list[Point], basis: str, options: FitOptions, notices: list[Notice]
) -> dict[str, Any]:
    """Fit the points, and return the result's fields. `fit` is the reference isotherm."""
    lacking: dict[str, ReasonCode] = {}
    for point in given:
        if point.pressure is None or point.temperature is None:
            lacking[point.label] = "no_pressure" if point.pressure is None else "no_temperature"
    tagged = leave_out(given, lacking)
    used = sorted((point for point in tagged if point.used), key=lambda point: point.volume or 0)
    warnings = [notice for notice in notices if notice.code != "temperature_varies"]
    warnings += note_unused(tagged)
    try:
        _check(used, basis, options)
        thermal_fit, doubts = _fit(used, options.form, options)
    except (FitError, InputError) as error:
        cause = Notice(getattr(error, "code", "options_unsuitable"), str(error))
        return {"status": "failed", "error": cause, "points": tagged, "warnings": warnings}
    fits = {options.form: _reference_isotherm(thermal_fit, options)}
    for form in _RIVAL_FORMS:
        if form not in fits and FORMS[form].parameters == FORMS[options.form].parameters:
            with suppress(FitError):
                fits[form] = _reference_isotherm(_fit(used, form, options)[0], options)
    warnings += [*doubts, *_poorly_determined(thermal_fit)]
    for form, other in fits.items():
        if abs(other.b0 / thermal_fit.b0 - 1) > _FORMS_AGREE:
            message = (
                f"B0 depends on the form: {options.form} gives {thermal_fit.b0:.4g} GPa, and {form}"
                f" {other.b0:.4g}. The ± includes this. Quote the parameters with their form; a"
                " measured V0, held with --fix, brings the two closer."
            )
            warnings.append(Notice(code="forms_disagree", message=message))
    return {
        "status": "warning" if warnings else "ok",
        "fit": fits[options.form],
        "fits": fits,
        "thermal_fit": thermal_fit,
        "uncertainty": _uncertainty(fits[options.form], fits),
        "points": tagged,
        "curve_points": [_at_reference_temperature(point, thermal_fit) for point in used],
        "warnings": warnings,
    }


def _check(points: list[Point], basis: str, options: FitOptions) -> None:
    if not points:
        raise InputError(
            "--thermal needs a pressure, a volume and a temperature in each row. If the header"
            " does not name them, do so with --columns."
        )
    if basis != "atom" and options.thermal == "mie_gruneisen_debye":
        raise InputError(
            "The Mie-Grüneisen-Debye model counts the heat of each atom. Give the number of atoms"
            " in the cell with --atoms N; for molar volumes, that of the formula unit."
        )
    temperatures = [point.temperature or 0.0 for point in points]
    if min(temperatures) < 0:
        raise InputError(
            f"A temperature of {min(temperatures):g} K is not possible. If the column is in"
            " Celsius, head it T (°C)."
        )
    assert options.thermal
    is_known = options.fixed.keys() >= THERMAL_PRESSURES[options.thermal].limits.keys()
    if np.ptp(temperatures) <= ONE_ISOTHERM and not is_known:
        raise InputError(
            f"All points are at about {temperatures[0]:g} K, so they say nothing of the thermal"
            " pressure. Fit them without --thermal."
        )
    largest = max(point.volume or 0.0 for point in points)
    if options.fixed.get("v0", 0) > 1.9 * largest:
        raise InputError(
            f"The fixed v0, {options.fixed['v0']:g}, is far above the largest volume of"
            f" {largest:.5g} Å³/{basis}. Give it per {basis}, like the result."
        )


def _fit(points: list[Point], form: str, options: FitOptions) -> tuple[ThermalFit, list[Notice]]:
    assert options.thermal
    asked = options.reference_temperature
    reference = ROOM_TEMPERATURE if asked is None else asked
    model = PvtModel(FORMS[form], THERMAL_PRESSURES[options.thermal](reference))
    states = np.array([(p.volume, p.pressure, p.temperature) for p in points])
    volumes, pressures, temperatures = states.T
    sigmas, notices = _sigmas(points) if options.weighted else (None, [])
    solution = fit_pvt(model, PvtData(volumes, pressures, temperatures, sigmas), options.fixed)
    if solution.chi2_too_large:
        message = (
            f"The reduced χ² is {solution.reduced_chi2:.3g}: the points scatter more than their σ"
            " allow, so the errors were scaled up to match. Check the σ and the residuals, or give"
            " all points the same weight with --unweighted."
        )
        notices.append(Notice(code="chi2_too_large", message=message))
    if solution.strays:
        named = [f"{points[i].label} ({solution.residuals[i]:+.3g} GPa)" for i in solution.strays]
        message = (
            f"The pressure lies far off the fit in {some_of(named)}. Every point was fitted all the"
            " same, so the parameters may be pulled away. Check for a misprint or another phase,"
            " and correct or delete such rows."
        )
        notices.append(Notice(code="outlier", message=message))
    if solution.fixed != options.fixed:
        message = (
            "The data do not determine the Debye temperature: they are fitted best by the classical"
            " limit, so it was held there, and the heat capacity means little. Give a known value"
            " with --fix debye_temperature=VALUE."
        )
        notices.append(Notice(code="poorly_determined", message=message))
    values = dict(solution.values)
    higher = {name: values.pop(name) for name in model.form.parameters[4:]}
    implied = model.form.b0_prime(np.array([0.0, *solution.values.values()]))
    residuals = [
        PvtResidual(
            **point.model_dump(include={"label", "volume", "temperature", "pressure"}),
            residual=solution.residuals[row],
            sigma=None if solution.sigmas is None else solution.sigmas[row],
        )
        for row, point in enumerate(points)
    ]
    fields = {
        **values,
        **_errors(model.parameters, solution.covariance, solution.fixed),
        "model": options.thermal,
        "form": form,
        "reference_temperature": reference,
        "b0_prime": float(implied),
        "higher": higher,
        "fixed": solution.fixed,
        "dof": solution.dof,
        "rms": np.sqrt(np.mean(solution.residuals**2)),
        "reduced_chi2": solution.reduced_chi2,
        "residuals": residuals,
    }
    return ThermalFit.model_validate(fields), notices


def _sigmas(points: list[Point]) -> tuple[Array | None, list[Notice]]:
    """Return rows of σP, σV and σT, if they give every point a weight."""
    sigmas = np.array(
        [(p.sigma_pressure or 0, p.sigma_volume or 0, p.sigma_temperature or 0) for p in points]
    ).T
    if sigmas[:2].any(axis=0).all():
        return sigmas, []
    message = (
        "Not every point has a σ of its pressure or volume, so all points were weighted alike and"
        " the errors come from their scatter."
    )
    return None, [Notice(code="sigma_ignored", message=message)] if sigmas.any() else []


def _errors(
    names: tuple[str, ...], covariance: Array | None, fixed: Mapping[str, float]
) -> dict[str, Any]:
    if covariance is None:
        return {"stderr": dict.fromkeys(names)}
    errors = np.sqrt(covariance.diagonal())
    free = {name: row for row, name in enumerate(names) if name not in fixed and errors[row]}
    return {
        "stderr": {name: None if name in fixed else errors[row] for row, name in enumerate(names)},
        "covariance": covariance.tolist(),
        "correlation": {
            name: {other: covariance[i, j] / (errors[i] * errors[j]) for other, j in free.items()}
            for name, i in free.items()
        },
    }


def _reference_isotherm(fit: ThermalFit, options: FitOptions) -> FitSummary:
    """Return the isotherm at the reference temperature as an ordinary fit.

    The covariance is a block of the whole one, so it holds the thermal parameters' effect.
    """
    names = fit.equation.isotherm_parameters
    volumes = [each.volume for each in fit.residuals]
    covariance = None
    if fit.covariance is not None:
        covariance = np.pad(np.array(fit.covariance)[: len(names), : len(names)], (1, 0)).tolist()
    summary = FitSummary(
        **fit.model_dump(include={"form", *_QUANTITIES, "higher", "rms", "dof", "reduced_chi2"}),
        e0=None,
        data="pressure",
        confidence=options.confidence,
        volume_range=(min(volumes), max(volumes)),
        fixed={name: value for name, value in fit.fixed.items() if name in names},
        covariance=covariance,
    )
    curve = summary.curve()
    return summary.model_copy(update={"stderr": {**curve.stderr}, "interval": {**curve.interval}})


def _uncertainty(own: FitSummary, fits: Mapping[str, FitSummary]) -> Uncertainty | None:
    if own.covariance is None:
        return None
    factor = student_factor(own.dof, own.confidence)
    widths = {"statistical": {name: factor * (own.stderr[name] or 0) for name in _QUANTITIES}}
    if others := [form for form in fits if form != own.form]:
        widths["form"] = {
            name: max(abs(getattr(fits[form], name) - getattr(own, name)) for form in others)
            for name in _QUANTITIES
        }
    totals = {name: hypot(*(part[name] for part in widths.values())) for name in _QUANTITIES}
    parts = {source: ErrorPart(**part) for source, part in widths.items()}
    return Uncertainty(**totals, parts=parts, forms=others, unchecked=[])


def _poorly_determined(fit: ThermalFit) -> Iterator[Notice]:
    """Warn of each parameter that the data hardly determine.

    A parameter is in doubt if its σ exceeds its value, or for q its usual value of one.
    """
    if (error := fit.stderr["b0"] or 0) > fit.b0 / 4:
        message = (
            f"The data hardly determine B0: it is {fit.b0:.4g} GPa with a σ of {error:.4g}. The fit"
            " holds where there are points, but not at zero pressure. Hold b0_prime or v0 with"
            " --fix."
        )
        yield Notice(code="poorly_determined", message=message)
    for name in fit.equation.thermal.limits:
        value, error = getattr(fit, name), fit.stderr[name] or 0
        if error > max(abs(value), name == "q"):
            message = (
                f"The data hardly determine {name}: it is {value:.4g} with a σ of {error:.4g}, and"
                f" the other parameters move with it. Give a known value with --fix {name}=VALUE."
            )
            yield Notice(code="poorly_determined", message=message)


def _at_reference_temperature(point: Point, fit: ThermalFit) -> Point:
    assert point.volume and point.pressure is not None and point.temperature is not None
    hot, cold = fit.pressure(point.volume, [point.temperature, fit.reference_temperature])
    reduced = {"pressure": point.pressure - (hot - cold), "temperature": fit.reference_temperature}
    return point.model_copy(update=reduced | {"structure": None, "energy": None})

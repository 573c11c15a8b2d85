"""The one way from points to a result."""

from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from platform import python_version
from typing import Any

from eos_workflows import __version__
from eos_workflows.analysis.consistency import check_consistency
from eos_workflows.analysis.coverage import unchecked_settings
from eos_workflows.analysis.fitted_points import leave_out, note_unused, prepare, select
from eos_workflows.analysis.fitting import fit_curve
from eos_workflows.analysis.form_error import check_width
from eos_workflows.analysis.geometry import structure_at_minimum
from eos_workflows.analysis.measured_axes import with_measured_axes
from eos_workflows.analysis.precision import with_precision_verdict
from eos_workflows.analysis.pressure_states import with_pressure_states
from eos_workflows.analysis.pvt import pvt_fields
from eos_workflows.analysis.reference_pressure import as_reported, reference_pressure_of
from eos_workflows.analysis.sweeps import correct
from eos_workflows.analysis.table_checks import with_table_checks
from eos_workflows.analysis.tetrahedra import check_tetrahedron_stress
from eos_workflows.crystals.symmetry import with_space_group
from eos_workflows.documents.corrections import CorrectionOptions
from eos_workflows.documents.headline import Headline
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result, Subject
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice


def analyse(
    points: Iterable[Point],
    subject: Subject | None = None,
    options: AnalysisOptions | None = None,
    notices: Iterable[Notice] = (),
) -> Result:
    """Correct, check and fit a set of points, and return the whole result.

    Args:
        points: The finished calculations or table rows, in Å³, eV and GPa.
        subject: What the points describe, such as the material's name and formula.
        options: How to correct and fit the points, and which thermal states to add.
        notices: Warnings that arose earlier, which the result will carry.

    Returns:
        The result. Data that cannot be fitted raise nothing, but give the status "failed" and an
        `error`.
    """
    source = subject.source if subject and subject.is_from_files else {}
    has_target = bool(subject and subject.precision)
    given = list(map(with_space_group, prepare(points, bool(source), every_volume=has_target)))
    pressure = reference_pressure_of(given, subject)
    shifted, about = [point.about(pressure) for point in given], subject and subject.about(pressure)
    result = _analyse(shifted, about, options or AnalysisOptions(), list(notices))
    result = with_pressure_states(with_measured_axes(with_precision_verdict(result)))
    if pressure and subject:
        result = as_reported(result, given, subject)
    if source and len(given) == 1 and (run := given[0]).failure:
        cause = Notice(code=run.failure, message=f"{run.label} cannot be used: {run.reason}.")
        result = result.model_copy(update={"error": cause, "warnings": []})
    return with_table_checks(result) if source.get("kind") == "table" else result


def _analyse(
    given: list[Point], subject: Subject | None, options: AnalysisOptions, notices: list[Notice]
) -> Result:
    subject = subject or Subject(id=_fingerprint(given))
    if options.fit.thermal:
        fields = _identity(subject) | pvt_fields(given, subject.basis, options.fit, notices)
        fields.update(options=options, versions=_versions(given), input_warnings=notices)
        return _with_thermal(Result(**fields)) if "fit" in fields else Result(**fields)
    corrected = correct(given, options, subject.elastic, subject.precision is not None)
    selection = select(corrected.curve, options.fit)
    tagged = leave_out(corrected.points, selection.lacking)
    warnings = [
        *notices,
        *note_unused(tagged),
        *check_consistency(selection.points),
        *corrected.notices,
        *selection.notices,
    ]
    fields = _identity(subject)
    fields.update(options=options, corrections=corrected.corrections, versions=_versions(given))
    fields.update(input_warnings=notices)

    measured = corrected.error_parts | subject.measured
    target = subject.precision.target if subject.precision else None
    try:
        fitted = fit_curve(selection, options.fit, measured, target)
    except (FitError, InputError) as error:
        cause = _cause(error, warnings)
        warnings = [notice for notice in warnings if notice is not cause]
        return Result(**fields, status="failed", error=cause, points=tagged, warnings=warnings)

    tagged = leave_out(tagged, {point.label: "outlier" for point in fitted.outliers})
    fit, uncertainty, estimate = fitted.fits[options.fit.form], fitted.uncertainty, fitted.estimate
    answer = Headline.of(fit, uncertainty, estimate)
    v0_error = answer.uncertainty.v0 if answer.uncertainty else None
    geometry, doubts = structure_at_minimum(tagged, answer.v0, v0_error, answer.b0)
    warnings += [*fitted.notices, *doubts]
    warnings += check_tetrahedron_stress(
        fitted.points, fit.data, corrected.corrections, subject.elastic is not None
    )
    warnings = warnings or list(check_width(answer))
    if uncertainty:
        codes = {notice.code for notice in warnings}
        unchecked = unchecked_settings(fitted.points, corrected.corrections, measured, codes)
        uncertainty = uncertainty.model_copy(update={"unchecked": unchecked})
        if estimate:
            own = estimate.uncertainty.model_copy(update={"unchecked": unchecked})
            estimate = estimate.model_copy(update={"uncertainty": own})
    if subject.fixed_shape_points:
        fields["fixed_shape_fit"] = analyse_fixed_shape(subject, options).fit
    result = Result(
        **fields,
        **geometry,
        status="warning" if warnings else "ok",
        estimate=estimate,
        fit=fit,
        fits=fitted.fits,
        uncertainty=uncertainty,
        points=tagged,
        curve_points=[point.model_copy(update={"structure": None}) for point in fitted.points],
        warnings=warnings,
    )
    return _with_thermal(result)


def analyse_again(result: Result, options: AnalysisOptions | None = None) -> Result:
    """Analyse the points of a result again, without any new calculation.

    Args:
        result: A computed or fitted result.
        options: The options to use. The default is the result's own.

    Returns:
        A new result of the same points.
    """
    again = analyse(result.points, result, options or result.options, result.input_warnings)
    update: dict[str, Any] = {"versions": result.versions | again.versions}
    if result.error and not any(point.used for point in again.points):
        # These say why the calculations failed.
        update |= {"error": result.error, "warnings": result.warnings}
    return again.model_copy(update=update)


def analyse_fixed_shape(subject: Subject, options: AnalysisOptions) -> Result:
    """Analyse the fixed-shape points of a curve whose shape was relaxed afterwards."""
    raw = AnalysisOptions(fit=options.fit, corrections=CorrectionOptions(residual_shear="off"))
    return analyse(subject.fixed_shape_points, options=raw)


def _with_thermal(result: Result) -> Result:
    options = result.options.thermal or (ThermalOptions() if result.phonons else None)
    if not (options or result.elastic):
        return result
    # Slow to import, and rarely wanted.
    from eos_workflows.analysis.lattice_checks import check_lattice
    from eos_workflows.analysis.thermal import thermal_summary

    thermal, notices = thermal_summary(result, options) if options else (None, [])
    warnings = [*result.warnings, *check_lattice(result), *notices]
    status = "warning" if warnings else "ok"
    return result.model_copy(update={"thermal": thermal, "warnings": warnings, "status": status})


def _identity(subject: Subject) -> dict[str, Any]:
    fields = {name: getattr(subject, name) for name in Subject.model_fields}
    return {**fields, "chemical_system": "-".join(sorted(subject.composition)) or None}


def _fingerprint(points: list[Point]) -> str:
    numbers = [(point.volume, point.energy, point.pressure) for point in points]
    return sha256(repr(numbers).encode()).hexdigest()[:16]


def _cause(error: FitError | InputError, warnings: list[Notice]) -> Notice:
    if not isinstance(error, FitError):
        return Notice(code="options_unsuitable", message=str(error))
    for notice in warnings:
        if (error.code, notice.code) == ("too_few_points", "sweep_at_one_volume"):
            return notice
    return Notice(code=error.code, message=error.message)


def _versions(points: list[Point]) -> dict[str, str]:
    """Return the versions of what analysed the points, and of the codes that computed them."""
    versions = {"eos_workflows": __version__, "python": python_version()}
    libraries = ["numpy", "scipy", *(["spglib"] if any(p.structure for p in points) else [])]
    versions.update((name, _installed(name)) for name in libraries)
    codes: dict[str, set[str]] = {}
    for settings in (point.settings for point in points):
        if settings.code and settings.code_version:
            codes.setdefault(settings.code, set()).add(settings.code_version)
    return versions | {code: ", ".join(sorted(found)) for code, found in codes.items()}


_installed = cache(version)

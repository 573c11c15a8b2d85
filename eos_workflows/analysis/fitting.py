"""From the points of one curve to its estimate, fits, uncertainty and warnings."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.coverage import origin_of
from eos_workflows.analysis.estimating import Estimated
from eos_workflows.analysis.fitted_points import FittedPoints
from eos_workflows.analysis.form_error import check_form, uncertainty_of_fit
from eos_workflows.analysis.neighbour_differences import differences_along
from eos_workflows.analysis.tetrahedra import have_tetrahedron_stress
from eos_workflows.documents.estimate import CurveEstimate
from eos_workflows.documents.fit import ErrorPart, FitSummary, Uncertainty, quantities_of
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.point import Point
from eos_workflows.eos import FORMS, Fit, fit_eos
from eos_workflows.eos.curve import student_factor
from eos_workflows.eos.data import Data
from eos_workflows.eos.diagnostics import Context, check_fit, check_pressures, describe
from eos_workflows.eos.fit import fit_model
from eos_workflows.eos.irregularities import Irregularity, find_irregularities
from eos_workflows.eos.other_forms import fit_other_forms
from eos_workflows.eos.solver import ConstrainedForm
from eos_workflows.errors import FitError
from eos_workflows.notices import Notice

_EXPECTED = 3
"""A point that the others predict to so many standard errors is no outlier."""
_WORTH_NARROWING = 1.1
"""Where no window meets a target, a narrower one must gain this factor."""


@dataclass(frozen=True)
class FittedCurve:
    points: list[Point]
    """Those that the fits saw."""
    outliers: list[Point]
    """Those that nothing saw."""
    estimate: CurveEstimate | None
    fits: dict[str, FitSummary]
    uncertainty: Uncertainty | None
    notices: list[Notice]


class _Window(NamedTuple):
    """The reported form on some of the points."""

    points: list[Point]
    data: Data
    fit: Fit


@np.errstate(all="ignore")  # wild data end in a warning or an error of our own
def fit_curve(
    selection: FittedPoints,
    options: FitOptions,
    other_errors: Mapping[str, ErrorPart],
    target: Mapping[str, float] | None = None,
) -> FittedCurve:
    """Return the estimate and the fits. Raises FitError if the reported form cannot be fitted.

    With a `target` of precision, the forms are fitted on the widest window that meets it.
    """
    model = ConstrainedForm(FORMS[options.form], options.fixed, options.reference_energy)
    whole, findings = _without_outliers(selection, model, options)
    is_explained = any(finding.code != "outlier_removed" for finding in findings)
    estimated = Estimated.of(
        [*whole.points, *selection.near_minimum], whole.fit, options.confidence
    )
    of_settings = _errors_of_settings(estimated, other_errors, options.confidence)
    window = whole
    if target and estimated and not estimated.is_rough:
        windows = [whole, *_narrower(whole, selection, model, estimated.curve.v0)]
        errors = [uncertainty_of_fit(each.fit, estimated, of_settings) for each in windows]
        misses = [
            max(getattr(error, name) / getattr(each.fit, name) / target[name] for name in target)
            for each, error in zip(windows, errors, strict=True)
        ]
        enough = 1 if min(misses) <= 1 else _WORTH_NARROWING * min(misses)
        window = next(each for each, miss in zip(windows, misses, strict=True) if miss <= enough)
    reported = window.fit
    fits = fit_other_forms(reported, window.data, options.reference_energy)
    uncertainty = uncertainty_of_fit(reported, estimated, of_settings)
    findings += check_fit(reported, is_explained, uncertainty.b0_prime if uncertainty else 0.0)
    findings += check_form(reported, estimated) if estimated else []
    if not have_tetrahedron_stress(whole.points):
        findings += _check_stress(whole.fit, whole.points)
    harmless = _explained_by(estimated) if estimated and not reported.fixed else set()
    kept = {point.label for point in whole.points}
    return FittedCurve(
        window.points,
        [point for point in selection.points if point.label not in kept],
        estimated.summary(of_settings) if estimated else None,
        {
            name: FitSummary.of(fit, rank, coefficients=fit is reported)
            for rank, (name, fit) in enumerate(fits.items(), 1)
        },
        uncertainty,
        [finding for finding in findings if finding.code not in harmless],
    )


def _without_outliers(
    selection: FittedPoints, model: ConstrainedForm, options: FitOptions
) -> tuple[_Window, list[Notice]]:
    """Return the fit of all sound points, and what is irregular about the curve."""
    points, data = selection.points, selection.data()
    context = Context(
        [f"{point.label} (V = {point.volume:.5g} Å³)" for point in points],
        "GPa" if data.kind == "pressure" else "eV",
        differences_along(points),
        origin_of(points),
    )
    irregularities = [
        each
        for each in find_irregularities(data, context.changes)
        if data.kind == "pressure" or not _is_roughness(each, points)
    ]
    removed = [each for each in irregularities if each.kind == "outlier" and each.strong]
    enough = data.distinct_volumes[0] - len(removed) > model.volumes_needed(data)
    if not (options.remove_outliers and enough):
        removed = []
    findings = [describe(each, context, each in removed) for each in irregularities]
    out = {index for each in removed for index in each.points}
    kept = [index for index in range(len(points)) if index not in out]
    if out:
        data = data.select(np.s_[:, kept])
    try:
        fit = fit_model(model, data, options.confidence)
    except FitError as error:  # an irregularity is then the likely cause
        message = " ".join([error.message, *(finding.message for finding in findings)])
        raise FitError(error.code, message) from None
    return _Window([points[index] for index in kept], data, fit), findings


def _is_roughness(irregularity: Irregularity, points: list[Point]) -> bool:
    """Return whether an apparent outlier or break is only the roughness of a potential.

    The other energies of a rough curve can be smooth by chance; the pressures then show it.
    """
    if irregularity.kind != "outlier":
        return False
    suspects = [points[index] for index in irregularity.points]
    others = [point for point in points if point not in suspects]
    try:
        near = fit_eos(*np.array([(point.volume, point.energy) for point in others]).T)
    except FitError:
        return False
    estimated = Estimated.of(others, near)
    if not (estimated and estimated.has_stresses):
        return False
    volumes, energies = np.array([(point.volume, point.energy) for point in suspects]).T
    expected = estimated.curve.band(volumes)
    return bool((np.abs(energies - expected.value) < _EXPECTED * expected.stderr).all())


def _explained_by(estimated: Estimated) -> set[str]:
    """Return the warnings that only show the form's misfit, where the estimate has none."""
    codes = {"poor_fit"} if estimated.is_resolved else set()
    if estimated.kind == "potential" and (estimated.is_resolved or estimated.is_rough):
        codes |= {"pulay_stress", *(["kink", "pressure_mismatch"] * estimated.is_resolved)}
    return codes


def _errors_of_settings(
    estimated: Estimated | None, measured: Mapping[str, ErrorPart], confidence: float
) -> dict[str, Array]:
    """Return half-widths at this confidence, by source, from those at 95 %."""
    errors = {source: quantities_of(part) for source, part in measured.items()}
    if estimated and "cutoff" not in errors and (pulay := estimated.pulay_error()) is not None:
        errors = {"pulay_stress": pulay, **errors}
    scale = student_factor(None, confidence) / student_factor(None, 0.95)
    return {source: scale * each for source, each in errors.items()}


def _narrower(
    whole: _Window, selection: FittedPoints, model: ConstrainedForm, v0: float
) -> Iterator[_Window]:
    """Yield ever narrower windows about V0, as long as a volume is spare."""
    points = sorted([*whole.points, *selection.near_minimum], key=lambda p: p.volume or 0)
    distances = np.abs(np.array([point.volume for point in points]) - v0)
    for reach in np.sort(distances)[-3 : model.volumes_needed(whole.data) - 1 : -2]:
        kept = [point for point, away in zip(points, distances, strict=True) if away <= reach]
        with suppress(FitError):
            data = selection.data(kept)
            fit = fit_model(model, data, whole.fit.confidence)
            if not check_fit(fit, explained=False):
                yield _Window(kept, data, fit)


def _check_stress(reported: Fit, points: list[Point]) -> list[Notice]:
    """Hold the pressures against the slope of the energies, where there are both."""
    both = [point for point in points if point.energy is not None and point.pressure is not None]
    if len(both) < 2:
        return []
    volumes, pressures = np.array([(point.volume, point.pressure) for point in both]).T
    findings: list[Notice] = []
    # With smearing the stress is the slope of the free energy, so that has the last word.
    for name in ("energy", "free_energy"):
        energies = [getattr(point, name) for point in both]
        if None in energies:
            break
        with suppress(FitError):
            own = name == reported.data
            findings = check_pressures(
                reported if own else fit_eos(volumes, energies), volumes, pressures, origin_of(both)
            )
        if not findings:
            break
    return findings

"""From the points of one curve to its fits, uncertainty and warnings."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import hypot

import numpy as np

from eos_workflows.analysis.fitted_points import FittedPoints
from eos_workflows.analysis.neighbour_differences import differences_along
from eos_workflows.analysis.stress_evidence import Stresses
from eos_workflows.analysis.tetrahedra import have_tetrahedron_stress
from eos_workflows.documents.fit import ErrorPart, FitSummary, Uncertainty
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.point import Point
from eos_workflows.eos import FORMS, Fit, fit_eos
from eos_workflows.eos.diagnostics import Context, check_fit, check_pressures, describe
from eos_workflows.eos.fit import fit_model
from eos_workflows.eos.form_and_range import QUANTITIES, OwnErrors, fit_other_forms, own_errors
from eos_workflows.eos.irregularities import Irregularity, find_irregularities
from eos_workflows.eos.solver import ConstrainedForm
from eos_workflows.errors import FitError
from eos_workflows.notices import Notice

_DISAGREEMENT = {"v0": ("V0", 0.005), "b0": ("B0", 0.05)}
"""The fractions by which forms may differ without a warning."""
_DISAGREEMENT_BOUND = 1.3
"""A fit is wrong by at least as much as it differs from the pressures, so the ± reaches further."""
_WITHIN_ROUGHNESS = 3
"""A point that is off by fewer times the roughness of the others' pressures is no outlier."""


@dataclass(frozen=True)
class FittedCurve:
    points: list[Point]
    """Those that the fits saw."""
    outliers: list[Point]
    """Those that they did not."""
    fits: dict[str, FitSummary]
    uncertainty: Uncertainty | None
    notices: list[Notice]


@np.errstate(all="ignore")  # wild data end in a warning or an error of our own
def fit_curve(
    selection: FittedPoints,
    options: FitOptions,
    other_errors: Mapping[str, ErrorPart],
    relaxed_cell: Point | None = None,
) -> FittedCurve:
    """Raises FitError if the form to be reported cannot be fitted."""
    points, data = selection.points, selection.data()
    context = Context(
        [f"{point.label} (V = {point.volume:.5g} Å³)" for point in points],
        "GPa" if data.kind == "pressure" else "eV",
        differences_along(points),
    )
    model = ConstrainedForm(FORMS[options.form], options.fixed, options.reference_energy)
    # Such stresses say nothing of the cutoff, or of the error of a fit that does not use them.
    off_slope = have_tetrahedron_stress(points)
    irregularities = [
        each
        for each in find_irregularities(data, context.changes)
        if data.kind == "pressure" or off_slope or not _is_roughness(each, points)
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
    seen = [points[index] for index in kept]

    try:
        reported = fit_model(model, data, options.confidence)
    except FitError as error:  # an irregularity is then the likely cause
        message = " ".join([error.message, *(finding.message for finding in findings)])
        raise FitError(error.code, message) from None
    fits = fit_other_forms(reported, data, options.reference_energy)
    own = own_errors(reported, fits, data)
    stresses = None if off_slope and data.kind == "energy" else Stresses.of(seen, reported)
    uncertainty = _uncertainty(reported, own, other_errors, stresses, relaxed_cell)
    explained = len(irregularities) > len(removed)
    findings += check_fit(reported, explained, uncertainty.b0_prime if uncertainty else 0.0)
    findings += _check_forms(reported, fits, uncertainty) if uncertainty else []
    findings += [] if off_slope else _check_stress(reported, seen)
    return FittedCurve(
        seen,
        [points[index] for index in sorted(out)],
        {
            name: FitSummary.of(fit, rank, coefficients=fit is reported)
            for rank, (name, fit) in enumerate(fits.items(), 1)
        },
        uncertainty,
        findings,
    )


def _is_roughness(irregularity: Irregularity, points: list[Point]) -> bool:
    """The other energies of a rough curve can be smooth by chance; the pressures then show it."""
    if irregularity.kind != "outlier":
        return False
    others = Stresses.of([p for index, p in enumerate(points) if index not in irregularity.points])
    return bool(others and abs(irregularity.size) < _WITHIN_ROUGHNESS * others.energy_roughness())


def _uncertainty(
    reported: Fit,
    own: OwnErrors,
    measured: Mapping[str, ErrorPart],
    stresses: Stresses | None,
    relaxed_cell: Point | None,
) -> Uncertainty | None:
    if not own.parts:  # an error of zero would be a lie
        return None
    widths = dict(own.parts)
    if stresses:
        is_free = [name not in reported.fixed for name in QUANTITIES]
        # The other parts estimate the same misfit, so only what they fall short of is added.
        least = _DISAGREEMENT_BOUND * stresses.disagreement(relaxed_cell)
        beyond = np.maximum(least**2 - np.square(list(own.parts.values())).sum(axis=0), 0)
        found = {"stress": np.sqrt(beyond), "roughness": stresses.roughness_error()}
        if stresses.may_have_pulay and "cutoff" not in measured:
            found["pulay_stress"] = stresses.pulay_error(reported)
        widths |= {source: is_free * each for source, each in found.items() if each.any()}
    parts = {
        source: ErrorPart(**dict(zip(QUANTITIES, each.tolist(), strict=True)))
        for source, each in widths.items()
    }
    parts.update(measured)
    totals = {name: hypot(*(getattr(part, name) for part in parts.values())) for name in QUANTITIES}
    return Uncertainty(**totals, parts=parts, forms=own.forms)


def _check_forms(reported: Fit, fits: dict[str, Fit], errors: Uncertainty) -> Iterator[Notice]:
    for name, (symbol, limit) in _DISAGREEMENT.items():
        value = getattr(reported, name)
        if errors.forms and getattr(errors.parts["form"], name) > limit * value:
            others = {form: getattr(fits[form], name) for form in errors.forms}
            farthest = max(others, key=lambda form: abs(others[form] - value))
            yield Notice(
                "forms_disagree",
                f"{symbol} depends on the form: {reported.form} gives {value:.4g}, and {farthest} "
                f"{others[farthest]:.4g}. The uncertainty includes this. To reduce it, sample "
                "more closely around V0.",
            )
            return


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
                reported if own else fit_eos(volumes, energies), volumes, pressures
            )
        if not findings:
            break
    return findings

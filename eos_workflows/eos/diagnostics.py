"""What is doubtful about a fit, and what to do about it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import chdtr

from eos_workflows.aliases import Array
from eos_workflows.eos.curve import Curve
from eos_workflows.eos.irregularities import Irregularity
from eos_workflows.eos.solved_curve import SolvedCurve
from eos_workflows.eos.solver import CHI2_SIGNIFICANCE
from eos_workflows.notices import Notice

PLAUSIBLE_B0 = (0.05, 700.0)
"""GPa: from below the noble gases to well above diamond and osmium."""
PLAUSIBLE_B0_PRIME = (1.0, 12.0)
POOR_FIT = 0.02
"""The rms residual, as a fraction of the curve's height."""
PULAY_STRESS = 0.005
"""The offset, as a fraction of B0. It is also the fraction by which a relaxed volume is wrong."""
NEGLIGIBLE_PRESSURE = 0.1
"""GPa. Relaxations are commonly converged to no better than this 1 kbar."""

Origin = Literal["dft", "calculator", "pressures", "unknown"]
"""What points come from: DFT, an ASE calculator with no known cutoff or mesh, a table of pressures
alone (which is most often measured), or a table of energies that does not say."""

_FOR_OUTLIER: dict[Origin, str] = {
    "dft": "Check that run's convergence, settings and magnetic state.",
    "calculator": "Check whether that structure relaxed like the others.",
    "pressures": "Check it for a misprint, and check how it was obtained.",
    "unknown": "Check it for a misprint, and check its convergence, settings and magnetic state.",
}
_FOR_KINK: dict[Origin, str] = {
    "dft": "Use one k-point mesh, magnetic state and structure throughout",
    "calculator": "Look for a change of structure, or for atoms that cross the potential's cutoff"
    " radius. Narrow the range",
    "pressures": "Look for a phase transition or a change of pressure scale. Leave one side out",
    "unknown": "Look for a change of structure, magnetic state or k-point mesh, or for atoms that"
    " cross a potential's cutoff radius. Leave one side out",
}


@dataclass(frozen=True)
class Context:
    """What is known of a curve's points, by index, beyond their numbers."""

    names: list[str]
    unit: str
    """Of the values that were examined: "eV" or "GPa"."""
    changes: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """What changes between neighbouring points, such as "the k-point mesh goes from ... to ..."."""
    origin: Origin = "unknown"


def check_fit(
    fit: SolvedCurve, explained: bool, b0_prime_error: float | None = None
) -> list[Notice]:
    """Return warnings about a fit's range, its values and how well it follows the points.

    `explained` says that an outlier or a break already accounts for a large misfit.
    Without `b0_prime_error`, the fit's statistical half-width is taken.
    """
    if b0_prime_error is None:
        b0_prime_error = float(np.ptp(fit.interval["b0_prime"] or [0.0])) / 2
    findings = [*_check_range(fit), *_check_plausible(fit, b0_prime_error)]
    findings += _check_spare_points(fit)
    if fit.weighted:
        return [*findings, *_check_chi2(fit)]
    return findings if explained else [*findings, *_check_misfit(fit)]


def describe(irregularity: Irregularity, context: Context, removed: bool = False) -> Notice:
    kind, points, size = irregularity.kind, irregularity.points, irregularity.size
    names = [context.names[index] for index in points]
    amount = f"{abs(size):.3g} {context.unit}"
    if kind == "outlier":
        found = (
            f"The value of {' and '.join(names)} lies {amount} {'above' if size > 0 else 'below'} "
            "the smooth curve through the other points"
        )
        changes = [text for gap, text in context.changes.items() if points[0] in gap]
        cause = f" Next to it, {changes[0]}." if changes else ""
        advice = _FOR_OUTLIER[context.origin]
        if removed:
            return Notice("outlier_removed", f"{found}, and was left out.{cause} {advice}")
        return Notice("outlier", f"{found}, and is part of the fit.{cause} {advice}")
    shape = f"jumps by {amount}" if kind == "jump" else "has a kink"
    change = context.changes.get((points[0], points[1]))
    cause = f", where {change}" if change else ""
    if removed:
        cause += ". Only the side with the minimum is fitted"
    return Notice(
        "kink",
        f"The curve {shape} between {names[0]} and {names[1]}{cause}. One equation of state "
        f"cannot describe both sides. {_FOR_KINK[context.origin]}, or fit each side on its own.",
    )


def check_pressures(
    curve: Curve, volumes: Array, pressures: Array, origin: Origin = "unknown"
) -> list[Notice]:
    """Compare reported pressures with −dE/dV of a curve that was fitted to the energies alone."""
    slopes = curve.pressure(volumes)
    offsets = pressures - slopes
    offset, scatter = float(np.median(offsets)), float(offsets.std())
    spread = float(slopes.std())
    if len(volumes) > 2 and scatter > max(0.3 * spread, 0.5 * abs(offset), NEGLIGIBLE_PRESSURE):
        return [
            Notice(
                "pressure_mismatch",
                f"The pressures differ from −dE/dV by {np.sqrt(np.mean(offsets**2)):.3g} GPa rms. "
                "Check their sign and unit, and the convergence of the calculations.",
            )
        ]
    # The misfit of the form changes sign along the curve; Pulay stress does not.
    if abs(offset) > max(PULAY_STRESS * curve.b0, scatter, NEGLIGIBLE_PRESSURE):
        advice = "Raise the plane-wave cutoff."
        if origin == "calculator":
            advice = "If the calculator has a basis set, enlarge it; otherwise check its stresses."
        return [
            Notice(
                "pulay_stress",
                f"The pressures lie a steady {abs(offset):.3g} GPa "
                f"{'above' if offset > 0 else 'below'} −dE/dV (Pulay stress), which would move a "
                f"V0 from relaxation or from pressures by {offset / curve.b0:+.1%}. Energies are "
                f"less affected. {advice}",
            )
        ]
    return []


def _check_range(fit: SolvedCurve) -> Iterator[Notice]:
    if "v0" in fit.fixed:
        return
    smallest, largest = fit.volume_range
    span = largest - smallest
    inset = min(fit.v0 - smallest, largest - fit.v0)
    side = "larger" if fit.v0 > (smallest + largest) / 2 else "smaller"
    where = f"the volumes fitted, {smallest:.5g} to {largest:.5g} Å³"
    # A compression experiment starts at about zero pressure, so its V0 is always at the edge.
    by_pressure = fit.data == "pressure"
    if inset < (-0.1 * span if by_pressure else 0):
        yield Notice(
            "minimum_outside_range",
            f"V0 = {fit.v0:.5g} Å³ lies outside {where}, so V0 and B0 are extrapolated. "
            f"Add {side} volumes{', or fix v0 at a measured value' if by_pressure else ''}.",
        )
    elif fit.data == "energy" and inset < 0.2 * span:
        volumes = fit.volumes
        beyond = volumes[volumes > fit.v0] if side == "larger" else volumes[volumes < fit.v0]
        if len(np.unique(beyond)) < 2:
            yield Notice(
                "minimum_at_edge",
                f"V0 = {fit.v0:.5g} Å³ lies at the edge of {where}, with only one beyond it. "
                f"Add {side} volumes.",
            )


def _check_plausible(fit: SolvedCurve, b0_prime_error: float) -> Iterator[Notice]:
    low, high = PLAUSIBLE_B0
    if not low <= fit.b0 <= high:
        yield Notice(
            "implausible_b0",
            f"B0 = {fit.b0:.4g} GPa is outside the {low:g} to {high:g} GPa of known solids. Check "
            "the units, and that volumes and energies refer to the same number of atoms.",
        )
    low, high = PLAUSIBLE_B0_PRIME
    # One whose error bar reaches the usual values is merely undetermined.
    is_usual = low - b0_prime_error <= fit.b0_prime <= high + b0_prime_error
    if not (is_usual or "b0_prime" in fit.fixed):
        yield Notice(
            "implausible_b0_prime",
            f"B0′ = {fit.b0_prime:.3g} is outside {low:g} to {high:g}; most solids have 3 to 7. "
            "Look for noise, a change of state along the curve, or a range that is too narrow "
            "to fix B0′ or too wide for the form.",
        )


def _check_spare_points(fit: SolvedCurve) -> Iterator[Notice]:
    if fit.covariance is None:
        yield Notice(
            "no_interval",
            f"The form {fit.form} has as many free parameters as there are data, so it passes "
            "through them all: there is no statistical interval, noise or a wrong point would go "
            "unseen, and any uncertainty may be too small. Add volumes.",
        )


def _check_chi2(fit: SolvedCurve) -> Iterator[Notice]:
    chi2 = fit.reduced_chi2
    if chi2 is not None:
        below = chdtr(fit.spare, chi2 * fit.spare)
        if 1 - below < CHI2_SIGNIFICANCE:
            yield Notice(
                "chi2_too_large",
                f"The reduced χ² is {chi2:.3g}: the points scatter more than their σ allow, so "
                "the errors were scaled up to match. Check the σ, that all points belong to one "
                "curve and one temperature, and whether a form of higher order fits.",
            )
        elif below < CHI2_SIGNIFICANCE:
            yield Notice(
                "chi2_too_small",
                f"The reduced χ² is {chi2:.3g}: the points scatter less than their σ imply. Check "
                "that the σ are one standard deviation, and independent from point to point.",
            )


def _check_misfit(fit: SolvedCurve) -> Iterator[Notice]:
    values = fit.pressure(fit.volumes) if fit.data == "pressure" else fit.energy(fit.volumes)
    height = float(np.ptp(values + fit.residuals))
    if fit.rms > POOR_FIT * height > 0:
        ragged = "look for bad points" if fit.data == "pressure" else "tighten the convergence"
        yield Notice(
            "poor_fit",
            f"The points miss the {fit.form} curve by {fit.rms / height:.1%} of its height (rms). "
            f"Look at the residuals. If they are ragged, {ragged} or widen the "
            "range; if smooth, narrow the range or take a form of higher order.",
        )

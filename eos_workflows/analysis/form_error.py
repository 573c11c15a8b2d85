"""The error of a named form's fit, which is its distance from the estimate."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from eos_workflows.aliases import Array
from eos_workflows.analysis.estimating import Estimated
from eos_workflows.documents.fit import QUANTITIES, Uncertainty, quantities_of
from eos_workflows.documents.headline import Headline
from eos_workflows.eos import Fit
from eos_workflows.eos.curve import student_factor
from eos_workflows.notices import Notice

_NOTABLE = np.array([0.005, 0.05])
"""The shares of V0 and B0 by which a fit that leads may miss the estimate without a warning."""
_NOTABLE_BENEATH = np.array([np.inf, 0.15])
"""The same where the estimate leads, so that only scripts and exports see the fit first."""
_WIDEST = 0.2
"""The largest ± of B0, as a share of it, that passes without a warning."""


def uncertainty_of_fit(
    fit: Fit, estimated: Estimated | None, of_settings: Mapping[str, Array]
) -> Uncertainty | None:
    """Return the fit's ± with its parts, or None if nothing tells it.

    `statistical` is the fit's own interval and `form` its distance from the estimate. The estimate
    is itself uncertain, and `range` is what must be added for the total to cover the truth.
    """
    parts = {}
    if fit.covariance is not None:
        factor = student_factor(fit.dof, fit.confidence)
        parts["statistical"] = factor * np.array([fit.stderr[name] for name in QUANTITIES])
    if estimated:
        distance, error = np.abs(quantities_of(fit) - estimated.values), estimated.standard_errors
        if fit.fixed:  # the estimate does not know them, so only a clear difference counts
            parts["form"] = _beyond(distance, estimated.curve.half_width_factor * error)
            parts["range"] = np.zeros(3)
        else:
            parts["form"] = distance
            # The distance is known, so the settings' errors add to it and not in quadrature.
            measured = [each for name, each in of_settings.items() if name != "pulay_stress"]
            settings = np.linalg.norm([np.zeros(3), *measured], axis=0)
            error = np.hypot(error, settings / student_factor(None, fit.confidence))
            so_far = np.linalg.norm([*parts.values(), settings], axis=0)
            parts["range"] = _beyond(_reach(distance, error, fit.confidence), so_far)
        if estimated.has_stresses:  # programs may read these keys
            parts |= {"stress": np.zeros(3), "roughness": np.zeros(3)}
    if not parts:
        return None
    is_free = [name not in fit.fixed for name in QUANTITIES]
    parts = {source: is_free * each for source, each in {**parts, **of_settings}.items()}
    return Uncertainty.of(parts, fit.confidence)


def check_form(fit: Fit, estimated: Estimated) -> Iterator[Notice]:
    """Warn where the form cannot follow the points."""
    if estimated.is_rough:
        yield _rough_potential(fit, estimated)
        return
    values = quantities_of(fit)[:2]
    half_widths = estimated.curve.half_width_factor * estimated.standard_errors[:2]
    misses = (np.abs(values - estimated.values[:2]) - half_widths) / estimated.values[:2]
    notable = _NOTABLE_BENEATH if estimated.is_resolved and not fit.fixed else _NOTABLE
    for index in np.flatnonzero(misses > notable)[-1:]:
        symbol, unit = [("V0", "Å³"), ("B0", "GPa")][index]
        advice = "Check the fixed values" if fit.fixed else "Fit a narrower range of volumes"
        yield Notice(
            "forms_disagree",
            f"The {fit.form} fit gives {symbol} = {values[index]:.4g} {unit}, but the points"
            f" themselves give {estimated.values[index]:.4g}. The fit's ± includes the difference."
            f" {advice}, or take a form of higher order.",
        )


def check_width(headline: Headline) -> Iterator[Notice]:
    """Warn of an answer that is too vague to use, where no other warning tells the cause."""
    if headline.uncertainty and (share := headline.uncertainty.b0 / headline.b0) > _WIDEST:
        yield Notice(
            "large_uncertainty",
            f"B0 is known only to ±{100 * share:.0f} %, which is too little to rank or compare"
            " materials. Add points or widen their range, and look for scatter in the residuals.",
        )


def _rough_potential(fit: Fit, estimated: Estimated) -> Notice:
    if_dft = " If these points are from DFT, refine the k-point mesh." * estimated.is_from_table
    return Notice(
        "rough_potential",
        f"The potential wiggles between the volumes: its bulk modulus is {estimated.values[1]:.3g}"
        f" GPa within 1 % of V0, and {fit.b0:.3g} GPa from the fit of the whole range. The fit is"
        " reported, since it is the better guide to DFT. A smoother potential, such as 7net-l3i5,"
        f" gives a sharper answer.{if_dft}",
    )


def _beyond(whole: Array, part: Array) -> Array:
    """Return what must be added to a part in quadrature to reach the whole."""
    return np.sqrt(np.maximum(whole**2 - part**2, 0))


def _reach(distance: Array, error: Array, confidence: float) -> Array:
    """Return the half-width about zero that covers a normal variable with this mean and error."""
    excess = np.full(3, student_factor(None, confidence))
    for _ in range(6):
        excess = (excess + ndtri(confidence + ndtr(-excess - 2 * distance / error))) / 2
    return np.asarray(distance + excess * error)

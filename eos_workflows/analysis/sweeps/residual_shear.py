"""The shear stress that a fixed cell shape leaves, and the energy stored in it."""

from dataclasses import dataclass

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import (
    ENERGY,
    PRESSURE,
    Fitter,
    Outcome,
    error_part,
    nu,
    optional,
    quantities,
    smooth_curve,
    unavailable,
    with_quantities,
)
from eos_workflows.analysis.sweeps.shear_coupling import Modulus
from eos_workflows.corrections import shear_energy, von_mises_stress
from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import NU_EXCELLENT
from eos_workflows.units import GPA_PER_EV_A3

# Below this the stress is hydrostatic to the precision that codes print; GPa.
NEGLIGIBLE_STRESS = 0.01
# G/B of an ordinary solid (Poisson's ratio 0.32), to size the error when G is not known.
TYPICAL_G_OVER_B = 0.4
# The strain q/(3G) that would relax the shape: worth a warning, and beyond linear elasticity.
NOTABLE_STRAIN, MAX_STRAIN = 0.01, 0.1
# One G stands for moduli that differ by direction, so this share of the correction is in doubt.
ANISOTROPY_DOUBT = 0.5
RELAX_SHAPE = "Relax the shape at each volume (relax.at_each_volume: shape)"


@dataclass(frozen=True)
class Relaxed(Outcome):
    curve: list[Point]


def residual_shear(
    curve: list[Point], options: AnalysisOptions, measured: Modulus | None
) -> Relaxed | None:
    """Size the stored energy, and remove it if G is known. None if there is nothing to say."""
    switch, given = options.corrections.residual_shear, options.corrections.shear_modulus
    stress = von_mises_stress(np.reshape([p.stress or [np.nan] * 6 for p in curve], (-1, 6)))
    if not (stress > NEGLIGIBLE_STRESS).any() and switch != "on" and given is None:
        return None
    if np.isnan(stress).all():
        reason = "The points have no stress tensors."
        correction = Correction(applied=False, reason=reason)
        return Relaxed(correction, [unavailable("residual_shear", reason)], curve)

    volumes = np.array([point.volume for point in curve])
    largest = float(np.nanmax(stress))
    stress_only = Correction(
        applied=False,
        reason=f"The von Mises stress reaches {largest:.2g} GPa.",
        parameters={"max_von_mises_stress": largest},
        by_volume={"volume": volumes.tolist(), "von_mises_stress": list(map(optional, stress))},
    )
    return _weigh(stress_only, curve, stress, Modulus(given) if given else measured, options)


def _weigh(
    found: Correction,
    curve: list[Point],
    stress: Array,
    modulus: Modulus | None,
    options: AnalysisOptions,
) -> Relaxed:
    """Add what the stress does to the fit."""
    volumes, data = np.array([point.volume for point in curve]), quantities(curve)
    quantity = PRESSURE if options.fit.data == "pressure" else ENERGY
    fitter = Fitter(volumes, options.fit, quantity == PRESSURE)
    before = fitter.fit(data[quantity])
    if before is None:
        return Relaxed(found, [], curve)

    moduli = (modulus or Modulus(TYPICAL_G_OVER_B * before.b0)).at(volumes)
    stored = shear_energy(volumes, stress, moduli)
    relaxed = _without(stored, volumes, data)
    strain = float(np.nanmax(stress / (3 * moduli)))
    parameters = np.array([before.v0, before.b0, before.b0_prime])
    shift = fitter.parameters(relaxed[quantity]) - parameters

    switch = options.corrections.residual_shear
    possible = modulus is not None and bool(np.isfinite(stress).all())
    validated = possible and strain <= MAX_STRAIN
    applied = possible if switch == "on" else validated and switch == "auto"
    decision = _explain(applied, possible, modulus, strain)
    update: dict[str, object] = {
        "applied": applied,
        "validated": validated,
        "reason": f"{found.reason} {decision}",
        "error": error_part(shift * (ANISOTROPY_DOUBT if applied and validated else 1)),
    }
    if modulus is not None:
        update |= {
            "fit_before": FitSummary.of(before),
            "fit": fitter.summary(relaxed[quantity]),
            "parameters": found.parameters | {"shear_modulus": float(modulus.at(before.v0))},
            "by_volume": found.by_volume | {"energy_shift": list(map(optional, -stored))},
        }

    advice = RELAX_SHAPE + ("." if modulus else ", give corrections.shear_modulus or sweep shear.")
    notices = []
    if switch == "on" and not applied:
        notices.append(unavailable("residual_shear", f"{decision} {advice}"))
    if strain > NOTABLE_STRAIN or nu(shift, parameters) > NU_EXCELLENT:
        off = f"The cell's shape is up to about {100 * strain:.2g} % from equilibrium."
        notices.append(Notice(code="residual_shear", message=f"{off} {update['reason']} {advice}"))
    if applied:
        curve = [with_quantities(*pair) for pair in zip(curve, relaxed.T, strict=True)]
    return Relaxed(found.model_copy(update=update), notices, curve)


def _without(stored: Array, volumes: Array, data: Array) -> Array:
    known = np.isfinite(stored)
    slope = smooth_curve(volumes[known], stored[known]).deriv()(volumes)
    return data - np.array([stored, stored, -GPA_PER_EV_A3 * slope])


def _explain(applied: bool, possible: bool, modulus: Modulus | None, strain: float) -> str:
    if applied:
        return "Its energy is removed."
    if modulus is None:
        return "Its energy stays in, because G is unknown."
    if not possible:
        return "Its energy stays in, because some points have no stress."
    if strain > MAX_STRAIN:
        return f"Its energy stays in, because a strain of {strain:.0%} is beyond linear elasticity."
    return "Its energy stays in, because the correction is switched off."

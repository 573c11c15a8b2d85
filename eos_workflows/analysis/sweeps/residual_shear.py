"""The shear stress that a fixed cell shape leaves, and the energy stored in it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.geometry import has_fixed_shape
from eos_workflows.analysis.sweeps.curves import (
    ENERGY,
    PRESSURE,
    CorrectionWithNotices,
    Fitter,
    error_part,
    optional,
    quantities,
    smooth_curve,
    unavailable,
    with_quantities,
)
from eos_workflows.analysis.sweeps.shear_coupling import Modulus
from eos_workflows.analysis.tetrahedra import have_tetrahedron_stress
from eos_workflows.corrections import shear_energy, von_mises_stress
from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point
from eos_workflows.eos import Curve
from eos_workflows.notices import Notice
from eos_workflows.properties.elasticity import shape_compliance, stress_rotation
from eos_workflows.units import GPA_PER_EV_A3

# Below this the stress is hydrostatic to the precision that codes print; GPa.
NEGLIGIBLE_STRESS = 0.01
# Sizes the error when G is not known. Against a change of c/a, zinc has 0.27 and most solids more.
LOW_G_OVER_B = 0.25
# What is worth a warning, and relaxing the shape for: shares of V0 and B0, and the strain at V0.
NOTABLE_V0, NOTABLE_B0, NOTABLE_STRAIN = 0.002, 0.01, 0.02
# Beyond this strain, or this share of B0, one linear modulus cannot describe the relaxation.
MAX_STRAIN, MAX_SOFTENING = 0.1, 0.25
# One G stands for moduli that differ by direction, so this share of the correction is in doubt.
ANISOTROPY_DOUBT = 0.5
# With the whole tensor, only its change with volume is in doubt.
TENSOR_DOUBT = 0.25
RELAX_SHAPE = "Relax the shape at each volume (relax.at_each_volume: shape)"


@dataclass(frozen=True)
class TensorModulus:
    """The G for which V q²/6G is the energy ½ V σ:S:σ, with S the compliance at fixed volume."""

    volumes: Array
    moduli: Array

    @classmethod
    def of(cls, elastic: Elastic, curve: list[Point], fit: Curve) -> Self:
        """Return the tensor's stiffness at each volume of the curve.

        The tensor is known at V0 only. Elsewhere it is taken to stiffen as B does.
        """
        points = sorted((p.volume, p.stress) for p in curve if p.volume and p.stress)
        volumes = np.array([volume for volume, _ in points])
        stresses = np.array([stress for _, stress in points]) @ stress_rotation(elastic.axes).T
        stresses[:, :3] -= stresses[:, :3].mean(axis=1, keepdims=True)
        work = np.einsum("ni,ij,nj->n", stresses, shape_compliance(elastic.tensor), stresses)
        at_v0 = np.full(len(points), elastic.shear_modulus)
        np.divide(von_mises_stress(stresses) ** 2, 3 * work, out=at_v0, where=work > 0)
        return cls(volumes, at_v0 * (elastic.volume / volumes) ** max(fit.b0_prime, 0))

    def at(self, volumes: Array | float) -> Array:
        return np.asarray(np.interp(volumes, self.volumes, self.moduli))


@dataclass(frozen=True)
class Relaxed(CorrectionWithNotices):
    curve: list[Point]


@dataclass(frozen=True)
class _Release:
    """What relaxing the shape would do, for one shear modulus."""

    stored: Array
    data: Array
    """Energy, free energy and pressure without the stored energy."""
    strains: Array
    shift: Array
    """The size of the change in V0, B0 and B0′."""


def residual_shear(
    curve: list[Point], options: AnalysisOptions, measured: Modulus | Elastic | None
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
    rough = ", though tetrahedra give a metal's only roughly" * have_tetrahedron_stress(curve)
    stress_only = Correction(
        applied=False,
        reason=f"The von Mises stress reaches {largest:.2g} GPa{rough}.",
        parameters={"max_von_mises_stress": largest},
        by_volume={"volume": volumes.tolist(), "von_mises_stress": list(map(optional, stress))},
    )
    return _weigh(stress_only, curve, stress, Modulus(given) if given else measured, options)


def _weigh(
    found: Correction,
    curve: list[Point],
    stress: Array,
    known: Modulus | Elastic | None,
    options: AnalysisOptions,
) -> Relaxed:
    """Add what the stress does to the fit."""
    volumes, data = np.array([point.volume for point in curve]), quantities(curve)
    by_pressure = options.fit.data == "pressure" or np.isnan(data[ENERGY]).all()
    quantity = PRESSURE if by_pressure else ENERGY
    fitter = Fitter(volumes, options.fit, quantity == PRESSURE)
    before = fitter.fit(data[quantity])
    if before is None:
        return Relaxed(found, [], curve)

    modulus = TensorModulus.of(known, curve, before) if isinstance(known, Elastic) else known
    guess = _release(Modulus(LOW_G_OVER_B * before.b0).at(volumes), stress, data, fitter)
    release = _release(modulus.at(volumes), stress, data, fitter) if modulus else guess
    is_linear = np.nanmax(release.strains) <= MAX_STRAIN
    is_linear &= release.shift[1] <= MAX_SOFTENING * before.b0

    switch = options.corrections.residual_shear
    possible = modulus is not None and bool(np.isfinite(stress).all())
    validated = possible and bool(is_linear)
    applied = possible if switch == "on" else validated and switch == "auto"
    error = release.shift if is_linear else np.fmax(release.shift, guess.shift)
    doubt = TENSOR_DOUBT if isinstance(known, Elastic) else ANISOTROPY_DOUBT
    error = error * (doubt if applied and validated else 1)
    decision = _explain(applied, possible, modulus is not None, validated)
    update: dict[str, object] = {
        "applied": applied,
        "validated": validated,
        "reason": f"{found.reason} {decision}",
        "error": error_part(error),
    }
    if modulus is not None:
        update |= {
            "fit_before": FitSummary.of(before),
            "fit": fitter.summary(release.data[quantity]),
            "parameters": found.parameters | {"shear_modulus": float(modulus.at(before.v0))},
            "by_volume": found.by_volume | {"energy_shift": list(map(optional, -release.stored))},
        }

    or_correct = ", set elastic: true or give corrections.shear_modulus"
    advice = f"{RELAX_SHAPE}{or_correct if modulus is None and is_linear else ''}."
    notices = []
    if switch == "on" and not applied:
        notices.append(unavailable("residual_shear", f"{decision} {advice}"))
    strain = release.strains[np.nanargmin(np.abs(volumes - before.v0) + 0 * stress)]
    sizes = error[0] / before.v0, error[1] / before.b0, strain
    if np.greater(sizes, (NOTABLE_V0, NOTABLE_B0, NOTABLE_STRAIN)).any():
        effect = _describe(*sizes, is_bound=not applied and has_fixed_shape(curve))
        notices.append(Notice("residual_shear", f"{effect} {update['reason']} {advice}"))
    if applied:
        curve = [with_quantities(*pair) for pair in zip(curve, release.data.T, strict=True)]
    return Relaxed(found.model_copy(update=update), notices, curve)


def _release(moduli: Array, stress: Array, data: Array, fitter: Fitter) -> _Release:
    volumes, known = fitter.volumes, np.isfinite(stress)
    stored = shear_energy(volumes, stress, moduli)
    smooth = smooth_curve(volumes[known], stored[known])
    filled = np.where(known, stored, smooth(volumes))
    change = np.array([filled, filled, -GPA_PER_EV_A3 * smooth.deriv()(volumes)])

    quantity = PRESSURE if fitter.to_pressures else ENERGY
    before = fitter.parameters(data[quantity])
    # Taking all of a large stored energy off leaves no minimum, but a sliver still gives the slope.
    whole, to_first_order = (
        np.abs(fitter.parameters((data - share * change)[quantity]) - before) / share
        for share in (1, 1e-3)
    )
    # Relaxing can only soften a solid, and not below zero.
    shift = np.minimum(
        np.where(np.isnan(whole), to_first_order, whole), [np.inf, before[1], np.inf]
    )
    return _Release(stored, data - change, stress / (3 * moduli), shift)


def _describe(v0: float, b0: float, strain: float, is_bound: bool) -> str:
    if is_bound and b0 > NOTABLE_B0:
        lower = "far" if b0 > MAX_SOFTENING else f"up to {100 * b0:.2g} %"
        return f"At a fixed cell shape B0 is only an upper bound: it may be {lower} lower."
    return (
        f"The cell's shape is up to {100 * strain:.2g} % from equilibrium at V0, which leaves"
        f" {100 * v0:.2g} % in V0 and {100 * b0:.2g} % in B0."
    )


def _explain(applied: bool, possible: bool, has_modulus: bool, validated: bool) -> str:
    if applied:
        return "The shear energy is subtracted."
    if not has_modulus:
        return "The shear energy is not subtracted, because the shear modulus is unknown."
    if not possible:
        return "The shear energy is not subtracted, because some points have no stress."
    if not validated:
        return "The shear energy is not subtracted, because it is too large to be linear."
    return "The shear energy is not subtracted, because the correction is switched off."

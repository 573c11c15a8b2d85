"""The shear modulus that a shear sweep measures, and how far shear moves the fit."""

from dataclasses import dataclass

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import ENERGY, CorrectionWithNotices, optional
from eos_workflows.analysis.sweeps.sweep import Sweep
from eos_workflows.corrections import fit_shear_coupling, shear_modulus
from eos_workflows.documents.corrections import Correction
from eos_workflows.notices import Notice


@dataclass(frozen=True)
class Modulus:
    """G = G0 (V0/V)^m, in GPa."""

    g0: float
    m: float = 0.0
    v0: float = 1.0

    def at(self, volumes: Array | float) -> Array:
        return self.g0 * (self.v0 / np.asarray(volumes)) ** self.m


@dataclass(frozen=True)
class Coupling(CorrectionWithNotices):
    modulus: Modulus | None


def shear_coupling(sweep: Sweep) -> Coupling:
    """Measure the shear modulus and its dependence on volume from a shear sweep.

    Nothing is corrected: the unsheared curve is always the one reported.
    """
    volumes, sheared = sweep.volumes, (sweep.curves or sweep.levels)[0]
    plain = np.where(sweep.levels[-1].value == 0, sweep.levels[-1].data[ENERGY], np.nan)
    moduli = _moduli(sweep, plain)
    known, unstable = np.isfinite(moduli), moduli <= 0
    before = sweep.fitter.summary(plain)

    modulus, parameters, notices = None, {}, []
    if unstable.any():
        reason = (
            f"Shear lowers the energy at {', '.join(f'{v:.5g}' for v in volumes[unstable])} Å³: "
            "the structure is unstable there, or the strain is too small for the noise."
        )
        message = f"{reason} Check the k-mesh, then narrow the volume range."
        notices.append(Notice(code="shear_unstable", message=message))
    elif before is None or known.sum() < 2:
        pairs = zip(moduli[known], volumes[known], strict=True)
        found = ", ".join(f"{g:.4g} GPa at {volume:.5g} Å³" for g, volume in pairs)
        reason = (
            f"G is {found or 'unknown'}. For G0 and m, {sweep.advice} of an unsheared "
            "curve that can be fitted."
        )
    else:
        modulus = Modulus(*fit_shear_coupling(volumes[known], moduli[known], before.v0), before.v0)
        parameters = {"g0": modulus.g0, "m": modulus.m}
        reason = f"G = G0 (V0/V)^m with G0 = {modulus.g0:.4g} GPa and m = {modulus.m:.3g}."

    shifts = sweep.fitter.change(plain, sheared.data[ENERGY]).tolist()
    if sheared.value and np.isfinite(shifts).all():
        v0, b0, b0_prime = shifts
        parameters |= {"strain": sheared.value, "v0_shift": v0, "b0_shift": b0}
        parameters |= {"b0_prime_shift": b0_prime}
        reason += (
            f" A shear of {sheared.label} moves V0 by {v0:+.2g} Å³, B0 by {b0:+.2g} GPa and B0′ by "
            f"{b0_prime:+.2g}; the unsheared curve is reported."
        )
    correction = Correction(
        applied=False,
        reason=reason,
        fit=sweep.fitter.summary(sheared.data[ENERGY]) if sheared.value else None,
        fit_before=before,
        parameters=parameters,
        by_volume={"volume": volumes.tolist(), "shear_modulus": list(map(optional, moduli))},
        sweep="shear",
        volume=volumes[sweep.column],
        steps=sweep.steps(),
    )
    return Coupling(correction, notices, modulus)


def _moduli(sweep: Sweep, plain: Array) -> Array:
    volumes, strains, energies = sweep.table(ENERGY)
    moduli = np.full(len(volumes), np.nan)
    for column, changes in enumerate((energies - plain).T):
        known = np.isfinite(changes) & (strains[:, 0] != 0)
        if known.any():
            moduli[column] = shear_modulus(volumes[column], strains[known], changes[known])
    return moduli

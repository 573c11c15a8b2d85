"""How well the energy difference between two phases is known."""

import math
from collections.abc import Sequence

from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.result import Result
from eos_workflows.eos import UncertainCurve
from eos_workflows.eos.estimated_curve import POINTS, EstimatedCurve
from eos_workflows.units import GPA_PER_EV_A3

_PULAY = "pulay_stress"


def energy_gap_errors(
    sides: Sequence[tuple[Result, UncertainCurve | EstimatedCurve, float]],
) -> dict[str, float]:
    """Return half-widths in eV, by source, for two results with their curves, each at a volume."""
    errors = {}
    bands = [
        (curve.only(POINTS) if isinstance(curve, EstimatedCurve) else curve).band(volume)
        for _, curve, volume in sides
    ]
    if all(band.high is not None for band in bands):
        errors["statistical"] = math.hypot(*(band.high - band.value for band in bands))
    errors["form"] = 0.0  # the estimate has none, but programs may read this key
    for name in dict.fromkeys(name for result, *_ in sides for name in result.corrections):
        shifts = [_shift(result.corrections.get(name), volume) for result, _, volume in sides]
        known = [shift for shift in shifts if shift is not None]
        if name == "kpoints" and known:
            # Each cell has a mesh of its own, so nothing cancels.
            errors[name] = math.hypot(*known)
        elif len(known) == 2:
            # Most of any other convergence error is common to both phases, and cancels.
            errors[name] = abs(known[0] - known[1])
    if pressure := sum(_pulay_doubt(curve, volume) for _, curve, volume in sides) / 2:
        # A basis error that tilts each curve also acts over the volume between the phases.
        (*_, before), (*_, after) = sides
        errors[_PULAY] = pressure * abs(after - before) / GPA_PER_EV_A3
    return errors


def _pulay_doubt(curve: UncertainCurve | EstimatedCurve, volume: float) -> float:
    """Return the half-width in GPa that an unmeasured cutoff leaves in the curve's pressure."""
    if not (isinstance(curve, EstimatedCurve) and _PULAY in curve.errors):
        return 0.0
    return curve.half_width_factor * float(curve.only(_PULAY).band(volume, "pressure").stderr)


def _shift(correction: Correction | None, volume: float) -> float | None:
    """Return the energy from a sweep's best run to its limit, or else its last step."""
    # A shear sweep strains the crystal on purpose: its curve is not a better estimate.
    if correction is None or correction.sweep == "shear":
        return None
    limit, raw = correction.fit, correction.fit_before
    if limit and raw and limit.e0 is not None and raw.e0 is not None:
        return _energy(limit, volume) - _energy(raw, volume)
    energies = [step.energy for step in correction.steps if step.energy is not None]
    return energies[-1] - energies[-2] if len(energies) > 1 else None


def _energy(fit: FitSummary, volume: float) -> float:
    return float(fit.curve().energy(volume))

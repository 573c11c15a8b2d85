"""How well the energy difference between two phases is known."""

import math
from collections.abc import Sequence

from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.result import Result
from eos_workflows.eos import UncertainCurve
from eos_workflows.eos.estimated_curve import POINTS, EstimatedCurve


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
    return errors


def _shift(correction: Correction | None, volume: float) -> float | None:
    """From a sweep's best raw energy to its limit; where there is no limit, its last step."""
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

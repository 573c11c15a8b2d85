"""Charts of a convergence sweep and of shear."""

import numpy as np

from eos_workflows.documents.corrections import Correction, SweepStep
from eos_workflows.documents.result import Result
from eos_workflows.report.chart import BLACK, BLUE, GREEN, VERMILION, Chart, Series, floats
from eos_workflows.report.format import SYMBOLS, axis_label, listed, words

_SETTINGS = {
    "cutoff": "Cutoff (eV)",
    "smearing": "Smearing width (eV)",
    "supercell": "Base cells in the supercell",
    "kpoints": "k-points in the mesh",
    "shear": "Shear strain",
}
_UNSEEN = 0.1
"""A gap below this share of the ± needs no explanation."""
_BY_VOLUME = {"shear_modulus": "G (GPa)", "von_mises_stress": "von Mises stress (GPa)"}


def sweep_quantities(correction: Correction) -> list[str]:
    """Return what to plot of a sweep: V0 and B0, or at one volume the energy and pressure."""
    if shear := [name for name in _BY_VOLUME if name in correction.by_volume]:
        return shear
    for names in (("v0", "b0"), ("energy", "pressure")):
        if found := [n for n in names if np.isfinite(_column(correction.steps, n)).sum() > 1]:
            return found
    return []


def why_it_ends_elsewhere(result: Result, name: str) -> str:
    """Return a sentence on why a sweep's V0 and B0 do not end at the reported ones, or nothing."""
    correction, headline = result.corrections[name], result.headline
    if not headline or correction.sweep == "shear" or "v0" not in sweep_quantities(correction):
        return ""
    fitted = [step for step in correction.steps if step.v0 is not None]
    end = correction.fit if correction.applied and correction.fit else fitted[-1]
    gaps = (
        abs((getattr(end, key) or 0) - getattr(headline, key))
        - _UNSEEN * getattr(headline.uncertainty, key, 0)
        for key in ("v0", "b0")
    )
    if max(gaps) <= 0:
        return ""
    others = [words(n) for n, each in result.corrections.items() if each.applied and n != name]
    reasons = []
    if correction.probed and not correction.applied:
        reasons.append("was not corrected to the last value")
    if others and not correction.probed:
        reasons.append(f"is also corrected for {listed(others)}")
    if headline.is_estimate:
        reasons.append("assumes no equation of state, unlike the fits shown here")
    elif correction.probed or not reasons:
        reasons.append("comes from a separate fit of the final curve")
    return f"The reported value is not where the sweep ends, because it {listed(reasons)}."


def sweep_chart(correction: Correction, quantity: str, result: Result) -> Chart:
    """Return a chart of a quantity against the swept setting, with the reported value as a line."""
    basis = result.basis
    if quantity in _BY_VOLUME:
        return _shear_chart(correction, quantity, basis)
    computed, trend = (_column(steps, quantity) for steps in (correction.steps, correction.trend))
    origin, scale = 0.0, 1
    if quantity == "energy":
        origin, scale = next(reversed(computed[np.isfinite(computed)]), 0.0), 1000
        symbol = "F" if correction.sweep == "smearing" else "E"
        limit, label = correction.limit_energy, f"{symbol} − best {symbol} (meV/{basis})"
    elif quantity == "pressure":
        limit, label = None, "P (GPa)"
    else:
        limit, label = getattr(correction.fit, quantity, None), axis_label(quantity, basis)
    verdict = "extrapolated" if correction.applied else "extrapolated, not used"
    series = [
        Series("level", y=scale * (floats(limit) - origin), colour=VERMILION, label=verdict),
        Series("line", _column(correction.trend, "value"), scale * (trend - origin), BLUE, "model"),
        Series(
            "dots",
            _column(correction.steps, "value"),
            scale * (computed - origin),
            BLACK,
            "computed",
        ),
    ]
    if quantity in SYMBOLS and result.headline and correction.sweep != "shear":
        reported = floats(getattr(result.headline, quantity))
        series.insert(0, Series("level", y=reported, colour=GREEN, label="reported"))
    return Chart(_SETTINGS[correction.sweep or "shear"], label, series)


def _shear_chart(correction: Correction, quantity: str, basis: str) -> Chart:
    volumes = floats(correction.by_volume.get("volume"))
    series = [
        Series("dots", volumes, floats(correction.by_volume.get(quantity)), BLACK, "computed")
    ]
    law = correction.parameters
    if quantity == "shear_modulus" and "g0" in law and correction.fit_before:
        fine = np.linspace(volumes.min(), volumes.max(), 21)
        moduli = law["g0"] * (correction.fit_before.v0 / fine) ** law["m"]
        series.insert(0, Series("line", fine, moduli, BLUE, f"power law, m = {law['m']:.3g}"))
    return Chart(f"V (Å³/{basis})", _BY_VOLUME[quantity], series)


def _column(steps: list[SweepStep], name: str) -> np.ndarray:
    return floats([getattr(step, name) for step in steps])

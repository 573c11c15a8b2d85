"""Charts of a convergence sweep and of shear."""

import numpy as np

from eos_workflows.documents.corrections import Correction, SweepStep
from eos_workflows.report.chart import BLACK, BLUE, VERMILION, Chart, Series, floats
from eos_workflows.report.format import axis_label

_SETTINGS = {
    "cutoff": "Cutoff (eV)",
    "smearing": "Smearing width (eV)",
    "supercell": "Base cells in the supercell",
    "kpoints": "k-points in the mesh",
    "shear": "Shear strain",
}
_BY_VOLUME = {"shear_modulus": "G (GPa)", "von_mises_stress": "von Mises stress (GPa)"}


def sweep_quantities(correction: Correction) -> list[str]:
    """What is worth plotting: the fit's parameters, or at one volume its energy and pressure."""
    if shear := [name for name in _BY_VOLUME if name in correction.by_volume]:
        return shear
    for names in (("v0", "b0"), ("energy", "pressure")):
        if found := [n for n in names if np.isfinite(_column(correction.steps, n)).sum() > 1]:
            return found
    return []


def sweep_chart(correction: Correction, quantity: str, basis: str) -> Chart:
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
    verdict = "limit, applied" if correction.applied else "limit, not applied"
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

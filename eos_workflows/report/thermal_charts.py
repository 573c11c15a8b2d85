"""Charts of temperature and pressure: thermal curves, enthalpies and phase boundaries."""

from collections import defaultdict
from itertools import cycle

import numpy as np

from eos_workflows.documents.thermal import ThermalState, ThermalSummary
from eos_workflows.report.chart import BLUE, GREY, PALETTE, Chart, Series, floats
from eos_workflows.report.format import printable, shorten
from eos_workflows.studies.transitions.documents import PhaseDiagram
from eos_workflows.units import J_PER_MOL_PER_EV

THERMAL_QUANTITIES = {
    "volume": ("V (Å³/atom)", 1.0),
    "alpha": ("α, volumetric (10⁻⁶/K)", 1e6),
    "b_t": ("Isothermal B (GPa)", 1.0),
    "b_s": ("Adiabatic B (GPa)", 1.0),
    "c_p": ("Cₚ (J/K per mol of atoms)", J_PER_MOL_PER_EV),
    "c_v": ("Cᵥ (J/K per mol of atoms)", J_PER_MOL_PER_EV),
    "entropy": ("S (J/K per mol of atoms)", J_PER_MOL_PER_EV),
    "gibbs_energy": ("G (eV/atom)", 1.0),
}
"""The axis label of each, and the factor from the stored unit."""
_MOST_CURVES = 6


def thermal_chart(thermal: ThermalSummary, quantity: str) -> Chart:
    """Return a chart of isobars, or isotherms if the grid has more pressures than temperatures."""
    along, across, x_label, unit = "temperature", "pressure", "T (K)", "GPa"
    if len({s.pressure for s in thermal.states}) > len({s.temperature for s in thermal.states}):
        along, across, x_label, unit = "pressure", "temperature", "P (GPa)", "K"
    curves: dict[float, list[ThermalState]] = defaultdict(list)
    for state in thermal.states:
        curves[getattr(state, across)].append(state)
    values = list(curves)
    chosen = np.unique(np.linspace(0, len(values) - 1, _MOST_CURVES).round().astype(int))
    y_label, scale = THERMAL_QUANTITIES[quantity]
    series = []
    for index, colour in zip(chosen, PALETTE, strict=False):
        states = curves[values[index]]
        x = floats([getattr(state, along) for state in states])
        y = scale * floats([getattr(state, quantity) for state in states])
        within = np.array([not state.extrapolated for state in states])
        widths = scale * floats([state.uncertainty.get(quantity) for state in states])
        # Far beyond the volumes the band would dwarf the curve.
        series.append(Series("band", x, y, colour, y_error=np.where(within, widths, np.nan)))
        series += _solid_then_dashed(x, y, within, colour, f"{values[index]:g} {unit}")
    return Chart(x_label, y_label, series)


def enthalpy_chart(diagram: PhaseDiagram) -> Chart:
    """Static enthalpies, from that of the phase that is stable at the lowest pressure."""
    first = diagram.static.stable[0].phase if diagram.static.stable else diagram.phases[0].name
    reference = next(floats(phase.enthalpies) for phase in diagram.phases if phase.name == first)
    pressures = floats(diagram.pressures)
    series = []
    for phase, colour in zip(diagram.phases, cycle(PALETTE)):
        low, high = sorted(phase.computed_pressures)
        within = (pressures >= low) & (pressures <= high)
        difference = 1000 * (floats(phase.enthalpies) - reference)
        series += _solid_then_dashed(pressures, difference, within, colour, _label(phase.name))
    crossings = [transition.pressure for transition in diagram.static.transitions]
    series.append(Series("marker", crossings, colour=GREY, label="transition"))
    return Chart("P (GPa)", f"H − H of {_label(first, 16)} (meV/atom)", series)


def boundary_chart(diagram: PhaseDiagram) -> Chart:
    lines: dict[str, list[tuple[float | None, ...]]] = defaultdict(list)
    for sequence in diagram.boundary:
        for change in sequence.transitions:
            pair = f"{_label(change.from_phase, 20)} → {_label(change.to_phase, 20)}"
            lines[pair].append((change.pressure, sequence.temperature, change.uncertainty))
    series = []
    for (pair, states), colour in zip(lines.items(), cycle(PALETTE)):
        pressures, temperatures, half_widths = np.array(states, dtype=float).T
        series.append(Series("line", pressures, temperatures, colour))
        series.append(Series("dots", pressures, temperatures, colour, pair, x_error=half_widths))
    return Chart("P (GPa)", "T (K)", series)


def _solid_then_dashed(
    x: np.ndarray, y: np.ndarray, within: np.ndarray, colour: str = BLUE, label: str = ""
) -> list[Series]:
    """Dashed where the volume lies outside those that were computed."""
    if np.isfinite(y).sum() == 1:
        return [Series("dots" if within[np.isfinite(y)][0] else "rings", x, y, colour, label)]
    outside = np.convolve(~within, [1, 1, 1])[1:-1] > 0  # Reaches the neighbours, to join up.
    solid = Series("line", x, np.where(within, y, np.nan), colour, label)
    label = "" if solid.visible else label
    return [solid, Series("dashed", x, np.where(outside, y, np.nan), colour, label)]


def _label(name: str, length: int = 36) -> str:
    return shorten(printable(name), length)

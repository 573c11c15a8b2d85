"""Phase transitions as plain text."""

import math
from collections import defaultdict

from eos_workflows.documents.thermal import DebyeParameters
from eos_workflows.report.format import listed, shorten, source_in_words, with_uncertainty, words
from eos_workflows.report.terminal import print_text
from eos_workflows.report.text_tables import OUTSIDE, cell, print_rows, print_warnings
from eos_workflows.studies.transitions.documents import PhaseDiagram, PhaseSequence, Transition


def print_phase_diagram(diagram: PhaseDiagram, *, full: bool = False) -> None:
    """Print each static transition, the range in which each phase is stable, and the boundary."""
    static = diagram.static
    for change in static.transitions:
        print_text(
            f"{change.from_phase} → {change.to_phase} at "
            f"{with_uncertainty(change.pressure, change.uncertainty)} GPa"
            f"{' (extrapolated)' if change.extrapolated else ''}",
            f"  V: {change.volume_from:.3f} to {change.volume_to:.3f} Å³/atom ({_jump(change)})",
            f"  {_sources(change)}",
        )
    if not static.transitions:
        print_text("No transition from {:g} to {:g} GPa.".format(*diagram.searched))
    _print_phases(diagram, full)
    if static.transitions:
        print_text(_left_out(diagram))
    if diagram.boundary:
        rows = [["T (K)", "transition", "P (GPa)", "ΔV", "dP/dT (MPa/K)"]]
        rows += [row for sequence in diagram.boundary for row in _boundary_rows(sequence)]
        print_rows(rows, 1, full, left=[1])
        debye = any(isinstance(phase.model, DebyeParameters) for phase in diagram.phases)
        beyond = "Debye model" if debye else "quasi-harmonic approximation"
        outside = any(t.extrapolated for s in diagram.boundary for t in s.transitions)
        print_text(
            *(f"{p.name}: {p.model.describe()}." for p in diagram.phases if p.model),
            f"The ± also leaves out the error of the {beyond}.{f' {OUTSIDE}' * outside}",
        )
    else:
        print_text("These are static results. Add --temperatures for the phase boundary against T.")
    print_warnings(diagram.warnings, full)


def _sources(change: Transition) -> str:
    if change.uncertainty is None:
        return "There is no ±, because one of the curves has too few points."
    parts = sorted(change.uncertainty_parts.items(), key=lambda part: -part[1])
    named = [f"{source_in_words(name)} ({size:.2g} GPa)" for name, size in parts if size]
    return f"The ± comes from {listed(named)}." if named else "The points show no scatter."


def _left_out(diagram: PhaseDiagram) -> str:
    """Return a sentence on the errors that the ± of the transitions does not cover."""
    origins = {phase.origin for phase in diagram.phases}
    if origins == {"calculator"}:
        return "The ± leaves out the error of the calculator itself."
    if "dft" not in origins:
        return "The ± leaves out the error of the method and settings that gave the energies."
    covered = {name for change in diagram.static.transitions for name in change.uncertainty_parts}
    sentence = "The ± leaves out the error of the functional and the pseudopotentials."
    if missing := listed(words(name) for name in ("cutoff", "kpoints") if name not in covered):
        sentence += f" To include that of the {missing}, run a sweep for each phase."
    return sentence


def _jump(change: Transition) -> str:
    return f"{100 * change.volume_jump / change.volume_from:+.1f} %"


def _print_phases(diagram: PhaseDiagram, full: bool) -> None:
    rows = [["phase", "V0 (Å³)", "ΔE0 (meV)", "computed (GPa)", "stable (GPa)"]]
    lowest = min((phase.e0 for phase in diagram.phases if phase.e0 is not None), default=0.0)
    ranges = defaultdict(list)
    computed = {phase.name: phase.computed_pressures for phase in diagram.phases}
    for stable in diagram.static.stable:
        low, high = computed[stable.phase]
        ends = (f"{end:z.2f}" + "*" * (not low <= end <= high) for end in (stable.low, stable.high))
        ranges[stable.phase].append(" to ".join(ends))
    order = {name: place for place, name in enumerate(ranges)}
    for phase in sorted(diagram.phases, key=lambda p: (order.get(p.name, math.inf), p.e0 or 0)):
        rows.append(
            [
                shorten(phase.name, 24),
                cell(phase.v0, ".3f"),
                cell(None if phase.e0 is None else phase.e0 - lowest, ".1f", 1000),
                "{:.1f} to {:.1f}".format(*phase.computed_pressures),
                ", ".join(ranges[phase.name]) or "nowhere",
            ]
        )
    print_rows(rows, 1, full, left=[0])
    if any("*" in row[-1] for row in rows):
        print_text(OUTSIDE)


def _boundary_rows(sequence: PhaseSequence) -> list[list[str]]:
    temperature = f"{sequence.temperature:g}"
    if not sequence.transitions:
        stable = ", ".join(entry.phase for entry in sequence.stable) or "no phase"
        return [[temperature, f"none; {shorten(stable, 24)} is stable", "–", "–", "–"]]
    return [
        [
            temperature,
            f"{shorten(change.from_phase, 15)} → {shorten(change.to_phase, 15)}",
            "*" * change.extrapolated + with_uncertainty(change.pressure, change.uncertainty),
            _jump(change),
            cell(change.clapeyron_slope, ".2f", 1000),
        ]
        for change in sequence.transitions
    ]

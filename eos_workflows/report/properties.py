"""Thermal states, static-lattice values, transitions and comparisons as plain text."""

import math
from collections import defaultdict
from collections.abc import Sequence

from scipy.constants import Avogadro, electron_volt

from eos_workflows.analysis.comparison_models import Comparison, Pair
from eos_workflows.analysis.labels import unique_labels
from eos_workflows.analysis.result import Result
from eos_workflows.analysis.static_lattice import StaticLatticeComparison, Values
from eos_workflows.analysis.summary import Notice
from eos_workflows.analysis.thermal_models import ThermalState, ThermalSummary
from eos_workflows.analysis.transition_models import PhaseDiagram, PhaseSequence, Transition
from eos_workflows.analysis.wording import some_of
from eos_workflows.report.format import counted, listed, name_of, shorten, with_uncertainty, words
from eos_workflows.report.terminal import print_notices, print_table, print_text

_J_PER_MOL = Avogadro * electron_volt
_ROWS = 12
_WORST_PAIRS = 5
_WARNING_LINES = 8
_OUTSIDE = "* outside the computed volumes"


def _number(value: float | None, spec: str, scale: float = 1) -> str:
    return "–" if value is None else format(value * scale, f"z{spec}")


def _warn(notices: Sequence[Notice], full: bool) -> None:
    print_notices(notices, lines=None if full else _WARNING_LINES)


def _print_rows(rows: list[list[str]], headings: int, full: bool, left: Sequence[int]) -> None:
    hidden = 0 if full else max(len(rows) - headings - _ROWS, 0)
    print_table(rows[: len(rows) - hidden], left=left)
    if hidden:
        print_text(f"… and {hidden:,} more: --all prints them.")


def print_thermal(result: Result, *, full: bool = False) -> None:
    """The state nearest to ambient, the model, the zero-point part and then the grid."""
    summary = result.thermal
    assert summary is not None
    if state := summary.nearest_to_ambient():
        print_text(
            f"{name_of(result)} at {state.temperature:g} K, {state.pressure:g} GPa"
            f"{' (extrapolated)' if state.extrapolated else ''}: V = {state.volume:.5g} Å³/atom, "
            f"B_T = {state.b_t:.4g} GPa"
        )
    print_text(f"{summary.model.describe()}.", *_zero_point(summary))
    _print_states(summary.states, full)
    # What the model itself ran into comes first.
    _warn(sorted(result.warnings, key=lambda n: not n.code.startswith("thermal_")), full)


def _zero_point(summary: ThermalSummary) -> list[str]:
    if not summary.zero_point:
        return []
    part = min(summary.zero_point, key=lambda part: abs(part.pressure))
    at = f" at {part.pressure:g} GPa" if part.pressure else ""
    a = f", a {part.lattice_change['a']:+.4f} Å" if part.lattice_change else ""
    return [
        f"Zero-point part{at}: {1000 * part.energy:.1f} meV, V {part.volume_change:+.3f} Å³{a}, "
        f"B {part.bulk_modulus_change:+.2f} GPa."
    ]


def _print_states(states: list[ThermalState], full: bool) -> None:
    lattice = next((state.lattice for state in states if state.lattice), {})
    axes = [x for x in lattice if x == "a" or not math.isclose(lattice[x], lattice["a"])]
    columns = [
        ("V", "Å³", "volume", ".3f", 1),
        ("α", "1e-6/K", "alpha", ".1f", 1e6),
        ("C_V", "J/molK", "c_v", ".2f", _J_PER_MOL),
        ("C_P", "J/molK", "c_p", ".2f", _J_PER_MOL),
        ("S", "J/molK", "entropy", ".2f", _J_PER_MOL),
        ("G", "eV", "gibbs_energy", ".4f", 1),
        ("B_T", "GPa", "b_t", ".1f", 1),
        ("B_S", "GPa", "b_s", ".1f", 1),
    ]
    rows = [
        ["T", "P", *axes, *(column[0] for column in columns)],
        ["K", "GPa", *"Å" * len(axes), *(column[1] for column in columns)],
    ]
    # Every so many temperatures, so that a large grid is seen from end to end.
    kept = sorted({state.temperature for state in states})[:: math.ceil(len(states) / _ROWS)]
    shown = states if full else [state for state in states if state.temperature in kept][:_ROWS]
    for state in shown:
        rows.append(
            [
                f"{'*' * state.extrapolated}{state.temperature:g}",
                f"{state.pressure:g}",
                *(_number((state.lattice or {}).get(axis), ".4f") for axis in axes),
                *(_number(getattr(state, key), spec, by) for _, _, key, spec, by in columns),
            ]
        )
    if {state.pressure for state in states} == {0}:
        rows = [[row[0], *row[2:]] for row in rows]
    print_table(rows, left=())
    gaps = [abs(s.b_s_from_expansion / s.b_s - 1) for s in states if s.b_s and s.b_s_from_expansion]
    notes = ["Per atom; α is volumetric"]
    notes += [f"the two routes to B_S agree to {max(*gaps, 1e-15):.0e}"] if gaps else []
    notes += [_OUTSIDE] if any(state.extrapolated for state in shown) else []
    if len(shown) < len(states):
        notes.append(f"{len(shown)} of {len(states):,} states are shown, --all prints every one")
    print_text("; ".join(notes) + ".")


def print_thermal_overview(results: Sequence[Result], *, full: bool = False) -> None:
    """A row for each result, at its state nearest to ambient; those without one come first."""
    rows, missing, sources = [], [], set()
    codes: dict[str, list[str]] = defaultdict(list)
    for name, result in zip(unique_labels(results), results, strict=True):
        for notice in [result.error] if result.error else result.warnings:
            codes[notice.code].append(name)
        if not result.thermal or not (state := result.thermal.nearest_to_ambient()):
            missing.append([shorten(name, 20), *"–" * 8])
            continue
        model = result.thermal.model
        theta = f"θ0 {model.debye_temperature_source}"
        theta += f" (Poisson's ratio {model.poisson_source})" if model.poisson_source else ""
        sources.add(f"{theta}, γ0 {model.gamma_source}")
        numbers = [
            f"{'*' * state.extrapolated}{state.temperature:g}",
            f"{state.pressure:g}",
            _number(state.volume, ".3f"),
            _number(state.alpha, ".1f", 1e6),
            _number(state.b_t, ".1f"),
            _number(state.b_s, ".1f"),
            f"{model.debye_temperature:.0f}",
            f"{model.gamma:.2f}",
        ]
        rows.append([shorten(name, 20), *numbers])
    headings = [
        ["name", "T", "P", "V", "α", "B_T", "B_S", "θ0", "γ0"],
        ["", "K", "GPa", "Å³/atom", "1e-6/K", "GPa", "GPa", "K", ""],
    ]
    _print_rows(headings + missing + rows, len(headings), full, left=[0])
    print_text(
        *(f"{source}." for source in sorted(sources)),
        f"α is volumetric; {_OUTSIDE}. Name one result for its whole grid.",
        *(f"! {code}: {some_of(dict.fromkeys(names), 4)}" for code, names in codes.items()),
    )


def print_static_lattice(comparison: StaticLatticeComparison) -> None:
    digits = {"bulk_modulus": 2, "volume": 3, "lattice_parameter": 4}

    def row(title: str, values: Values, sign: str = "") -> list[str]:
        specs = ((getattr(values, key), f"{sign}.{n}f") for key, n in digits.items())
        return [title, *("–" if value is None else f"{value + 0.0:{f}}" for value, f in specs)]

    rows = [
        ["", "B (GPa)", "V (Å³/atom)", "a (Å)"],
        row("static lattice", comparison.static),
        row("  = measured", comparison.measured),
        row("  + thermal part removed", comparison.thermal, "+"),
        row("  + zero-point part removed", comparison.zero_point, "+"),
    ]
    if computed := comparison.computed:
        values = {key: getattr(computed, key) for key in digits}
        errors = [getattr(computed.uncertainty, key, None) for key in digits]
        numbers = zip(values.values(), errors, strict=True)
        cells = [with_uncertainty(value, error) if value else "–" for value, error in numbers]
        rows.append([f"computed ({shorten(computed.name, 18)})", *cells])
        for title, other in (("measured", comparison.measured), ("static", comparison.static)):
            both = ((value, getattr(other, key)) for key, value in values.items())
            cells = [f"{100 * (a / b - 1):+.2f} %" if a and b else "–" for a, b in both]
            rows.append([f"  against {title}", *cells])
    print_table(rows)
    print_text(
        f"B′ = {comparison.b_prime:.3g} ({comparison.b_prime_source}), "
        f"θ = {comparison.debye_temperature:g} K, "
        f"ΔV/V = {comparison.expansion:.3g} ({comparison.expansion_source}).",
        f"As pressures: thermal {comparison.thermal.pressure:z.3f} GPa, "
        f"zero-point {comparison.zero_point.pressure:.3f} GPa.",
    )
    _warn(comparison.warnings, full=False)


def print_phase_diagram(diagram: PhaseDiagram, *, full: bool = False) -> None:
    """Each static transition with its error budget, the stable ranges, then the boundary."""
    static = diagram.static
    for change in static.transitions:
        parts = sorted(change.uncertainty_parts.items(), key=lambda part: -part[1])
        print_text(
            f"{change.from_phase} → {change.to_phase} at "
            f"{with_uncertainty(change.pressure, change.uncertainty)} GPa"
            f"{' (extrapolated)' if change.extrapolated else ''}",
            f"  V: {change.volume_from:.3f} to {change.volume_to:.3f} Å³/atom ({_jump(change)})",
            "  ± is from " + ", ".join(f"{words(name)} {size:.2g}" for name, size in parts)
            if change.uncertainty is not None
            else "  No ±: a fit has no point to spare.",
        )
    if not static.transitions:
        print_text("No transition from {:g} to {:g} GPa.".format(*diagram.searched))
    _print_phases(diagram, full)
    swept = {name for t in static.transitions for name in t.uncertainty_parts}
    if static.transitions:
        unswept = [f"unswept {words(name)}" for name in ("cutoff", "kpoints") if name not in swept]
        print_text(f"± leaves out the {listed(['functional', 'potentials', *unswept])}.")
    if diagram.boundary:
        rows = [["T (K)", "transition", "P (GPa)", "ΔV", "dP/dT (MPa/K)"]]
        rows += [row for sequence in diagram.boundary for row in _boundary_rows(sequence)]
        _print_rows(rows, 1, full, left=[1])
        outside = any(t.extrapolated for s in diagram.boundary for t in s.transitions)
        print_text(
            *(f"{p.name}: {p.model.describe()}." for p in diagram.phases if p.model),
            f"± leaves out the error of the Debye model too{f'; {_OUTSIDE}' * outside}.",
        )
    else:
        print_text("This is the static lattice; --temperatures adds the boundary against T.")
    _warn(diagram.warnings, full)


def _jump(change: Transition) -> str:
    return f"{100 * change.volume_jump / change.volume_from:+.1f} %"


def _print_phases(diagram: PhaseDiagram, full: bool) -> None:
    rows = [["phase", "V0 (Å³)", "ΔE0 (meV)", "computed (GPa)", "stable (GPa)"]]
    lowest = min(phase.e0 for phase in diagram.phases)
    ranges = defaultdict(list)
    for stable in diagram.static.stable:
        ranges[stable.phase].append(f"{stable.low:z.2f} to {stable.high:z.2f}")
    order = {name: place for place, name in enumerate(ranges)}
    for phase in sorted(diagram.phases, key=lambda p: (order.get(p.name, math.inf), p.e0)):
        rows.append(
            [
                shorten(phase.name, 24),
                f"{phase.v0:.3f}",
                f"{1000 * (phase.e0 - lowest):.1f}",
                "{:.1f} to {:.1f}".format(*phase.computed_pressures),
                ", ".join(ranges[phase.name]) or "nowhere",
            ]
        )
    _print_rows(rows, 1, full, left=[0])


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
            _number(change.clapeyron_slope, ".2f", 1000),
        ]
        for change in sequence.transitions
    ]


def print_comparison(
    comparison: Comparison, first: str, second: str, *, full: bool = False
) -> None:
    """The verdicts, the pairs that differ most, and what was left without a partner."""
    pairs = comparison.pairs
    print_text(f"{first} against {second}: {counted(len(pairs), 'pair')}")
    if len(pairs) == 1:
        _print_pair(pairs[0])
    elif pairs:
        _print_pairs(comparison, full)
    by_cause = defaultdict(list)
    for entry in comparison.unmatched:
        by_cause[entry.side, entry.reason].append(entry.name)
    lines = [
        f"Unmatched in the {side} ({reason}): {some_of(names, len(names) if full else 6)}."
        for (side, reason), names in by_cause.items()
    ]
    print_text(*(lines if full else lines[:_WORST_PAIRS]))
    if not full and (len(lines) > _WORST_PAIRS or any(len(n) > 6 for n in by_cause.values())):
        print_text(f"{len(comparison.unmatched):,} are unmatched; --all names every one.")
    _warn(comparison.warnings, full)


def _differences(pair: Pair) -> list[str]:
    parts = (pair.v0_difference, pair.b0_difference, pair.b0_prime_difference)
    return [f"{100 * part:+z.2f}" for part in parts]


def _print_pair(pair: Pair) -> None:
    print_text(
        f"  ν = {pair.nu:.3f} ({pair.nu_verdict})",
        f"  ε = {pair.epsilon:.3f} ({pair.epsilon_verdict})",
        *([] if pair.delta is None else [f"  Δ = {pair.delta:.3f} meV/atom"]),
    )
    rows = [["", "V0 (Å³)", "B0 (GPa)", "B0′", "form"]]
    for side in (pair.first, pair.second):
        numbers = f"{side.v0:.4f}", f"{side.b0:.2f}", f"{side.b0_prime:.3f}"
        rows.append([shorten(side.name, 24), *numbers, side.form])
    print_table([*rows, ["difference (%)", *_differences(pair), ""]], left=[0, 4])


def _print_pairs(comparison: Comparison, full: bool) -> None:
    rows = [["", "mean", "median", "max", "excellent", "good", "different"]]
    for metric, symbol in {"nu": "ν", "epsilon": "ε", "delta": "Δ (meV/atom)"}.items():
        if found := comparison.statistics.get(metric):
            counts = map(str, found.verdicts.values()) if found.verdicts else [""] * 3
            rows.append(
                [symbol, *(f"{x:.3f}" for x in (found.mean, found.median, found.max)), *counts]
            )
    print_table(rows)
    shown = comparison.pairs if full else comparison.pairs[:_WORST_PAIRS]
    rows = [["by ν", "ν", "", "ε", "", "Δ", "V0 %", "B0 %", "B0′ %"]]
    for pair in shown:
        names = " / ".join(dict.fromkeys([pair.first.name, pair.second.name]))
        rows.append(
            [
                names if full else shorten(names, 16),
                *(f"{pair.nu:.2f}", pair.nu_verdict, f"{pair.epsilon:.2f}", pair.epsilon_verdict),
                _number(pair.delta, ".2f"),
                *_differences(pair),
            ]
        )
    print_table(rows, left=[0, 2, 4])
    if hidden := len(comparison.pairs) - len(shown):
        print_text(f"… and {hidden:,} closer pairs: --all prints them.")

"""Thermal states as plain text."""

import math
from collections import defaultdict
from collections.abc import Sequence

from eos_workflows.documents.labels import unique_labels
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import (
    WITH_UNCERTAINTY,
    DebyeParameters,
    FittedParameters,
    PhononParameters,
    ThermalState,
    ThermalSummary,
)
from eos_workflows.report.format import listed, name_of, shorten, state_in_words
from eos_workflows.report.terminal import print_table, print_text
from eos_workflows.report.text_tables import OUTSIDE, ROWS, cell, print_rows, print_warnings
from eos_workflows.units import J_PER_MOL_PER_EV
from eos_workflows.wording import some_of

_COLUMNS = [
    ("V", "Å³", "volume", ".3f", 1),
    ("α", "1e-6/K", "alpha", ".1f", 1e6),
    ("C_V", "J/molK", "c_v", ".2f", J_PER_MOL_PER_EV),
    ("C_P", "J/molK", "c_p", ".2f", J_PER_MOL_PER_EV),
    ("S", "J/molK", "entropy", ".2f", J_PER_MOL_PER_EV),
    ("G", "eV", "gibbs_energy", ".4f", 1),
    ("B_T", "GPa", "b_t", ".1f", 1),
    ("B_S", "GPa", "b_s", ".1f", 1),
]
_ROWS_OF_UNCERTAINTY = 3


def print_thermal(result: Result, *, full: bool = False) -> None:
    """Print the state nearest to ambient, the model, the zero-point effect and the whole grid."""
    summary = result.thermal
    assert summary is not None
    if state := summary.nearest_to_ambient():
        headline = f"{name_of(result)} {state_in_words(state)}"
        print_text(*(headline.rsplit(": ", 1) if state.uncertainty else [headline]))
    print_text(f"{summary.model.describe()}.", *_zero_point(summary))
    _print_states(summary.states, full)
    if not isinstance(summary.model, DebyeParameters) and any(
        s.uncertainty for s in summary.states
    ):
        _print_uncertainties(summary.states, full)
        print_text(f"{summary.model.what_is_covered()}.")
    # What the model itself ran into comes first.
    print_warnings(sorted(result.warnings, key=lambda n: not n.code.startswith("thermal_")), full)


def _zero_point(summary: ThermalSummary) -> list[str]:
    if not summary.zero_point:
        return []
    part = min(summary.zero_point, key=lambda part: abs(part.pressure))
    at = f" at {part.pressure:g} GPa" if part.pressure else ""
    changes = [f"V by {part.volume_change:+.3f} Å³/atom"]
    changes += [f"a by {part.lattice_change['a']:+.4f} Å"] if part.lattice_change else []
    changes.append(f"B by {part.bulk_modulus_change:+.2f} GPa")
    return [
        f"Zero-point motion{at} adds {1000 * part.energy:.1f} meV/atom, and changes"
        f" {listed(changes)}."
    ]


def _print_states(states: list[ThermalState], full: bool) -> None:
    lattice = next((state.lattice for state in states if state.lattice), {})
    axes = [x for x in lattice if x == "a" or not math.isclose(lattice[x], lattice["a"])]
    rows = [
        ["T", "P", *axes, *(column[0] for column in _COLUMNS)],
        ["K", "GPa", *"Å" * len(axes), *(column[1] for column in _COLUMNS)],
    ]
    shown = states if full else _some(states, ROWS)
    for state in shown:
        rows.append(
            [
                f"{'*' * state.extrapolated}{state.temperature:g}",
                f"{state.pressure:g}",
                *(cell((state.lattice or {}).get(axis), ".4f") for axis in axes),
                *(cell(getattr(state, key), spec, by) for _, _, key, spec, by in _COLUMNS),
            ]
        )
    if {state.pressure for state in states} == {0}:
        rows = [[row[0], *row[2:]] for row in rows]
    print_table(rows, left=())
    notes = ["Values are per atom or per mole of atoms, and α is the volume expansion."]
    notes += [OUTSIDE] if any(state.extrapolated for state in shown) else []
    if len(shown) < len(states):
        notes.append(f"{len(shown)} of {len(states):,} states are shown; --all prints every one.")
    print_text(" ".join(notes))


def _some(states: list[ThermalState], count: int) -> list[ThermalState]:
    """Return the states at every so many temperatures, so that a large grid is seen whole."""
    kept = sorted({state.temperature for state in states})[:: math.ceil(len(states) / count)]
    return [state for state in states if state.temperature in kept][:count]


def _print_uncertainties(states: list[ThermalState], full: bool) -> None:
    columns = [column for column in _COLUMNS if column[2] in WITH_UNCERTAINTY]
    rows = [["T", "P", *(f"± {column[0]}" for column in columns)]]
    known = [state for state in states if state.uncertainty]
    step = 1 if full else math.ceil(len(known) / _ROWS_OF_UNCERTAINTY)
    for state in known[(len(known) - 1) % step :: step]:
        widths = (cell(state.uncertainty.get(key), spec, by) for _, _, key, spec, by in columns)
        rows.append([f"{state.temperature:g}", f"{state.pressure:g}", *widths])
    print_table(rows, left=())


def print_thermal_overview(results: Sequence[Result], *, full: bool = False) -> None:
    """Print a row for each result, at its state nearest to ambient."""
    rows, missing, sources = [], [], set()
    codes: dict[str, list[str]] = defaultdict(list)
    for name, result in zip(unique_labels(results), results, strict=True):
        for notice in [result.error] if result.error else result.warnings:
            codes[notice.code].append(name)
        if not result.thermal or not (state := result.thermal.nearest_to_ambient()):
            missing.append([shorten(name, 20), *"–" * 8])
            continue
        model = result.thermal.model
        sources.add(_origin(model))
        numbers = [
            f"{'*' * state.extrapolated}{state.temperature:g}",
            f"{state.pressure:g}",
            cell(state.volume, ".3f"),
            cell(state.alpha, ".1f", 1e6),
            cell(state.b_t, ".1f"),
            cell(state.b_s, ".1f"),
            cell(model.debye_temperature, ".0f"),
            cell(model.gamma, ".2f"),
        ]
        rows.append([shorten(name, 20), *numbers])
    headings = [
        ["name", "T", "P", "V", "α", "B_T", "B_S", "θ0", "γ0"],
        ["", "K", "GPa", "Å³/atom", "1e-6/K", "GPa", "GPa", "K", ""],
    ]
    print_rows(headings + missing + rows, len(headings), full, left=[0])
    print_text(
        *(f"{source}." for source in sorted(sources)),
        f"α is the volume expansion. {OUTSIDE} Name one result for its whole grid.",
        *(f"! {code}: {some_of(dict.fromkeys(names), 4)}" for code, names in codes.items()),
    )


def _origin(model: DebyeParameters | PhononParameters | FittedParameters) -> str:
    if isinstance(model, FittedParameters):
        return "θ0 and γ0 fitted to measured data"
    if isinstance(model, PhononParameters):
        return "θ0 and γ0 from phonons"
    theta = model.debye_temperature_source.replace("elastic", "from the elastic tensor")
    if model.poisson_source in ("given", "assumed"):
        theta += f" (Poisson's ratio {model.poisson_source})"
    return f"θ0 {theta}, γ0 {'given' if model.gamma_source == 'given' else 'estimated from B0′'}"

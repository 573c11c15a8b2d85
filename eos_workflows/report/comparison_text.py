"""A comparison of two sets of results as plain text."""

from collections import defaultdict

from eos_workflows.report.format import counted, shorten
from eos_workflows.report.terminal import print_table, print_text
from eos_workflows.report.text_tables import cell, print_warnings
from eos_workflows.studies.comparison.documents import Comparison, Pair
from eos_workflows.wording import some_of

_WORST_PAIRS = 5


def print_comparison(
    comparison: Comparison, first: str, second: str, *, full: bool = False
) -> None:
    """Print the verdicts, the pairs that differ most, and what was left without a partner."""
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
    print_warnings(comparison.warnings, full)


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
                cell(pair.delta, ".2f"),
                *_differences(pair),
            ]
        )
    print_table(rows, left=[0, 2, 4])
    if hidden := len(comparison.pairs) - len(shown):
        print_text(f"… and {hidden:,} closer pairs: --all prints them.")

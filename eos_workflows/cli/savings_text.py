"""The part of a dry run that says what could be saved."""

from eos_workflows.plans.savings import Savings
from eos_workflows.report.format import counted, printable


def print_savings(savings: Savings, rows: int) -> None:
    if savings.reducible:
        print(
            f"\n--set primitive=true would shrink {counted(len(savings.reducible), 'cell')}"
            f" and save roughly {1 - savings.primitive_cost:.0%} of the time:".replace("%", " %")
        )
        lines = [f"{r.name}: {r.natoms} atoms to {r.primitive_natoms}" for r in savings.reducible]
        _print_some(lines, rows)
    if savings.duplicates:
        print(f"\n{counted(len(savings.duplicates), 'duplicate')}:")
        fates = {True: "in another cell, so it would be computed again", False: "and runs once"}
        lines = [f"{d.name} is {d.same_as} {fates[d.computed_again]}" for d in savings.duplicates]
        _print_some(lines, rows)


def _print_some(lines: list[str], rows: int) -> None:
    for line in lines[:rows]:
        print(f"  {printable(line)}")
    if len(lines) > rows:
        print(f"  and {len(lines) - rows} more; --json lists them all.")

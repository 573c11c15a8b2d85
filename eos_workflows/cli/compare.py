"""The `compare` command."""

from pathlib import Path
from typing import Any

import typer

from eos_workflows.cli.options import (
    Directory,
    Full,
    Json,
    LaunchPadFile,
    PlotFile,
    check_plot,
    print_json,
)
from eos_workflows.cli.source_arguments import Reader, Sources, print_notes
from eos_workflows.cli.table_options import with_table_options
from eos_workflows.errors import InputError


@with_table_options
def compare(
    table: Any,
    sources: Sources = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    plot: PlotFile = None,
    as_json: Json = False,
    full: Full = False,
) -> None:
    """Δ, ε and ν between two results, two campaigns, or a campaign and reference values.

    A table of reference values has the columns name, V0, B0 and B0_prime.
    --plot draws a parity plot.

    Example: eos-workflows compare my_potential.eos all_electron.csv
    """
    from eos_workflows.report.comparison_text import print_comparison
    from eos_workflows.studies.comparison.compare import compare_results

    check_plot(plot)
    named: list[str | None] = list(sources or [])
    if len(named) == 1 and (directory or launchpad):
        named.insert(0, None)
    if len(named) != 2:
        raise InputError(
            f"A comparison has two sides, but {len(named)} were named. Give two sources, or "
            "one with --dir or --launchpad."
        )
    with Reader(directory, launchpad, table, references=True) as reader:
        sides = reader.each(named)
        first, second = (next(iter(s.entries)) if s.single else s.entries for s in sides)
        comparison = compare_results(first, second)
    if plot and comparison.pairs:
        from eos_workflows.report.plots import save_parity_plot

        save_parity_plot(comparison, plot, (Path(sides[0].title).name, Path(sides[1].title).name))
    if as_json:
        print_json(comparison)
    else:
        print_comparison(comparison, sides[0].title, sides[1].title, full=full)
        print_notes(sides)
    if not comparison.pairs:
        raise typer.Exit(1)

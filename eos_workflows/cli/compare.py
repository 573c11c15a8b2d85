"""The `compare` command."""

from typing import Any

import typer

from eos_workflows.cli.inputs import Full, Reader, Sources, print_notes
from eos_workflows.cli.options import Directory, Json, LaunchPadFile, print_json
from eos_workflows.cli.sources import with_table_options
from eos_workflows.errors import InputError


@with_table_options
def compare(
    table: Any,
    sources: Sources = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    as_json: Json = False,
    full: Full = False,
) -> None:
    """Δ, ε and ν between two results, two campaigns, or a campaign and reference values.

    A table of reference values has the columns name, V0, B0 and B0_prime.

    Example: eos-workflows compare my_potential.eos all_electron.csv
    """
    from eos_workflows.analysis.comparison import compare_results
    from eos_workflows.report.properties import print_comparison

    reader = Reader(table, directory, launchpad, references=True)
    sources = sources or []
    if len(sources) == 1 and reader.has_store:
        sides = reader.each([None, *sources])
    elif len(sources) == 2:
        sides = reader.each(sources)
    else:
        raise InputError(
            f"A comparison has two sides, but {len(sources)} were named. Give two sources, or "
            "one with --dir or --launchpad."
        )
    first, second = (next(iter(side.entries)) if side.single else side.entries for side in sides)
    comparison = compare_results(first, second)
    if as_json:
        print_json(comparison)
    else:
        print_comparison(comparison, sides[0].title, sides[1].title, full=full)
        print_notes(sides)
    if not comparison.pairs:
        raise typer.Exit(1)

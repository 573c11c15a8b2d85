import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.cli.options import Directory, Json, LaunchPadFile, print_json, with_filters
from eos_workflows.cli.source_arguments import Sources, selected_results
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from eos_workflows.export.writer import ExportSummary
    from eos_workflows.store.results import Query


@with_filters
def export(
    query: "Query",
    sources: Sources = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: standard output."),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="csv, jsonl (whole results), mp (Materials Project), emmet or atomate."
            " Default: by the file's suffix, or csv.",
        ),
    ] = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    as_json: Json = False,
) -> None:
    """Write results for a spreadsheet or a database.

    Example: eos-workflows export --dir alloys.eos --tag fcc -o fcc.csv
    """
    from eos_workflows.export.writer import (
        UNUSED_FIELDS,
        choose_format,
        export_results,
        write_stream,
    )

    sources = sources or []
    output = None if output == Path("-") else output
    as_list = as_json and output is None
    chosen = choose_format(file_format or ("jsonl" if as_list else None), output)
    if as_list and chosen == "csv":
        raise InputError("With --json, CSV cannot go to standard output; add --output FILE.")
    if output and output.exists() and any(Path(s).exists() and output.samefile(s) for s in sources):
        raise InputError(f"{output} is the file to be read; write to another.")

    with selected_results(sources, directory, launchpad, query, UNUSED_FIELDS[chosen]) as results:
        if output:
            summary = export_results(results, output, chosen)
        else:
            summary = write_stream(results, sys.stdout.buffer, chosen, as_list)
            sys.stdout.flush()
    if as_json and output:
        print_json(
            {
                "path": str(output),
                "format": chosen,
                "written": summary.written,
                "statuses": summary.statuses,
                "left_out": {code: asdict(group) for code, group in summary.left_out.items()},
            }
        )
    else:
        print(_account(summary, output), file=sys.stdout if output else sys.stderr)
    raise typer.Exit(1 if summary.left_out or summary.statuses["failed"] else 0)


def _account(summary: "ExportSummary", output: Path | None) -> str:
    from eos_workflows.report.format import counted, printable, shorten, tally

    lines = ["Nothing was written."]
    if summary.written:
        place = f" to {output}" if output else ""
        lines = [f"Wrote {counted(summary.written, 'result')}{place}: {tally(summary.statuses)}."]
    for code, group in summary.left_out.items():
        names = ", ".join(shorten(name, 20) for name in group.examples)
        names += ", …" if group.count > len(group.examples) else ""
        lines.append(f"Left out {group.count:,} ({names}), {code}: {group.message}")
    return "\n".join(map(printable, lines))

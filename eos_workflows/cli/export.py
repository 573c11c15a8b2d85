import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.cli.options import (
    Directory,
    Json,
    LaunchPadFile,
    Superseded,
    print_json,
    with_filters,
)
from eos_workflows.cli.source_arguments import Sources, selected_results
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Iterable

    from eos_workflows.documents.result import Result
    from eos_workflows.export.summary import Affected, ExportSummary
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
            help="csv, jsonl (whole results), mp (Materials Project), emmet, emmet-elasticity"
            " or atomate. Default: by the file's suffix, or csv; jsonl for a collection.",
        ),
    ] = None,
    collection: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Write into this MongoDB collection, by upsert."),
    ] = None,
    to: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The collection's database, as a file like my_launchpad.yaml or a campaign"
            " folder. Default: the one that --dir or --launchpad names.",
        ),
    ] = None,
    superseded: Superseded = False,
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
    if collection is not None and output:
        raise InputError("Give either a file (--output) or a collection (--collection).")
    if to and collection is None:
        raise InputError("--to names a database, so it needs --collection NAME as well.")
    to_stdout = output is None and collection is None
    as_list = as_json and to_stdout
    default = "jsonl" if as_list or collection is not None else None
    chosen = choose_format(file_format or default, output)
    if as_list and chosen == "csv":
        raise InputError("With --json, CSV cannot go to standard output; add --output FILE.")
    if output and output.exists() and any(Path(s).exists() and output.samefile(s) for s in sources):
        raise InputError(f"{output} is the file to be read; write to another.")

    query = replace(query, superseded=superseded)
    with selected_results(sources, directory, launchpad, query, UNUSED_FIELDS[chosen]) as results:
        if collection is not None:
            if to:
                directory, launchpad = (to, None) if to.is_dir() else (None, to)
            summary = _into_collection(results, chosen, collection, directory, launchpad)
        elif output:
            summary = export_results(results, output, chosen)
        else:
            summary = write_stream(results, sys.stdout.buffer, chosen, as_list)
            sys.stdout.flush()
    if as_json and not to_stdout:
        place = {"collection": collection, "replaced": summary.replaced, "removed": summary.removed}
        print_json(
            {
                **({"path": str(output)} if output else place),
                "format": chosen,
                "written": summary.written,
                "statuses": summary.statuses,
                "left_out": {code: asdict(group) for code, group in summary.left_out.items()},
                "changed": {code: asdict(group) for code, group in summary.changed.items()},
            }
        )
    else:
        target = output or (collection and f"the collection {collection}")
        print(_account(summary, target), file=sys.stderr if to_stdout else sys.stdout)
    raise typer.Exit(1 if summary.left_out or summary.statuses["failed"] else 0)


def _into_collection(
    results: "Iterable[Result]",
    file_format: str,
    name: str,
    directory: Path | None,
    launchpad: Path | None,
) -> "ExportSummary":
    from pymongo.errors import InvalidName

    from eos_workflows.export.writer import export_results
    from eos_workflows.store.launchpad import connect

    with connect(directory, launchpad) as connection:
        try:
            collection = connection.launchpad.db[name]
        except InvalidName as error:
            raise InputError(f"--collection: {error}.") from None
        return export_results(results, collection, file_format)


def _account(summary: "ExportSummary", target: Path | str | None) -> str:
    from eos_workflows.report.format import counted, printable, shorten, tally

    def names(group: "Affected") -> str:
        more = ["…"] * (group.count > len(group.examples))
        return ", ".join([*(shorten(name, 20) for name in group.examples), *more])

    lines = ["Nothing was written."]
    if summary.written:
        place = f" to {target}" if target else ""
        lines = [f"Wrote {counted(summary.written, 'result')}{place}: {tally(summary.statuses)}."]
    if summary.replaced:
        lines.append(f"This replaced {counted(summary.replaced, 'earlier document')}.")
    if summary.removed:
        removed = counted(summary.removed, "document")
        lines.append(f"Removed {removed} of superseded results, or with a former identifier.")
    for code, group in summary.left_out.items():
        lines.append(f"Left out {group.count:,} ({names(group)}), {code}: {group.message}")
    for code, group in summary.changed.items():
        example = group.detail and f" {shorten(group.examples[0], 20)} has {group.detail}."
        lines.append(f"Note on {group.count:,} ({names(group)}), {code}: {group.message}{example}")
    return "\n".join(map(printable, lines))

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.cli.options import Directory, Json, LaunchPadFile, print_json, with_filters
from eos_workflows.cli.source_arguments import Sources, selected_results

if TYPE_CHECKING:
    from eos_workflows.store.results import Query


@with_filters
def report(
    query: "Query",
    sources: Sources = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file to write.")
    ] = Path("report.html"),
    title: Annotated[
        str | None, typer.Option(help="Default: the material's or the campaign's name.")
    ] = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    as_json: Json = False,
) -> None:
    """Write one HTML file, for a material or a whole campaign, that opens offline.

    Example: eos-workflows report --dir alloys.eos -o alloys.html
    """
    from eos_workflows.report.format import counted, tally
    from eos_workflows.report.html import check_report_path, write_report
    from eos_workflows.report.terminal import print_text

    check_report_path(output)
    with selected_results(sources, directory, launchpad, query) as results:
        statuses = write_report(results, output, title=title)
    if as_json:
        print_json({"path": str(output), "written": statuses.total(), "statuses": statuses})
    else:
        print_text(f"Wrote {counted(statuses.total(), 'result')} to {output}: {tally(statuses)}.")
    raise typer.Exit(1 if statuses["failed"] else 0)

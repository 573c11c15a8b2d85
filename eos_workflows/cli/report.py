from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.cli.options import (
    Directory,
    Json,
    LaunchPadFile,
    Superseded,
    check_plot,
    print_json,
    with_filters,
)
from eos_workflows.cli.source_arguments import Sources, selected_results
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from eos_workflows.documents.result import Result
    from eos_workflows.store.results import Query


@with_filters
def report(
    query: "Query",
    sources: Sources = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The HTML file. Default: report.html."),
    ] = None,
    figure: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Instead, a figure for a paper, of up to seven results: .pdf, .svg or .png.",
        ),
    ] = None,
    title: Annotated[
        str | None, typer.Option(help="Default: the material's or the campaign's name.")
    ] = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    superseded: Superseded = False,
    as_json: Json = False,
) -> None:
    """Write one HTML file, for a material or a whole campaign, that opens offline.

    Example: eos-workflows report --dir alloys.eos -o alloys.html
    """
    from eos_workflows.report.format import counted, listed, tally
    from eos_workflows.report.html import check_report_path, write_report
    from eos_workflows.report.terminal import print_text

    if figure and (output or title):
        raise InputError("--figure writes no page, so it takes neither --output nor --title.")
    output = figure or output or Path("report.html")
    (check_plot if figure else check_report_path)(output)
    query = replace(query, superseded=superseded)
    with selected_results(sources, directory, launchpad, query) as results:
        if figure:
            statuses = _write_figure(results, figure)
        else:
            places = [directory] if directory else map(Path, sources or [])
            folders = [place.resolve().name for place in places if place.is_dir()]
            origin = listed(name.removesuffix(".eos") for name in folders[:3])
            statuses = write_report(results, output, title=title, origin=origin)
    if as_json:
        print_json({"path": str(output), "written": statuses.total(), "statuses": statuses})
    else:
        print_text(f"Wrote {counted(statuses.total(), 'result')} to {output}: {tally(statuses)}.")
    raise typer.Exit(1 if statuses["failed"] else 0)


def _write_figure(results: "Iterable[Result]", path: Path) -> Counter[str]:
    from eos_workflows.report.plots import save_figure

    def counting() -> "Iterator[Result]":
        for result in results:
            statuses[result.status] += 1
            yield result

    statuses: Counter[str] = Counter()
    save_figure(counting(), path)
    return statuses

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.cli.campaigns import place_option
from eos_workflows.cli.options import Directory, Json, LaunchPadFile, print_json_list, with_filters

if TYPE_CHECKING:
    from eos_workflows.store.results import Query


@with_filters
def results(
    query: "Query",
    name: Annotated[
        str | None,
        typer.Argument(
            help="A name, material_id or id, for one result in full.", show_default=False
        ),
    ] = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    show_all: Annotated[
        bool,
        typer.Option("--all", help="Do not stop at one screen, and list superseded results too."),
    ] = False,
    as_json: Json = False,
) -> None:
    """List stored results, or show one.

    Example: eos-workflows results --dir alloys.eos --chemical-system Cu-Au --b0-min 150
    """
    from eos_workflows.report.terminal import (
        NOT_IN_TABLES,
        print_namesakes,
        print_result,
        print_results,
    )
    from eos_workflows.store.launchpad import open_results

    with open_results(directory, launchpad) as store:
        query = replace(query, superseded=show_all)
        if name is not None:
            query = replace(query, ids=store.ids_named(name, query))
        count = store.count(query)
        if as_json:
            print_json_list(store.documents(query))
        elif count == 1:
            print_result(next(store.find(query)), full=show_all or name is not None)
        elif count and name is not None:
            print_namesakes(list(store.find(query)))
        elif count:
            print_results(store.find(query, NOT_IN_TABLES), full=show_all, see_all="--all")
        elif store.count():
            print("No result matches.")
        else:
            print(f"No result yet. See: eos-workflows status {place_option(directory, launchpad)}")
        some_failed = query.status in (None, "failed") and store.count(
            replace(query, status="failed")
        )
    raise typer.Exit(1 if some_failed else 0)

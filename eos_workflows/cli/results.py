from dataclasses import replace
from typing import Annotated

import typer

from eos_workflows.cli import options
from eos_workflows.cli.campaigns import place_option
from eos_workflows.cli.options import Directory, Json, LaunchPadFile, print_json_list


def results(
    name: Annotated[
        str | None,
        typer.Argument(help="A name or an id, for one result in full.", show_default=False),
    ] = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    formula: options.Formula = None,
    chemical_system: options.ChemicalSystem = None,
    tags: options.Tags = None,
    status: options.StatusFilter = None,
    b0_min: options.B0Min = None,
    b0_max: options.B0Max = None,
    campaign: options.Campaign = None,
    show_all: Annotated[bool, typer.Option("--all", help="Do not stop at one screen.")] = False,
    as_json: Json = False,
) -> None:
    """List stored results, or show one.

    Example: eos-workflows results --dir alloys.eos --chemical-system Cu-Au --b0-min 150
    """
    from eos_workflows.report.terminal import print_result, print_results
    from eos_workflows.store.launchpad import open_results
    from eos_workflows.store.results import Query

    with open_results(directory, launchpad) as store:
        ids = None if name is None else [store.get(name).id]
        query = Query(formula, chemical_system, tags or (), status, b0_min, b0_max, campaign, ids)
        count = store.count(query)
        if as_json:
            print_json_list(store.documents(query))
        elif count == 1:
            print_result(next(store.find(query)), full=show_all or name is not None)
        elif count:
            print_results(store.find(query), full=show_all, see_all="--all")
        elif store.count():
            print("No result matches.")
        else:
            print(f"No result yet. See: eos-workflows status {place_option(directory, launchpad)}")
        some_failed = status in (None, "failed") and store.count(replace(query, status="failed"))
    raise typer.Exit(1 if some_failed else 0)

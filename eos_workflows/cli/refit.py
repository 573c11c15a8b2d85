from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eos_workflows.cli import campaigns
from eos_workflows.cli.options import Directory, Json, LaunchPadFile, with_filters
from eos_workflows.cli.progress import working
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from eos_workflows.store.results import Query


@with_filters
def refit(
    query: "Query",
    name: Annotated[
        str | None,
        typer.Argument(help="A name or an id. Default: all results.", show_default=False),
    ] = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    form: Annotated[
        str | None, typer.Option(help="The form to report.", show_default=False)
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(help="Such as 0.9.", show_default=False)
    ] = None,
    options_file: Annotated[
        Path | None,
        typer.Option("--options", metavar="FILE", help="YAML with fit, corrections or thermal."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Analyse stored points again with other options. Nothing is calculated.

    The new result takes the old one's place. Options that are not given stay as they were.

    Example: eos-workflows refit --dir copper.eos --form vinet
    """
    from eos_workflows.campaigns.local_workers import import_as_run_did
    from eos_workflows.readers.mappings import read_mapping
    from eos_workflows.store.launchpad import connect
    from eos_workflows.store.results import ResultStore
    from eos_workflows.workflows import refitting

    changes: dict[str, Any] = read_mapping(options_file) if options_file else {}
    if not all(isinstance(section, dict) for section in changes.values()):
        raise InputError(f"{options_file} may hold only the sections fit, corrections and thermal.")
    flags = {
        key: value
        for key, value in {"form": form, "confidence": confidence}.items()
        if value is not None
    }
    changes["fit"] = changes.get("fit", {}) | flags
    with connect(directory, launchpad) as connection:
        import_as_run_did(connection.directory)
        store = ResultStore(connection.launchpad.db)
        if name is not None:
            query = replace(query, ids=[store.get(name).id])
        if not (total := store.count(query)):
            raise InputError("No stored result matches.")
        ids: list[str] = []
        with working() as progress:
            for result in store.find(query):
                ids.append(refitting.refit(connection.launchpad, result, changes).id)
                progress("Fitting", len(ids), total)
        place = campaigns.place_option(directory, launchpad)
        all_usable = campaigns.print_outcome(store, ids, as_json, place)
    raise typer.Exit(0 if all_usable else 1)

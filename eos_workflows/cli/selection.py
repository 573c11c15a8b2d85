"""Which results `export` and `report` take: from a campaign, a LaunchPad or files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.errors import FitError, InputError

if TYPE_CHECKING:
    from eos_workflows.analysis.result import Result
    from eos_workflows.store.results import Query

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME|FILE]...",
        help="Names or ids of stored results, or files that `fit` reads. Default: all stored.",
        show_default=False,
    ),
]


@contextmanager
def selected_results(
    sources: list[str],
    directory: Path | None,
    launchpad: Path | None,
    query: "Query",
    without: Sequence[str] = (),
) -> Iterator[Iterator["Result"]]:
    """At least one result; stored ones are read as they are needed."""
    from eos_workflows.store.launchpad import is_campaign_folder, open_results

    if sources and directory is None and launchpad is None:
        if len(sources) == 1 and is_campaign_folder(sources[0]):
            directory, sources = Path(sources[0]), []
        elif any(source.endswith(".json") or Path(source).exists() for source in sources):
            yield iter(_from_files(sources, query))
            return

    with open_results(directory, launchpad) as store:
        if sources:
            query = replace(query, ids=[store.get(source).id for source in sources])
        if not store.count(query):
            cause = "No result matches the filters" if store.count() else "There is no result yet"
            raise FitError("no_results", f"{cause}; nothing was written.")
        yield store.find(query, without)


def _from_files(paths: list[str], query: "Query") -> list["Result"]:
    from eos_workflows.readers.sources import read_results

    if query.to_mongo():
        raise InputError("Filters choose among stored results; they do not apply to files.")
    results = [result for path in paths for result in read_results(path)]
    if not results:
        raise FitError("no_results", f"There is no result in {', '.join(paths)}.")
    return results

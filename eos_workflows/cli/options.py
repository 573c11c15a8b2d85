"""Options that several commands share, and the one way to print JSON."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

Directory = Annotated[
    Path | None, typer.Option("--dir", metavar="DIR", help="A campaign folder.", show_default=False)
]
LaunchPadFile = Annotated[
    Path | None,
    typer.Option("--launchpad", "-l", metavar="FILE", help="A FireWorks my_launchpad.yaml."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def _filter(flag: str, help_text: str) -> Any:
    return typer.Option(flag, help=help_text, rich_help_panel="Filters", show_default=False)


Formula = Annotated[str | None, _filter("--formula", "Such as Fe2O3.")]
ChemicalSystem = Annotated[str | None, _filter("--chemical-system", "Such as Fe-O.")]
Tags = Annotated[list[str] | None, _filter("--tag", "Repeat it to ask for several.")]
StatusFilter = Annotated[str | None, _filter("--status", "ok, warning or failed.")]
B0Min = Annotated[float | None, _filter("--b0-min", "Lowest bulk modulus, GPa.")]
B0Max = Annotated[float | None, _filter("--b0-max", "Highest bulk modulus, GPa.")]
Campaign = Annotated[str | None, _filter("--campaign", "The name of a spec.")]


def print_json(document: Any) -> None:
    """Print plain data or a pydantic model."""
    print(_to_json(document))


def print_json_list(documents: Iterable[Any]) -> None:
    """Print a JSON list without holding it in memory."""
    opening = "["
    for document in documents:
        sys.stdout.write(f"{opening}\n{_to_json(document)}")
        opening = ","
    print("[]" if opening == "[" else "\n]")


def _to_json(document: Any) -> str:
    return json.dumps(
        document, indent=2, allow_nan=False, default=lambda model: model.model_dump(mode="json")
    )

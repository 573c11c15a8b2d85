"""Options that several commands share, and the one way to print JSON."""

import functools
import inspect
import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

from eos_workflows.errors import InputError

Directory = Annotated[
    Path | None, typer.Option("--dir", metavar="DIR", help="A campaign folder.", show_default=False)
]
LaunchPadFile = Annotated[
    Path | None,
    typer.Option("--launchpad", "-l", metavar="FILE", help="A FireWorks my_launchpad.yaml."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Campaign = Annotated[str | None, typer.Option(help="The name of a spec.", show_default=False)]
PlotFile = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Save a plot: .png, .svg or .pdf."),
]
Full = Annotated[bool, typer.Option("--all", help="Print everything, however long.")]
Superseded = Annotated[
    bool, typer.Option("--all", help="Also take results that another one supersedes.")
]

_Command = Callable[..., None]
_Model = TypeVar("_Model")


def option_group(
    name: str, options: dict[str, Any], build: Callable[..., Any]
) -> Callable[[_Command], _Command]:
    """Return a decorator that replaces a command's parameter `name` by several options.

    The command receives what `build` makes of their values.
    """

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            group = build(**{option: arguments.pop(option) for option in options})
            command(**arguments, **{name: group})

        signature = inspect.signature(command)
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = [
            p.replace(kind=keyword) for p in signature.parameters.values() if p.name != name
        ]
        parameters += [
            inspect.Parameter(
                option,
                keyword,
                default=False if get_args(kind)[0] is bool else None,
                annotation=kind,
            )
            for option, kind in options.items()
        ]
        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _filter(kind: Any, flag: str, help_text: str) -> Any:
    option = typer.Option(flag, help=help_text, rich_help_panel="Filters", show_default=False)
    return Annotated[kind | None, option]


def _query(**conditions: Any) -> Any:
    from eos_workflows.store.results import Query

    if conditions["metadata"]:
        if wrong := [pair for pair in conditions["metadata"] if "=" not in pair]:
            raise InputError(f"--metadata takes KEY=VALUE, as in batch=7, not {wrong[0]!r:.60}.")
        pairs = {tuple(pair.split("=", 1)) for pair in conditions["metadata"]}
        conditions["metadata"] = dict(pairs)
        if len(conditions["metadata"]) < len(pairs):
            raise InputError("--metadata gives one key two values, and no result can have both.")
    return Query(**{name: value for name, value in conditions.items() if value is not None})


with_filters = option_group(
    "query",
    {
        "formula": _filter(str, "--formula", "Such as Fe2O3."),
        "chemical_system": _filter(str, "--chemical-system", "Such as Fe-O."),
        "tags": _filter(list[str], "--tag", "Repeat it to ask for several."),
        "status": _filter(str, "--status", "ok, warning or failed."),
        "b0_min": _filter(float, "--b0-min", "Lowest bulk modulus, GPa."),
        "b0_max": _filter(float, "--b0-max", "Highest bulk modulus, GPa."),
        "campaign": _filter(str, "--campaign", "The name of a spec."),
        "material_id": _filter(str, "--material-id", "Such as mp-149."),
        "metadata": _filter(list[str], "--metadata", "KEY=VALUE. Repeat it to ask for several."),
    },
    _query,
)


def checked(model: Callable[..., _Model], /, **given: Any) -> _Model:
    """Return options from the flags that were given; a wrong value is reported under its flag."""
    from pydantic import ValidationError

    try:
        return model(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        flag = (
            f"--{first['loc'][0]}: ".replace("_", "-").replace("fixed", "fix")
            if first["loc"]
            else ""
        )
        raise InputError(flag + message + "." * (message[-1] not in ".?")) from None


def check_plot(path: Path | None) -> None:
    """Refuse a bad path before the work is done."""
    if path:
        from eos_workflows.report.plots import check_plot_path

        check_plot_path(path)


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

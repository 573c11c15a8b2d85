"""The entry point: finds the command, and turns errors into messages and exit statuses."""

import atexit
import gc
import inspect
import io
import json
import logging
import os
import re
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from eos_workflows import __version__
from eos_workflows.errors import EosWorkflowsError, FitError

_PLACEHOLDERS = {"int": "N", "float": "NUMBER", "str": "TEXT"}
NO_USABLE_RESULT = 1
BAD_INPUT = 2

COMMANDS = {
    "Compute": ["init", "run", "submit", "status", "watch", "retry", "serve"],
    "Analyse": ["fit", "refit", "thermal", "static-lattice", "transition", "compare"],
    "Share": ["results", "report", "export", "schema"],
}


def _with_placeholders(parameters: list[Any]) -> list[Any]:
    """Typer would print Python's types, and `--json <bool>` for a switch that takes no value."""
    for option in parameters:
        if option.param_type_name == "argument":
            option.display_type_rich = lambda ctx: None
        elif option.metavar is None:
            # Releases of Typer that have no `bare_type` print no Python types either.
            kind = option.bare_type() if hasattr(option, "bare_type") else ""
            kind = kind.removeprefix("list[").removesuffix("]")
            option.metavar = "" if option.is_flag else _PLACEHOLDERS.get(kind)
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_placeholders(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_placeholders(super().get_params(ctx))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Equations of state with honest error bars.

    Example: eos-workflows run POSCAR --calculator emt
    """


def build_app(only: str | None = None) -> typer.Typer:
    """Build the command line.

    Each command is the function of its name in the module of its name.
    """
    app = typer.Typer(
        cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback()(_root)
    known = any(only in names for names in COMMANDS.values())
    for panel, names in COMMANDS.items():
        for name in names:
            if name == only or not known:
                module = name.replace("-", "_")
                command = getattr(import_module(f"eos_workflows.cli.{module}"), module)
                # Typer would keep a docstring's line ends, and wrap at the terminal's as well.
                help_text = re.sub(r"(?<=\S)\n(?=\S)", " ", inspect.getdoc(command) or "")
                app.command(name, cls=Command, help=help_text, rich_help_panel=panel)(command)
    return app


def _silence_libraries() -> None:
    """Hide the libraries' warnings.

    Their warnings speak of their internals. Workers keep theirs, in the campaign's log.
    """
    logging.getLogger().addHandler(logging.NullHandler())
    if not sys.warnoptions:
        logging.captureWarnings(True)


def _collect_garbage_seldom() -> None:
    """Make the garbage collector run seldom.

    Most objects here are the libraries', and searching them takes a fifth of a short command.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        _collect_garbage_seldom()
    _silence_libraries()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal that knows only ASCII
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="eos-workflows")
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (EosWorkflowsError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"error": str(error)}))
        sys.exit(NO_USABLE_RESULT if isinstance(error, FitError) else BAD_INPUT)

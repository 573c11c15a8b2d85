"""How `--help` names the value of each option."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_PLACEHOLDERS = {"int": "N", "float": "NUMBER", "str": "TEXT"}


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

"""The options that say how to read a table, for every command that takes what `fit` reads."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from eos_workflows.cli.options import option_group
from eos_workflows.errors import InputError

Model = TypeVar("Model")


def _option(kind: Any, flag: str, metavar: str | None, help_text: str) -> Any:
    details = typer.Option(
        flag, metavar=metavar, help=help_text, rich_help_panel="Tables", show_default=False
    )
    return Annotated[kind, details]


_TABLE_OPTIONS = {
    "atoms": _option(int | None, "--atoms", "N", "Atoms in the cell; results are then per atom."),
    "columns": _option(
        str | None,
        "--columns",
        "ROLES",
        "By position, as in volume,energy; '-' skips one. Also pressure, lattice, linear_strain, "
        "volume_strain, linear_scale, volume_scale, free_energy, sigma_energy, sigma_pressure, "
        "sigma_volume, sigma_lattice, cutoff, smearing, cells, atoms, temperature.",
    ),
    "energy_unit": _option(str | None, "--energy-unit", "UNIT", "eV, meV, Ry, Ha or kJ/mol."),
    "length_unit": _option(
        str | None, "--length-unit", "UNIT", "angstrom or bohr; volumes are its cube."
    ),
    "pressure_unit": _option(str | None, "--pressure-unit", "UNIT", "GPa, kbar, MPa, Mbar, ..."),
    "lattice": _option(
        str | None, "--lattice", "fcc|bcc|sc", "For lattice parameters: V = a³/4, a³/2 or a³."
    ),
    "reference": _option(Path | None, "--reference", "STRUCTURE", "The unstrained cell."),
    "percent": _option(bool, "--percent", None, "Strains are in per cent."),
    "formula": _option(str | None, "--formula", "FORMULA", "The compound, such as MgO."),
    "where": _option(
        list[str] | None, "--where", "COLUMN=VALUE", "Take only such rows: T=300, T=290:310."
    ),
    "sheet": _option(str | None, "--sheet", "NAME", "The worksheet of a workbook."),
}


def _table_options(**given: Any) -> Any:
    from eos_workflows.readers.tables import TableOptions

    return checked(TableOptions, **given)


with_table_options = option_group("table", _TABLE_OPTIONS, _table_options)


def checked(model: Callable[..., Model], **given: Any) -> Model:
    """Options from the flags that were given; a wrong value is reported under its flag."""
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


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    """A bar for reading runs, on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Without a thread of its own, because the readers fork.
    bar = Progress(console=Console(stderr=True), auto_refresh=False, transient=True)
    task = bar.add_task("Reading runs")

    def advance(done: int, total: int) -> None:
        bar.start()
        bar.update(task, completed=done, total=total, refresh=True)

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()

"""The options that say how to read a table, for every command that takes what `fit` reads."""

from pathlib import Path
from typing import Annotated, Any

import typer

from eos_workflows.cli.options import checked, option_group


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
        "By position, as in volume,energy, where '-' skips one; or by heading, as in "
        "volume=V_cell,pressure=P_ruby. Other roles: lattice, linear_strain, "
        "volume_strain, linear_scale, volume_scale, free_energy, sigma_energy, sigma_pressure, "
        "sigma_volume, sigma_lattice, cutoff, smearing, cells, atoms, temperature, "
        "sigma_temperature, a, b, c, sigma_a, sigma_b, sigma_c.",
    ),
    "energy_unit": _option(str | None, "--energy-unit", "UNIT", "eV, meV, Ry, Ha or kJ/mol."),
    "length_unit": _option(
        str | None, "--length-unit", "UNIT", "angstrom or bohr; volumes are its cube."
    ),
    "pressure_unit": _option(str | None, "--pressure-unit", "UNIT", "GPa, kbar, MPa, Mbar, ..."),
    "lattice": _option(
        str | None,
        "--lattice",
        "KIND",
        "For lattice parameters: fcc, bcc or sc (V = a³/4, a³/2 or a³), hexagonal, tetragonal or "
        "orthorhombic.",
    ),
    "reference": _option(Path | None, "--reference", "STRUCTURE", "The unstrained cell."),
    "percent": _option(bool, "--percent", None, "Strains are in per cent."),
    "formula": _option(
        str | None, "--formula", "FORMULA", "The compound, such as MgO; chooses among runs."
    ),
    "where": _option(
        list[str] | None, "--where", "COLUMN=VALUE", "Only such rows or runs: T=290:310, xc=PBE."
    ),
    "sheet": _option(str | None, "--sheet", "NAME", "The worksheet of a workbook."),
}


def _table_options(**given: Any) -> Any:
    from eos_workflows.readers.tables import TableOptions

    return checked(TableOptions, **given)


with_table_options = option_group("table", _TABLE_OPTIONS, _table_options)

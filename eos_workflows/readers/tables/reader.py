"""From a grid of cells to points, with an account of how it was read."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from eos_workflows.crystals.formulas import parse_formula
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.dataset import Dataset
from eos_workflows.readers.tables.cells import parse_number
from eos_workflows.readers.tables.columns import Column, Columns, choose_columns, column_name
from eos_workflows.readers.tables.find_table import Table, find_table
from eos_workflows.readers.tables.grid import Grid
from eos_workflows.readers.tables.options import DIMENSIONS, TableOptions
from eos_workflows.readers.tables.points import PRIMITIVE_CELLS, is_per_atom, table_points
from eos_workflows.readers.tables.recognition import signs_of_another_program
from eos_workflows.readers.tables.stacked_curves import (
    check_one_curve,
    labelled_sets,
    note_labelled_sets,
    note_temperatures,
    select_rows,
)

_ROOM_IN_CELSIUS = (15, 35)


def read_table(
    grid: Grid, name: str, options: TableOptions, *, split: bool, isotherm: bool = True
) -> list[Dataset]:
    """Return one data set, or with `split` one for each value of a column that names several.

    Rows at different temperatures are refused if they are meant to be one `isotherm`.
    """
    table, isotherm = find_table(grid), isotherm and options.isotherm
    notices = list(grid.notices)
    columns = choose_columns(table, options, notices)
    if not isotherm and "temperature" in columns:
        _refuse_guesses(table, columns)
    if all(notice.code != "columns_assumed" for notice in notices):
        notices += signs_of_another_program(table, columns)
    table = select_rows(table, columns, options.where)
    # Of data sets side by side, the shorter ones end in empty cells.
    filled = [r for r in table.records if any(r.cells[c.index] for c in columns.values())]
    table = replace(table, records=filled or table.records)
    reference = _read_reference(options.reference) if options.reference else None
    if reference and not options.atoms:
        options = options.model_copy(update={"atoms": reference.natoms})
    options = options.model_copy(update={"formula": options.formula or grid.formula})
    parts = {" ".join([name, *options.where]): table}
    if (
        split
        and (isotherm or "temperature" not in columns)
        and (found := labelled_sets(table, columns))
    ):
        parts = {label: replace(table, records=rows) for label, rows in found[1].items()}
    return [
        _dataset(label, part, columns, options, reference, list(notices), isotherm)
        for label, part in parts.items()
    ]


def _refuse_guesses(table: Table, columns: Columns) -> None:
    """Raise an error if the role of any column was guessed from its position.

    P-V-T tables hold markers, run numbers and the like, so no position says what a column is.
    """
    if guessed := [role for role, column in columns.items() if column.role_from == "assumed"]:
        what = " and ".join(guessed).replace("energy", "pressure")
        raise InputError(
            f"{table.name}: no heading names the {what}. Name the columns, as in --columns"
            " pressure=HEADING,volume=HEADING,temperature=HEADING."
        )


def _dataset(
    name: str,
    table: Table,
    columns: Columns,
    options: TableOptions,
    reference: Crystal | None,
    notices: list[Notice],
    isotherm: bool,
) -> Dataset:
    if isotherm or "temperature" not in columns:
        notices += check_one_curve(table, columns, insist=not options.columns)
    else:
        notices += note_temperatures(table, columns) + note_labelled_sets(table, columns)
    points = table_points(table, columns, options, reference, notices)
    notices += _likely_mistakes(columns, options) + _likely_celsius(table, columns, points)
    composition = reference.composition if reference else {}
    if options.formula:
        composition = parse_formula(options.formula)
    per_atom = is_per_atom(columns, options.atoms)
    counts = [point.natoms for point in points if point.natoms]
    natoms = min(counts, default=options.atoms)
    if natoms and composition and not natoms % (formula_unit := sum(composition.values())):
        composition = {element: n * natoms // formula_unit for element, n in composition.items()}
    taken = [_account(role, column, table) for role, column in columns.items()]
    taken.sort(key=lambda column: column["number"])
    source: dict[str, Any] = {
        "kind": "table",
        "files": [table.name],
        "columns": taken,
        "description": _description(table, taken, options),
    }
    if options.lattice in PRIMITIVE_CELLS:
        source["volumes_in_cube"] = PRIMITIVE_CELLS[options.lattice] * (natoms or 1)
    return Dataset(
        name, points, source, notices, composition, natoms, "atom" if per_atom else "cell"
    )


def _likely_mistakes(columns: Columns, options: TableOptions) -> list[Notice]:
    notices = []
    per_cube = PRIMITIVE_CELLS.get(options.lattice or "sc", 1)
    if per_cube > 1 and options.atoms and options.atoms % per_cube == 0:
        message = (
            f"--lattice {options.lattice} takes the primitive cell, a³/{per_cube}, to hold the "
            f"{options.atoms} atoms. If the energies are for the whole cube, use --lattice sc."
        )
        notices.append(Notice(code="primitive_cell_assumed", message=message))
    if "smearing" in columns and "energy" in columns and "free_energy" not in columns:
        heading = columns["energy"].heading.text
        if re.search(r"(?i)^e_?0|(->|→) *0", heading):
            message = (
                f"'{heading}' looks like E(σ→0), which is corrected for smearing already, but a "
                "smearing sweep needs the free energy. Add an F column, or use "
                "--correct smearing=off."
            )
            notices.append(Notice(code="columns_assumed", message=message))
    return notices


def _likely_celsius(table: Table, columns: Columns, points: list[Point]) -> list[Notice]:
    """Return a warning if temperatures without a unit start where a room's would in Celsius."""
    column = columns.get("temperature")
    coldest = min((p.temperature for p in points if p.temperature is not None), default=0.0)
    low, high = _ROOM_IN_CELSIUS
    if not (column and column.unit_from == "assumed" and low <= coldest <= high):
        return []
    message = (
        f"The temperatures in {column_name(table, column.index)} have no unit and were taken as"
        f" kelvin, but the lowest, {coldest:g}, looks like room temperature in Celsius. Head the"
        " column T (°C) or T (K)."
    )
    return [Notice(code="unit_doubtful", message=message)]


def _read_reference(path: Path) -> Crystal:
    from eos_workflows.readers.structures import read_structures

    structures = [structure for _, structure in read_structures(path)]
    if len(structures) != 1:
        raise InputError(f"--reference needs one structure, but {path} has {len(structures)}.")
    if isinstance(structures[0], InputError):
        raise structures[0]
    return structures[0]


def _account(role: str, column: Column, table: Table) -> dict[str, Any]:
    cells = (record.cells[column.index] for record in table.records)
    values = [number.value for number in map(parse_number, cells) if number]
    return {
        "number": column.index + 1,
        "heading": column.heading.text,
        "role": role,
        "role_from": column.role_from,
        "unit": column.unit.name + ("/atom" if column.per_atom else ""),
        "unit_from": column.unit_from,
        "range": [min(values, default=None), max(values, default=None)],
    }


def _description(table: Table, taken: list[dict[str, Any]], options: TableOptions) -> str:
    parts = []
    for column in taken:
        is_plain = DIMENSIONS[column["role"]] == "ratio" and column["unit"] != "%"
        role, unit = (
            column[k] + "*" * (column[f"{k}_from"] == "assumed") for k in ("role", "unit")
        )
        parts.append(f"{column['number']} = {role}" + ("" if is_plain else f" in {unit}"))
    clauses = [f"Read {len(table.records):,} rows; columns {', '.join(parts)}"]
    if any("*" in part for part in parts):
        clauses[0] += " (* assumed)"
    if options.lattice in PRIMITIVE_CELLS:
        cubes = PRIMITIVE_CELLS[options.lattice]
        clauses.append(f"volume = a³/{cubes}".removesuffix("/1"))
    if options.atoms:
        clauses.append(f"{options.atoms}-atom cell")
    return "; ".join(clauses) + "."

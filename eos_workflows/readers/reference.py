"""Tables of published V0, B0 and B0′, one crystal a row, to compare results with."""

import os
import re
from pathlib import Path

from eos_workflows.crystals.formulas import parse_formula, reduced_formula
from eos_workflows.documents.result import Result
from eos_workflows.eos import get_form
from eos_workflows.eos.forms import DEFAULT_FORM
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.tables.cells import parse_number
from eos_workflows.readers.tables.grid import WHITESPACE, Grid, Row, read_grid, split_line
from eos_workflows.readers.tables.headers import group_words, parse_heading
from eos_workflows.readers.tables.unit_names import Dimension, find_unit
from eos_workflows.studies.comparison.documents import Reference

_SPELLINGS = {
    "name": "name system material label compound element crystal structure phase",
    "formula": "formula",
    "space_group": "spacegroup sg",
    "form": "form",
    "basis": "basis",
    "v0": "v0 volume0 equilibriumvolume minvolume",
    "b0": "b0 b k0 bulkmodulus",
    "b0_prime": "b0prime bprime b0p bp b1 k0prime kprime k0p kp bulkderiv",
}
_ROLES = {word: role for role, words in _SPELLINGS.items() for word in words.split()}
_NUMBERS = ("v0", "b0", "b0_prime")
_DIMENSIONS: dict[str, Dimension] = {"v0": "volume", "b0": "pressure"}

Columns = dict[str, tuple[int, str]]
"""The place and the heading of each role."""


class NotAReferenceTable(InputError):
    """The file has no columns for V0, B0 and B0′, so it may be something else."""


def read_references(
    path: str | os.PathLike[str], sheet: str | None = None
) -> list[Reference | Result]:
    """Read a table of published V0, B0 and B0′, for use in `compare_results`.

    Args:
        path: A table with the columns `name`, `V0` (Å³/atom), `B0` (GPa) and `B0_prime`. Its header
            may state other units.
        sheet: The worksheet, if the file is a workbook.

    Returns:
        An entry for each row. A row without usable values becomes a failed result.
    """
    try:
        grid = read_grid(path, sheet)
    except InputError as error:
        raise NotAReferenceTable(str(error)) from None
    columns, rows = _layout(grid)
    factors = {role: _factor(role, columns[role][1], grid.name) for role in _NUMBERS}
    entries = []
    for row in rows:
        cells = {role: row.cells[i] for role, (i, _) in columns.items() if i < len(row.cells)}
        place = f"{grid.name}, {grid.row_word} {row.line}"
        unnamed = Path(path).stem if len(rows) == 1 else place
        try:
            entries.append(_entry(cells, factors, unnamed))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return entries


def _layout(grid: Grid) -> tuple[Columns, list[Row]]:
    for index, row in enumerate(grid.rows):
        columns = _columns(row, grid.delimiter)
        if columns.keys() >= set(_NUMBERS):
            rows = [below for below in grid.rows[index + 1 :] if any(below.cells)]
            last = max(columns[role][0] for role in _NUMBERS)
            # A curve may well be saved under a comment that gives its fitted parameters.
            if any(len(below.cells) > last for below in rows):
                return columns, rows
    rows = [row for row in grid.rows if any(row.cells)]
    if _is_one_row_an_element(rows):
        return {role: (index, "") for index, role in enumerate(["name", *_NUMBERS])}, rows
    raise NotAReferenceTable(f"{grid.name} has no columns headed V0, B0 and B0′.")


def _is_one_row_an_element(rows: list[Row]) -> bool:
    """Return whether each row begins with a different element.

    The files of the Δ project have no header: an element, V0, B0 and B0′.
    """
    symbols = [row.cells[0] for row in rows if len(row.cells) == 4]
    unique = len(set(symbols)) == len(rows) > 0
    return unique and all(re.fullmatch("[A-Z][a-z]?", symbol) for symbol in symbols)


def _columns(row: Row, delimiter: str | None) -> Columns:
    headings = row.cells
    if delimiter and not any(map(parse_number, row.cells)):
        text = row.text
        headings = group_words(text) if delimiter == WHITESPACE else split_line(text, delimiter)
    columns: Columns = {}
    for index, heading in enumerate(headings):
        primed = re.sub(r"(?<=[BK0₀}])\s?['′’]", "prime", heading.strip('"'), flags=re.I)
        role = _ROLES.get(re.sub(r"[\W_]", "", parse_heading(primed).name.lower()))
        # Beside a, b and c of the lattice, a column "B0" is the bulk modulus and "b" is not.
        if role and (role not in columns or columns[role][1].lower() == "b"):
            columns[role] = (index, primed)
    return columns


def _factor(role: str, text: str, name: str) -> float:
    heading = parse_heading(text)
    if role == "v0" and re.search(r"cell|f\.?u\b|formula", text, re.I):
        raise InputError(f"{name}: reference volumes are per atom, but the column is '{text}'.")
    written = heading.unit or heading.remark
    if role not in _DIMENSIONS or written is None:
        return 1.0
    if unit := find_unit(written, _DIMENSIONS[role]):
        return unit.factor
    raise InputError(f"{name}: '{written}' in '{text}' is no unit of {_DIMENSIONS[role]}.")


def _entry(cells: dict[str, str], factors: dict[str, float], unnamed: str) -> Reference | Result:
    formula = cells.get("formula") and reduced_formula(parse_formula(cells["formula"]))
    name = cells.get("name", "").strip('"') or formula or unnamed
    form = get_form(cells.get("form") or DEFAULT_FORM)
    numbers = {role: parse_number(cells.get(role, "")) for role in _NUMBERS}
    values = {role: number.value * factors[role] for role, number in numbers.items() if number}
    if len(values) < len(_NUMBERS) or min(values["v0"], values["b0"]) <= 0:
        problem = "its row lacks a usable V0, B0 or B0′"
    elif cells.get("basis") == "cell":
        problem = "its row is per cell"
    elif len(form.parameters) > 4 or form.needs_reference_energy:
        problem = f"V0, B0 and B0′ do not fix a {form.name} curve"
    else:
        group = _space_group(cells.get("space_group"))
        return Reference(
            name=name, formula=formula or None, space_group=group, form=form.name, **values
        )
    error = Notice(code="no_reference_values", message=problem)
    return Result(id=name, name=name, formula=formula or None, status="failed", error=error)


def _space_group(text: str | None) -> int | None:
    if not text:
        return None
    if number := parse_number(text):
        return round(number.value)
    from pymatgen.symmetry.groups import SpaceGroup

    try:
        return int(SpaceGroup(text).int_number)
    except ValueError:
        raise InputError(f"'{text}' is no space group; write it as 225 or Fm-3m.") from None

"""Whether a file is a table, and not some other text that has numbers in it."""

import re
from collections import Counter

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.tables.columns import Columns
from eos_workflows.readers.tables.find_table import Table, find_table, numeric_positions
from eos_workflows.readers.tables.grid import WORKBOOK_MARKS, Grid, grid_of
from eos_workflows.readers.tables.headers import parse_heading
from eos_workflows.readers.tables.json_tables import json_grid
from eos_workflows.readers.tables.options import MEASURED_ROLES, SIZE_ROLES, TableOptions

_LONGEST_PREAMBLE = 20


def table_grid(file: UserFile, options: TableOptions) -> Grid:
    if file.json is None:
        return grid_of(file.data, file.name, options.sheet)
    return json_grid(file.json, file.name)


def is_table(file: UserFile) -> bool:
    """Return whether a file is a table: its header says so, or it is mostly rows of numbers."""
    if file.head.startswith(WORKBOOK_MARKS):
        return True
    grid = None if file.json is None else json_grid(file.json, file.name)
    try:
        # NUL bytes after a healthy start are damage, which the reader will name.
        grid = grid or grid_of(file.head_text.encode() or file.head.partition(b"\0")[0], file.name)
        table = find_table(grid)
    except InputError:
        names = re.findall(r"[^\s,;]+", file.head_text)
        return bool(names) and all(parse_heading(name).role for name in names)
    filled = [row for row in grid.rows if row.cells]
    shapes = Counter(shape for shape in map(numeric_positions, filled) if len(shape) > 1)
    rows = max(shapes.values(), default=0)
    titles = (_LONGEST_PREAMBLE if rows > 3 else 1) + rows / 4
    is_regular = rows >= 0.7 * shapes.total() and len(filled) - rows <= titles
    return is_regular or _names_a_curve(table)


def is_doubtful(grid: Grid) -> bool:
    """Return whether only its rows of numbers suggest that a file is a table.

    The reader's complaints about such a file would mislead.
    """
    try:
        table = find_table(grid)
    except InputError:
        return False
    return table.has_prose and not _names_a_curve(table)


def signs_of_another_program(table: Table, columns: Columns) -> list[Notice]:
    """Warn of words in a table that suggest other columns or units than the defaults.

    The defaults suit bare numbers. Words that we cannot read may say otherwise.
    """
    curve = {role: c for role, c in columns.items() if role in (*SIZE_ROLES, *MEASURED_ROLES)}
    guessed = [column.heading for column in curve.values() if column.role_from == "assumed"]
    taken = " and ".join(
        f"column {column.index + 1} as the {role} in {column.unit.name}"
        for role, column in curve.items()
        if "assumed" in (column.role_from, column.unit_from)
    )
    # A wrong unit of pressure only mislabels B0, while one of energy mixes with that of volume.
    matters = guessed or any(c.role_from == "header" for r, c in curve.items() if "energy" in r)
    if names := [f"'{h.text}'" for h in guessed if h.name not in ("", "value") and not h.unit]:
        why = f"The header's {' and '.join(names)} is not understood"
    elif table.has_prose and taken and matters:
        why = "The text around the numbers is not understood"
    else:
        return []
    message = (
        f"{why}, so this may be another program's file. The fit took {taken}. Confirm or correct "
        "that with --columns and the options for units."
    )
    return [Notice(code="columns_assumed", message=message)]


def _names_a_curve(table: Table) -> bool:
    roles = {heading.role for heading in table.headings}
    return bool(roles & set(SIZE_ROLES) and roles & set(MEASURED_ROLES))

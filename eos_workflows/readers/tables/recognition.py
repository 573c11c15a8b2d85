"""Whether a file is a table, and not some other text that has numbers in it."""

from eos_workflows.errors import InputError
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.tables.find_table import find_table
from eos_workflows.readers.tables.grid import WORKBOOK_MARKS, Grid, grid_of
from eos_workflows.readers.tables.headers import parse_heading
from eos_workflows.readers.tables.json_tables import json_grid
from eos_workflows.readers.tables.options import MEASURED_ROLES, TableOptions

_LONGEST_PREAMBLE = 40


def table_grid(file: UserFile, options: TableOptions) -> Grid:
    if file.json is None:
        return grid_of(file.data, file.name, options.sheet)
    return json_grid(file.json, file.name)


def is_table(file: UserFile) -> bool:
    """Its header says so, or its rows of numbers are not lost among other lines."""
    if file.head.startswith(WORKBOOK_MARKS):
        return True
    grid = None if file.json is None else json_grid(file.json, file.name)
    try:
        # NUL bytes after a healthy start are damage, which the reader will name.
        grid = grid or grid_of(file.head_text.encode() or file.head.partition(b"\0")[0], file.name)
        table = find_table(grid)
    except InputError:
        names = [cell for row in grid.rows for cell in row.cells] if grid else []
        return bool(names) and all(parse_heading(name).role for name in names)
    rows = sum(not record.flaw for record in table.records)
    others = sum(bool(row.cells) for row in grid.rows) - rows
    if any(heading.role in MEASURED_ROLES for heading in table.headings):
        return True
    return others <= max(rows, _LONGEST_PREAMBLE if rows > 3 else 0)

"""Where in a grid the numbers are, and which line is their header."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from eos_workflows.errors import InputError
from eos_workflows.readers.tables.cells import is_missing, parse_number
from eos_workflows.readers.tables.grid import WHITESPACE, Grid, Row, split_line
from eos_workflows.readers.tables.headers import (
    Heading,
    group_words,
    is_only_a_unit,
    parse_heading,
)

_HEADER_REACH = 200
"""Lines above the numbers among which the header is looked for."""
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median|min|max|count|std):?", re.I)
_BEGINS_AS_DECIMAL = re.compile(r"[-−+]?\d+[.,][^.,/\s]*")


@dataclass(frozen=True)
class Record:
    """A row of the data, which may yet lack a number."""

    label: str
    cells: list[str]
    block: int
    """Counts from 1, and goes up after blank lines, comments or text."""
    flaw: str | None = None


@dataclass(frozen=True)
class Table:
    name: str
    headings: list[Heading]
    """One for each column; blank ones where there is no header."""
    records: list[Record]
    numeric: list[int]
    """The columns that usually hold a number."""
    notes: list[str]
    """The lines around and between the numbers."""
    has_prose: bool = False
    """Beside a header and a title, there are lines that are neither data nor comments."""


def find_table(grid: Grid) -> Table:
    grid = _upright(grid)
    patterns = [numeric_positions(row) for row in grid.rows]
    shapes = Counter(
        (pattern, len(row.cells))
        for pattern, row in zip(patterns, grid.rows, strict=True)
        if len(pattern) >= 2
    )
    if not shapes:
        raise InputError(
            f"{grid.name} holds no rows of numbers. A table needs a volume, and an energy or a "
            "pressure, on each line."
        )
    usual, width = max(shapes, key=lambda shape: (shapes[shape], len(shape[0])))
    full = [
        index
        for index, (pattern, row) in enumerate(zip(patterns, grid.rows, strict=True))
        if len(set(pattern) & set(usual)) >= 2
        and (grid.delimiter != WHITESPACE or (len(row.cells) == width and usual[0] in pattern))
    ]
    first, last = full[0], full[-1]
    headings, header_index = _header(grid, first, width)

    records: list[Record] = []
    notes = []
    block, previous_line = 0, None
    for index, (pattern, row) in enumerate(zip(patterns, grid.rows, strict=True)):
        inside = first <= index <= last
        if index <= header_index or not _is_record(row, pattern, usual, inside):
            if index != header_index and (note := row.text or " ".join(row.cells)).strip():
                notes.append(note)
            continue
        block += previous_line != row.line - 1
        previous_line = row.line
        flaw = _flaw(row, grid, max(width, len(headings)), inside)
        records.append(Record(f"{grid.row_word} {row.line}", row.cells, block, flaw))
    if all(record.flaw for record in records):
        raise InputError(f"{grid.name} holds no rows of data.")
    width = max(width, len(headings), *(len(r.cells) for r in records if not r.flaw))
    records = [replace(r, cells=r.cells + [""] * (width - len(r.cells))) for r in records]
    headings += [Heading()] * (width - len(headings))
    example = next(record.cells for record in records if not record.flaw)
    if not any(heading.role for heading in headings):
        for index in usual:
            headings[index] = _inline_heading(example, index) or headings[index]
    elif [h.role for h in headings] == ["energy", "volume"] and _is_negative(example[1]):
        headings.reverse()  # No header after all, but a remark: "energies in Ry, volumes in au".
    has_header = header_index >= 0 and bool(grid.rows[header_index].cells)
    others = sum(bool(row.cells) for row in grid.rows) - len(records) - has_header
    return Table(grid.name, headings, records, list(usual), notes, others > 1)


def _is_negative(cell: str) -> bool:
    number = parse_number(cell)
    return number is not None and number.value < 0


def _inline_heading(cells: list[str], index: int) -> Heading | None:
    """Return a column's heading from rows such as "V= 8.0 bohr^3 E= -4.65 Ry", or None."""
    before = [cell for cell in cells[:index] if cell != "="][-1:]
    name = next((cell.rstrip("=:") for cell in before if parse_heading(cell.rstrip("=:")).role), "")
    unit = next((cell for cell in cells[index + 1 : index + 2] if is_only_a_unit(cell)), "")
    is_label = cells[index - 1].endswith(("=", ":"))
    if unit or (name and is_label):
        return parse_heading(f"{name if is_label else 'value'} ({unit})".removesuffix(" ()"))
    return None


def _upright(grid: Grid) -> Grid:
    """Turn a table that has a quantity a row, with its name first."""
    rows = [row for row in grid.rows if len(numeric_positions(row)) >= 2]
    roles = {parse_heading(row.cells[0]).role for row in rows[:10]}
    if None in roles or not 2 <= len(roles) == len(rows) or len({len(r.cells) for r in rows}) > 1:
        return grid
    columns = zip(*(row.cells for row in rows), strict=True)
    turned = [Row(number, list(cells)) for number, cells in enumerate(columns, start=1)]
    return Grid(grid.name, turned, row_word="column")


def numeric_positions(row: Row) -> tuple[int, ...]:
    return tuple(index for index, cell in enumerate(row.cells) if parse_number(cell))


def _is_record(row: Row, pattern: tuple[int, ...], usual: tuple[int, ...], inside: bool) -> bool:
    """Damaged rows count too, so that they are named instead of vanishing like a title."""
    if len(row.cells) <= usual[0] or any(map(_SUMMARY.fullmatch, row.cells[: usual[0] + 1])):
        return False
    leading = row.cells[usual[0]]
    if usual[0] in pattern and (inside or all(map(_is_number_or_gap, row.cells[usual[0] :]))):
        return inside or len(row.cells) > 1 or not leading.isdigit()
    if _BEGINS_AS_DECIMAL.fullmatch(leading):
        return True
    others = set(pattern) & set(usual)
    if inside:
        return bool(others or re.match(r"[-−+]?\d+[.,]\d+[-−\s,;]", leading))
    # Unlike in "E0 -5.59", what stands for the first number is a gap or has a number in it.
    is_damaged = is_missing(leading) or bool(re.search(r"\d[.,]\d|\d\d", leading))
    return is_damaged and others == set(usual[1:])


def _is_number_or_gap(cell: str) -> bool:
    return bool(parse_number(cell)) or is_missing(cell)


def _flaw(row: Row, grid: Grid, width: int, inside: bool) -> str | None:
    """Return why a row cannot be trusted, or None.

    A row with too few or too many values may have them in the wrong columns.
    """
    count = len(row.cells)
    surplus = any(map(parse_number, row.cells[width : width + 1]))
    if grid.delimiter == WHITESPACE:
        misfit = count < width or surplus or (count > width and not inside and _all_whole(row))
    else:
        misfit = grid.delimiter == "," and surplus
    return f"it has {count} values where the other rows have {width}" if misfit else None


def _all_whole(row: Row) -> bool:
    return not any(number.mark for number in map(parse_number, row.cells) if number)


def _header(grid: Grid, first: int, width: int) -> tuple[list[Heading], int]:
    """Return the line that names the most columns, and its index; of equals, the nearest."""
    best: tuple[int, list[Heading], int] = (0, [], -1)
    for index in reversed(range(max(first - _HEADER_REACH, 0), first)):
        for names in _ways_to_split(grid.rows[index], grid, width):
            if index + 1 < first:
                names = _with_units(names, grid.rows[index + 1], grid, width)
            headings = [parse_heading(name) for name in names]
            known = sum(2 * bool(heading.role) + bool(heading.unit) for heading in headings)
            # Names that mean nothing to us still serve --where and the messages.
            known += bool(grid.rows[index].cells and index == first - 1 and not best[0])
            if known > best[0]:
                best = (known, headings, index)
    return best[1], best[2]


def _ways_to_split(row: Row, grid: Grid, width: int) -> Iterator[list[str]]:
    """Yield each reading of a line that gives every column a name."""
    text = re.sub(r"^\s*(columns?|format|fields)\s*[:=]?\s", "", row.text, flags=re.I)
    aligned = row.cells if grid.delimiter != WHITESPACE else []
    ways = [aligned, *(split_line(text, delimiter) for delimiter in "\t;,|")]
    ways += [re.split(r"\s{2,}|\t", text.strip()), group_words(text), text.split()]
    for names in ways:
        # "ecutwfc 40 Ry" is a keyword with its value.
        if sum(bool(name.strip()) and not parse_number(name.split()[0]) for name in names) < 2:
            continue
        if len(names) == width - 1 and _is_numbered(grid, row):
            yield ["", *names]  # R and pandas leave the column of row numbers unnamed.
        elif len(names) == width or names is aligned:
            yield names


def _is_numbered(grid: Grid, header: Row) -> bool:
    start = grid.rows.index(header) + 1
    leading = [row.cells[0].strip('"') for row in grid.rows[start : start + 3] if row.cells]
    return leading in (["0", "1", "2"], ["1", "2", "3"])


def _with_units(names: list[str], below: Row, grid: Grid, width: int) -> list[str]:
    """Join a second header line that holds only units."""
    spaced = grid.delimiter == WHITESPACE or not below.cells
    ways = [below.text.split(), split_line(below.text, ",")] if spaced else [below.cells]
    for units in ways:
        units = [unit.strip("()[]") for unit in units]
        fits = len(units) == width if spaced else len(units) <= len(names)
        if fits and sum(map(is_only_a_unit, units)) * 2 > sum(bool(u.strip("-")) for u in units):
            units += [""] * (len(names) - len(units))
            return [f"{n} ({u})" if u.strip("-") else n for n, u in zip(names, units, strict=False)]
    return names

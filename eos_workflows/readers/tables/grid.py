"""Text and workbooks as rows of cells, before anything is known about their meaning."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.tables.cells import is_missing, parse_number
from eos_workflows.readers.text import MAX_TEXT_BYTES, MEGABYTE, decode, read_bytes

MAX_LINES = 100_000
MAX_COLUMNS = 500
MAX_CELLS = 2_000_000
_MAX_LINE_LENGTH = 20_000
_MAX_UNPACKED_WORKBOOK = 128 * MEGABYTE
_SAMPLE_LINES = 300

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
WHITESPACE = " "
# On a tie the earlier one wins: explicit delimiters keep empty cells in their place.
_DELIMITERS = ("\t", ";", ",", "|", "&", WHITESPACE)
_COMMENT = re.compile(r'\s*"?(?:[#!%@]+|//)(?![A-Z/0]+[!?]|N/A)')
_TRAILING_COMMENT = re.compile(r"(?<=[\d\s])(?:#(?![A-Z/0]+[!?]|N/A)|\s!|\s//|\\\\).*")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    """Empty for a comment and for a blank line."""
    text: str = ""
    """The line as written, less any comment sign."""


@dataclass(frozen=True)
class Grid:
    name: str
    """For messages."""
    rows: list[Row]
    delimiter: str | None = None
    """None where the format itself has cells."""
    row_word: str = "line"
    notices: list[Notice] = field(default_factory=list)
    formula: str | None = None


def read_grid(path: str | os.PathLike[str], sheet: str | None = None) -> Grid:
    return grid_of(read_bytes(path, MAX_TEXT_BYTES), str(path), sheet)


def grid_of(data: bytes, name: str, sheet: str | None = None) -> Grid:
    if data.startswith(WORKBOOK_MARKS[0]):
        return _workbook_grid(data, name, sheet)
    if data.startswith(WORKBOOK_MARKS[1]):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    if sheet:
        raise InputError(f"{name} is not a workbook, so --sheet does not apply.")
    return _text_grid(decode(data, name), name)


def checked_rows(rows: Iterable[Row], name: str) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row.cells)
        if len(kept) > MAX_LINES or len(row.cells) > MAX_COLUMNS or cells > MAX_CELLS:
            raise _too_large(name)
    return kept


def split_line(text: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        # An error bar stays with its value: 112.981 ± 0.002 or 112.981 (2).
        text = re.sub(
            r" ?(?:±|\+/-) ?", "±", " ".join(text.replace("=", "= ").split()).rstrip(",;")
        )
        return re.findall(r'"[^"]*"|\S+', re.sub(r"(?<=\d) (?=\(\d+\))", "", text))
    if '"' in text:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is too large for a table: the limits are {MAX_LINES:,} lines, {MAX_COLUMNS} "
        f"columns, {MAX_CELLS:,} cells and {_MAX_LINE_LENGTH:,} characters a line."
    )


def lines_of(text: str, name: str) -> list[str]:
    lines = text.rstrip().split("\n", MAX_LINES)
    if len(lines) > MAX_LINES or max(map(len, lines)) > _MAX_LINE_LENGTH:
        raise _too_large(name)
    # A spreadsheet quotes whole lines if a table was pasted into one of its columns.
    return [re.sub(r'^"([^"]*)"$', r"\1", line) for line in lines]


def _text_grid(text: str, name: str) -> Grid:
    lines = lines_of(text, name)
    content = ["" if _COMMENT.match(line) else _TRAILING_COMMENT.sub("", line) for line in lines]
    filled = [line for line in content if line.strip()]
    sample = filled[:: len(filled) // _SAMPLE_LINES + 1]
    delimiter = max(_DELIMITERS, key=lambda candidate: _score(sample, candidate))
    rows = (
        Row(number, split_line(kept, delimiter) if kept.strip() else [], _uncommented(line))
        for number, (line, kept) in enumerate(zip(lines, content, strict=True), start=1)
    )
    return Grid(name, checked_rows(rows, name), delimiter)


def _uncommented(line: str) -> str:
    sign = _COMMENT.match(line)
    return line[sign.end() :] if sign else line.partition("\\\\")[0]


def _score(lines: list[str], delimiter: str) -> float:
    """Rate how well a delimiter splits these lines.

    The right delimiter gives many rows of one width, with numbers and little debris.
    """
    by_width: Counter[int] = Counter()
    for line in lines:
        cells = split_line(line, delimiter)[:MAX_COLUMNS]
        numbers = sum(parse_number(cell) is not None for cell in cells)
        debris = sum(_is_debris(cell) for cell in cells)
        if numbers >= 2:
            by_width[len(cells)] += 2 if not debris else 1
    return max(by_width.values(), default=0)


def _is_debris(cell: str) -> bool:
    """Return whether a cell holds pieces of several numbers, or a delimiter on its own."""
    if cell.endswith(",") or cell in _DELIMITERS:
        return True
    is_other = parse_number(cell) is None and not is_missing(cell)
    return is_other and bool(re.search(r"\d[\s,;|]+[-−+.]?\d", cell))


def _workbook_grid(data: bytes, name: str, sheet: str | None) -> Grid:
    sheets = {title: _unpasted(rows, name) for title, rows in _worksheets(data, name).items()}
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{name} has no sheet '{sheet}', only {', '.join(sheets)}.")
    with_numbers = [title for title, grid in sheets.items() if _holds_numbers(grid.rows)]
    if sheet is None and not with_numbers:
        raise InputError(
            f"{name} has no sheet with rows of numbers. If its cells are formulas, open and save "
            "it in a spreadsheet program, which stores their values."
        )
    notices = []
    if sheet is None and len(with_numbers) > 1:
        message = (
            f"Several sheets hold numbers ({', '.join(with_numbers)}), and the first was taken. "
            "Choose one with --sheet."
        )
        notices.append(Notice(code="several_data_sets", message=message))
    return replace(sheets[sheet or with_numbers[0]], row_word="row", notices=notices)


def _unpasted(rows: list[Row], name: str) -> Grid:
    """Text that was pasted into a sheet lies in its first column, a whole line a cell."""
    if not rows or any(len(row.cells) > 1 for row in rows):
        return Grid(name, rows)
    text = {row.line: row.text.replace("\n", " ") for row in rows}
    return _text_grid("\n".join(text.get(n, "") for n in range(1, rows[-1].line + 1)), name)


def _holds_numbers(rows: list[Row]) -> bool:
    return sum(sum(bool(parse_number(cell)) for cell in row.cells) >= 2 for row in rows) >= 2


def _worksheets(data: bytes, name: str) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_WORKBOOK:
                raise _too_large(name)
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {page.title: checked_rows(_sheet_rows(page), name) for page in book.worksheets}
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever zipfile, zlib and its XML parser raise.
        raise InputError(
            f"{name} is an archive, but no readable .xlsx workbook. Unpack it, or save the table "
            "as .xlsx or .csv."
        ) from None


def _sheet_rows(sheet: Any) -> Iterable[Row]:
    # Some programs record a wrong size, and formatting alone can reach the millionth row.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = ["" if value is None else str(value).strip() for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells and _COMMENT.match(cells[0]) and any(map(parse_number, cells)):
            continue
        if cells:
            yield Row(number, [_uncommented(cells[0]).strip(), *cells[1:]], " ".join(cells))

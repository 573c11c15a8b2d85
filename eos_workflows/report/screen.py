"""Lines of plain text on a terminal: their width, their columns and their encoding."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from rich.cells import cell_len

from eos_workflows.report.format import printable

_ASCII = str.maketrans(
    {"±": "+-", "Å": "A", "³": "^3", "′": "'", "…": "~", "–": "-", "−": "-", "×": "x", "°": "deg"}
    | {"θ": "theta", "γ": "gamma", "α": "alpha", "β": "beta", "Δ": "Delta", "ε": "epsilon"}
    | {"ν": "nu", "σ": "sigma", "→": "->"}
)


def table_lines(rows: Sequence[Sequence[str]], left: Sequence[int]) -> list[str]:
    """Return rows as lines with aligned columns.

    The last cell of a row that is shorter than the first runs on over the other columns.
    """
    cells = [[printable(cell) for cell in row] for row in rows]
    measured = (row if len(row) == len(cells[0]) else row[:-1] for row in cells)
    widths = [max(map(cell_len, column)) for column in zip_longest(*measured, fillvalue="")]

    def pad(column: int, cell: str) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column in left else gap + cell

    return ["  ".join(pad(*entry) for entry in enumerate(row)).rstrip() for row in cells]


def wrap(text: str, width: int, indent: str = "", max_lines: int | None = None) -> list[str]:
    return textwrap.wrap(
        printable(text),
        width,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
        max_lines=max_lines,
        placeholder=" …",
    )


def is_terminal() -> bool:
    return sys.stdout.isatty()


def screen_size() -> tuple[int, int]:
    """Return the columns and rows to fill.

    Piped output does not depend on the terminal that started it.
    """
    columns, rows = shutil.get_terminal_size() if is_terminal() else (80, 24)
    return min(max(columns, 40), 120), max(rows, 24) - 1


def write_lines(lines: Iterable[str]) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for line in lines:
        try:
            line.encode(encoding)
        except UnicodeEncodeError:
            line = line.translate(_ASCII).encode(encoding, "replace").decode(encoding)
        print(line)

"""Tables of studies in the terminal, cut to a screen unless all is asked for."""

from collections.abc import Sequence

from eos_workflows.notices import Notice
from eos_workflows.report.terminal import print_notices, print_table, print_text

ROWS = 12
OUTSIDE = "A * marks a value that is extrapolated beyond the data."
_WARNING_LINES = 8


def cell(value: float | None, spec: str, scale: float = 1) -> str:
    return "–" if value is None else format(value * scale, f"z{spec}")


def print_warnings(notices: Sequence[Notice], full: bool) -> None:
    print_notices(notices, lines=None if full else _WARNING_LINES)


def print_rows(rows: list[list[str]], headings: int, full: bool, left: Sequence[int]) -> None:
    hidden = 0 if full else max(len(rows) - headings - ROWS, 0)
    print_table(rows[: len(rows) - hidden], left=left)
    if hidden:
        print_text(f"… and {hidden:,} more: --all prints them.")

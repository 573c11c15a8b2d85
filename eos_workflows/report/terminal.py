"""Results as plain text that fits one screen. Nothing here is read as markup."""

import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from rich.cells import cell_len

from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice
from eos_workflows.report.format import (
    answer,
    counted,
    how_fitted,
    identity,
    name_of,
    parameters,
    printable,
    shorten,
    tally,
    unit_of,
    words,
)

_ASCII = str.maketrans(
    {"±": "+-", "Å": "A", "³": "^3", "′": "'", "…": "~", "–": "-", "−": "-", "×": "x", "°": "deg"}
    | {"θ": "theta", "γ": "gamma", "α": "alpha", "β": "beta", "Δ": "Delta", "ε": "epsilon"}
    | {"ν": "nu", "σ": "sigma", "→": "->"}
)
NOT_IN_TABLES = ("fits", "points", "curve_points", "structure", "thermal", "corrections")
"""Large fields of a result that `print_results` does not read."""


def print_result(result: Result, *, full: bool = False) -> None:
    """The answer, how it was reached, and the warnings; those are cut short unless `full`."""
    width, height = _screen()
    about = identity(result)
    title = shorten(name_of(result), max(width - len(about) - 14, 20))
    lines = [f"{title}{f' ({about})' if about else ''}: {result.status}"]
    lines += [f"  {quantity.symbol:<3} = {quantity}" for quantity in answer(result)]
    if result.error:
        lines += _notice_lines(result.error, width)
    for sentence in how_fitted(result):
        lines += _wrap(sentence, width)
    if result.fit is None:
        for name, correction in result.corrections.items():
            lines += _sweep_lines(name, correction, result.basis)
            if correction.reason not in getattr(result.error, "message", ""):
                lines += _wrap(correction.reason, width)
    notices = [notice for notice in result.warnings if notice != result.error]
    _write(lines + _warning_lines(notices, width, None if full else height - len(lines)))


def print_notices(notices: Sequence[Notice], *, lines: int | None = None) -> None:
    """Warnings in about so many lines. Every code is shown, however few lines there are."""
    _write(_warning_lines(notices, _screen()[0], lines))


def print_text(*sentences: str) -> None:
    """Each on its own line, wrapped to the screen."""
    _write(line for sentence in sentences for line in _wrap(sentence, _screen()[0]))


def print_table(rows: Sequence[Sequence[str]], *, left: Sequence[int] = (0,)) -> None:
    """Aligned columns, to the right except for those in `left`. Headings are rows too."""
    _write(_table_lines(rows, left))


def print_results(
    results: Iterable[Result],
    *,
    full: bool = False,
    see_all: str = "`eos-workflows results --all`",
) -> None:
    """A row for each result, with failures first; one screen of them unless `full`."""
    width, height = _screen()
    statuses: Counter[str] = Counter()
    causes: Counter[str] = Counter()
    bases: set[str] = set()
    failed: list[list[str]] = []
    fitted: list[list[str]] = []
    for result in results:
        statuses[result.status] += 1
        notices = [result.error] if result.error else result.warnings
        causes.update(sorted({notice.code for notice in notices}))
        bases.add(result.basis)
        rows = fitted if result.fit else failed
        if full or len(rows) < height:
            rows.append(_row(result))
    total = statuses.total()
    if not total:
        _write(["No results."])
        return

    footer = _wrap(f"{counted(total, 'result')}: {tally(statuses)}.", width)
    if causes:
        common = ", ".join(f"{code} ×{count:,}" for code, count in causes.most_common())
        footer += _wrap(f"Codes: {common}", width, max_lines=None if full else 2)
    room = height - len(footer) - 1
    if not full and total > room:
        room -= 2
        failed = failed[: max(room // 3, room - len(fitted))]
        fitted = fitted[: room - len(failed)]
        hidden = total - len(failed) - len(fitted)
        footer = _wrap(f"… and {hidden:,} more: see them all with {see_all}.", width) + footer

    basis = "cell" if bases == {"cell"} else "atom"
    rows = [["name", "formula", f"V0 ({unit_of('v0', basis)})", "B0 (GPa)", "B0′", "status"]]
    rows += failed + fitted
    if len(bases) == 1:
        rows = [[*row[:2], row[2].removesuffix(" /cell"), *row[3:]] for row in rows]
    _write(_fit_to_width(rows, width, cut_names=not full or sys.stdout.isatty()) + footer)


def _row(result: Result) -> list[str]:
    names = [name_of(result), shorten(printable(result.formula or ""), 14)]
    if result.fit is None:
        return [*names, f"failed: {result.error.code}" if result.error else "failed"]
    v0, b0, b0_prime = (quantity.in_cell() for quantity in parameters(result))
    return [*names, v0 + (" /cell" if result.basis == "cell" else ""), b0, b0_prime, result.status]


def _fit_to_width(rows: list[list[str]], width: int, cut_names: bool) -> list[str]:
    """The formulas give way first, then the names; the numbers never."""
    others = 2 + max(map(len, _table_lines([row[2:] for row in rows], left=range(4))))
    names, formulas = (max(cell_len(row[column]) for row in rows) for column in (0, 1))
    repeats = all(row[1] in ("", row[0]) for row in rows[1:])
    if repeats or (cut_names and min(names, 16) + formulas + 2 + others > width):
        rows = [[row[0], *row[2:]] for row in rows]
    else:
        others += formulas + 2
    if cut_names:
        rows = [[_cut(row[0], max(width - others, 12)), *row[1:]] for row in rows]
    return _table_lines(rows, left=range(6))


def _cut(text: str, columns: int) -> str:
    """Chinese and Japanese characters take two columns each."""
    length = columns
    while cell_len(shorten(text, length)) > columns:
        length -= 1
    return shorten(text, length)


def _sweep_lines(name: str, correction: Correction, basis: str) -> list[str]:
    """A sweep at one volume gives no equation of state, but shows how the setting converges."""
    if not correction.steps:
        return []
    best = correction.steps[-1].energy
    rows = [[f"  {words(name)}", f"E − E(last) (meV/{basis})", "P (GPa)"]]
    for step in correction.steps:
        change = None if step.energy is None or best is None else 1000 * (step.energy - best)
        numbers = ["–" if number is None else f"{number:.3f}" for number in (change, step.pressure)]
        rows.append([f"  {step.label or step.value}", *numbers])
    return _table_lines(rows, left=[0])


def _warning_lines(notices: Sequence[Notice], width: int, room: int | None) -> list[str]:
    blocks = [_notice_lines(notice, width) for notice in notices]
    for shown in range(len(blocks), -1, -1):
        lines = [line for block in blocks[:shown] for line in block]
        if rest := Counter(notice.code for notice in notices[shown:]):
            codes = ", ".join(code + (f" ({n})" if n > 1 else "") for code, n in rest.items())
            lines += _wrap(f"! Also {codes}: --json or a report has the full text.", width, "  ")
        # Half a warning is no use, so the first is always whole.
        if room is None or len(lines) <= room or shown <= 1:
            break
    return lines


def _notice_lines(notice: Notice, width: int) -> list[str]:
    return _wrap(f"! {notice.code}: {notice.message}", width, "  ")


def _table_lines(rows: Sequence[Sequence[str]], left: Sequence[int]) -> list[str]:
    """The last cell of a row that is shorter than the first runs on over the other columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    measured = (row if len(row) == len(cells[0]) else row[:-1] for row in cells)
    widths = [max(map(cell_len, column)) for column in zip_longest(*measured, fillvalue="")]

    def pad(column: int, cell: str) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column in left else gap + cell

    return ["  ".join(pad(*entry) for entry in enumerate(row)).rstrip() for row in cells]


def _wrap(text: str, width: int, indent: str = "", max_lines: int | None = None) -> list[str]:
    return textwrap.wrap(
        printable(text),
        width,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
        max_lines=max_lines,
        placeholder=" …",
    )


def _screen() -> tuple[int, int]:
    """Columns and rows to fill. Piped output does not depend on the terminal that started it."""
    columns, rows = shutil.get_terminal_size() if sys.stdout.isatty() else (80, 24)
    return min(max(columns, 40), 120), max(rows, 24) - 1


def _write(lines: Iterable[str]) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for line in lines:
        try:
            line.encode(encoding)
        except UnicodeEncodeError:
            line = line.translate(_ASCII).encode(encoding, "replace").decode(encoding)
        print(line)

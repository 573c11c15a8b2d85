"""Results as plain text that fits one screen. Nothing here is read as markup."""

from collections import Counter
from collections.abc import Iterable, Sequence

from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.result import Result
from eos_workflows.export.variants import Variants
from eos_workflows.notices import Notice
from eos_workflows.report.format import (
    answer,
    how_fitted,
    identity,
    name_of,
    shorten,
    words,
)
from eos_workflows.report.listing import listing_lines
from eos_workflows.report.provenance import provenance_of
from eos_workflows.report.screen import screen_size, table_lines, wrap, write_lines
from eos_workflows.report.tables import tables_of

NOT_IN_TABLES = (
    "fits",
    "points",
    "curve_points",
    "fixed_shape_points",
    "structure",
    "thermal",
    "thermal_fit",
    "phonons",
    "corrections",
    "calculations",
)
"""Large fields of a result that `print_results` does not read."""


def print_result(result: Result, *, full: bool = False) -> None:
    """Print the answer, how it was reached, its tables and warnings, shortened unless `full`."""
    width, height = screen_size()
    about = identity(result)
    title = shorten(name_of(result), max(width - len(about) - 14, 20))
    lines = [f"{title}{f' ({about})' if about else ''}: {result.status}"]
    lines += [f"  {quantity.symbol:<3} = {quantity}" for quantity in answer(result)]
    if result.error:
        lines += _notice_lines(result.error, width)
    for sentence in how_fitted(result):
        lines += wrap(sentence, width)
    thermal_rows = 12 if full else 1 if result.warnings else 4
    lines += [line for table in tables_of(result, thermal_rows) for line in table.lines(width)]
    if result.error:
        for name, correction in result.corrections.items():
            lines += _sweep_lines(name, correction, result.basis)
            if correction.reason not in getattr(result.error, "message", ""):
                lines += wrap(correction.reason, width)
    for name, text in provenance_of(result).items() if full else ():
        lines += wrap(f"{name.capitalize()}: {text}", width, "  ")
    notices = [notice for notice in result.warnings if notice != result.error]
    write_lines(lines + _warning_lines(notices, width, None if full else height - len(lines)))


def print_namesakes(results: Sequence[Result]) -> None:
    """Print each in full, under its id and the settings in which it differs from the others."""
    variants = Variants()
    for result in results:
        variants.add(result)
    for place, (result, own) in enumerate(zip(results, variants.differences(), strict=True)):
        write_lines([""] if place else [])
        print_text(f"id {result.id}{own and f', with {own}'}")
        print_result(result, full=True)


def print_notices(notices: Sequence[Notice], *, lines: int | None = None) -> None:
    """Print warnings in about so many lines. Every code is shown, however few lines there are."""
    write_lines(_warning_lines(notices, screen_size()[0], lines))


def print_text(*sentences: str) -> None:
    """Print each sentence on its own line, wrapped to the screen."""
    write_lines(line for sentence in sentences for line in wrap(sentence, screen_size()[0]))


def print_table(rows: Sequence[Sequence[str]], *, left: Sequence[int] = (0,)) -> None:
    """Print aligned columns, to the right except for those in `left`. Headings are rows too."""
    write_lines(table_lines(rows, left))


def print_results(
    results: Iterable[Result],
    *,
    full: bool = False,
    see_all: str = "`eos-workflows results --all`",
) -> None:
    """Print a row for each result, with failures first; of very many, the worst unless `full`."""
    write_lines(listing_lines(results, full, see_all))


def _sweep_lines(name: str, correction: Correction, basis: str) -> list[str]:
    """Return a table of a sweep's energies and pressures.

    A sweep at one volume gives no equation of state, but shows how the setting converges.
    """
    if not correction.steps:
        return []
    best = correction.steps[-1].energy
    rows = [[f"  {words(name)}", f"E − E(last) (meV/{basis})", "P (GPa)"]]
    for step in correction.steps:
        change = None if step.energy is None or best is None else 1000 * (step.energy - best)
        numbers = ["–" if number is None else f"{number:.3f}" for number in (change, step.pressure)]
        rows.append([f"  {step.label or step.value}", *numbers])
    return table_lines(rows, left=[0])


def _warning_lines(notices: Sequence[Notice], width: int, room: int | None) -> list[str]:
    blocks = [_notice_lines(notice, width) for notice in notices]
    for shown in range(len(blocks), -1, -1):
        lines = [line for block in blocks[:shown] for line in block]
        if rest := Counter(notice.code for notice in notices[shown:]):
            codes = ", ".join(code + (f" ({n})" if n > 1 else "") for code, n in rest.items())
            lines += wrap(f"! Also {codes}: --json or a report has the full text.", width, "  ")
        # Half a warning is no use, so the first is always whole.
        if room is None or len(lines) <= room or shown <= 1:
            break
    return lines


def _notice_lines(notice: Notice, width: int) -> list[str]:
    return wrap(f"! {notice.code}: {notice.message}", width, "  ")

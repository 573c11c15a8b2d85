"""Many results as a table for the terminal."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

from rich.cells import cell_len

from eos_workflows.analysis.coverage import UncheckedTally
from eos_workflows.documents.result import Result
from eos_workflows.export.variants import Variants
from eos_workflows.report.format import (
    answer,
    counted,
    name_of,
    parameters,
    printable,
    shorten,
    tally,
    unit_of,
)
from eos_workflows.report.screen import is_terminal, screen_size, table_lines, wrap

ALWAYS_WHOLE = 50
"""So many rows are worth scrolling through; of more, one screen of the worst is shown."""
_MOST_VARIANTS = 4
_LEAST_NAME = 12


@dataclass
class _Row:
    name: str
    formula: str
    space_group: str
    cells: list[str]
    status: str
    doubt: float
    """The relative uncertainty of B0."""
    suffix: str = ""
    """What tells it from a namesake; never cut."""
    variant: str = ""
    material_id: str = ""


def listing_lines(results: Iterable[Result], full: bool, see_all: str) -> list[str]:
    width, height = screen_size()
    rows, variants = [], Variants()
    causes: Counter[str] = Counter()
    unchecked = UncheckedTally()
    bases: set[str] = set()
    ids: list[str] = []
    superseded: set[str] = set()
    for result in results:
        notices = [result.error] if result.error else result.warnings
        unchecked.add(result)
        causes.update(sorted({notice.code for notice in notices}))
        bases.add(result.basis)
        rows.append(_row(result))
        rows[-1].material_id = shorten(printable(result.material_id or ""), 16)
        variants.add(result)
        ids.append(result.id)
        superseded.update(result.supersedes)
    if not rows:
        return ["No results."]

    for row, id_ in zip(rows, ids, strict=True):
        row.cells[-1] += ", superseded" * (id_ in superseded)
    whole = full or len(rows) <= ALWAYS_WHOLE
    footer = _explain_variants(rows, variants, width, whole)
    statuses = Counter(row.status for row in rows)
    footer += wrap(f"{counted(len(rows), 'result')}: {tally(statuses)}.", width)
    footer += wrap(str(unchecked), width)
    if causes:
        common = ", ".join(f"{code} ×{count:,}" for code, count in causes.most_common())
        footer += wrap(f"Codes: {common}", width, max_lines=None if whole else 2)
    shown = sorted(rows, key=lambda row: row.status != "failed")
    if not whole and len(rows) > (room := height - len(footer) - 3):
        shown = _worst(rows, room)
        more = f"These are the worst; for the {len(rows) - len(shown):,} more, use {see_all}."
        footer = wrap(more, width) + footer
    if bases == {"cell"}:
        for row in shown:
            row.cells[0] = row.cells[0].removesuffix(" /cell")
    volume = f"V0 ({unit_of('v0', 'cell' if bases == {'cell'} else 'atom')})"
    heading = _Row("name", "formula", "group", [volume, "B0 (GPa)", "B0′", "status"], "", 0)
    heading.material_id = "material_id"
    return _fit_to_width([heading, *shown], width, cut=not full or is_terminal()) + footer


def _row(result: Result) -> _Row:
    group = result.space_group.symbol if result.space_group else ""
    names = name_of(result), shorten(printable(result.formula or ""), 14), group
    if result.enthalpy:
        volume, modulus = (quantity.number for quantity in answer(result)[:2])
        found = f"{result.status}; at {result.reference_pressure:g} GPa V = {volume}, B = {modulus}"
        return _Row(*names, [found], result.status, 0)
    if (headline := result.headline) is None:
        cause = f"failed: {result.error.code}" if result.error else "failed"
        return _Row(*names, [cause], result.status, math.inf)
    v0, b0, b0_prime = (quantity.in_cell() for quantity in parameters(result))
    cells = [v0 + (" /cell" if result.basis == "cell" else ""), b0, b0_prime, result.status]
    doubt = headline.uncertainty.b0 / headline.b0 if headline.uncertainty else math.inf
    return _Row(*names, cells, result.status, doubt)


def _explain_variants(rows: list[_Row], variants: Variants, width: int, whole: bool) -> list[str]:
    """Mark rows that share a name, and return lines that say what each mark stands for."""
    differences = variants.differences()
    marks = {text: f"[{n}]" for n, text in enumerate(sorted(set(differences) - {""}), 1)}
    for row, difference, id_ in zip(rows, differences, variants.ids(), strict=True):
        row.suffix = "".join(f" {part}" for part in (marks.get(difference), id_) if part)
        row.variant = difference
    # Namesakes keep their places, but among themselves come in the order of their marks.
    places = {name: place for place, name in enumerate(dict.fromkeys(row.name for row in rows))}
    rows.sort(key=lambda row: (places[row.name], row.variant))
    legend = [f"{mark} {text}" for text, mark in marks.items()]
    if not whole and len(legend) > _MOST_VARIANTS:
        legend[_MOST_VARIANTS:] = [f"… and {len(legend) - _MOST_VARIANTS:,} other settings."]
    return [line for text in legend for line in wrap(text, width, "    ", None if whole else 1)]


def _worst(rows: list[_Row], room: int) -> list[_Row]:
    """Return the failures, then alternately rows with warnings and with the widest ±."""
    failed = [row for row in rows if row.status == "failed"]
    widest = sorted((row for row in rows if row.status != "failed"), key=lambda row: -row.doubt)
    warned = sorted(widest, key=lambda row: row.status != "warning")
    in_turn = {id(row): row for row in chain.from_iterable(zip(widest, warned, strict=True))}
    failed = failed[: max(room // 3, room - len(widest))]
    return [*failed, *in_turn.values()][:room]


def _fit_to_width(rows: list[_Row], width: int, cut: bool) -> list[str]:
    """Return the table's lines, narrowed to the screen.

    Formulas give way first, then names, space groups and material ids; the numbers never.
    """

    def widest(column: str) -> int:
        return max(cell_len(getattr(row, column)) for row in rows)

    columns = ["formula"] * any(row.formula not in ("", row.name) for row in rows[1:])
    columns += ["space_group"] * any(row.space_group for row in rows[1:])
    columns += ["material_id"] * any(row.material_id not in ("", row.name) for row in rows[1:])
    numbers = max(map(len, table_lines([row.cells for row in rows], left=range(4))))
    while True:
        room = width - numbers - 2 - sum(widest(column) + 2 for column in columns)
        wanted = 16 if "formula" in columns else _LEAST_NAME - widest("suffix") // 2
        if not (cut and columns) or room >= min(widest("name"), wanted) + widest("suffix"):
            break
        columns.pop(0)
    table = [
        [
            (_cut(row.name, max(room - len(row.suffix), 8)) if cut else row.name) + row.suffix,
            *(getattr(row, column) for column in columns),
            *row.cells,
        ]
        for row in rows
    ]
    return table_lines(table, left=range(len(table[0])))


def _cut(text: str, columns: int) -> str:
    """Chinese and Japanese characters take two columns each."""
    length = columns
    while cell_len(shorten(text, length)) > columns:
        length -= 1
    return shorten(text, length)

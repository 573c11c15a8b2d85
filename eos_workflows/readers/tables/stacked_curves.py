"""Tables that hold more than one curve, one below the other."""

import math
from collections import defaultdict
from dataclasses import replace

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.properties.thermal_pressure import ONE_ISOTHERM
from eos_workflows.readers.tables.cells import is_missing, parse_number
from eos_workflows.readers.tables.columns import Columns, column_name, size_role
from eos_workflows.readers.tables.find_table import Record, Table
from eos_workflows.readers.tables.options import SWEEP_ROLES
from eos_workflows.wording import some_of

_SMALLEST_SET = 3
_BLOCK = "block"


def select_rows(table: Table, columns: Columns, conditions: list[str]) -> Table:
    for condition in conditions:
        key, _, wanted = (part.strip() for part in condition.partition("="))
        index = _find_column(table, columns, key)
        if index is None:
            blocks = _blocks(table, columns)
            numbers = {r.label: str(n) for n, block in enumerate(blocks, start=1) for r in block}
            values = [numbers.get(record.label, "") for record in table.records]
        else:
            values = [record.cells[index] for record in table.records]
        kept = [r for r, value in zip(table.records, values, strict=True) if meets(value, wanted)]
        if not kept:
            present = some_of(dict.fromkeys(filter(None, values)))
            raise InputError(f"No row of {table.name} has {condition}. There are: {present}.")
        table = replace(table, records=kept)
    return table


def labelled_sets(table: Table, columns: Columns) -> tuple[int, dict[str, list[Record]]] | None:
    """Return an unused column that sorts the rows into curves, and the rows by its value."""
    size = columns[size_role(columns)].index
    used = {column.index for column in columns.values()}
    sweeps = [columns[role].index for role in SWEEP_ROLES if role in columns]
    repeats = len(table.records) - len(
        {(r.cells[size], *(r.cells[i] for i in sweeps)) for r in table.records}
    )
    for index, heading in enumerate(table.headings):
        # A column of numbers, such as a k-mesh, may change along one curve; a name does not.
        is_name = index not in table.numeric and not heading.role
        if index in used or not (is_name or repeats >= _SMALLEST_SET):
            continue
        groups = defaultdict(list)
        for record in table.records:
            groups[record.cells[index]].append(record)
        large = [
            rows
            for value, rows in groups.items()
            if not is_missing(value) and len({r.cells[size] for r in rows}) >= _SMALLEST_SET
        ]
        if len(large) > 1:
            return index, groups
    return None


def note_labelled_sets(table: Table, columns: Columns) -> list[Notice]:
    if not (found := labelled_sets(table, columns)):
        return []
    index, groups = found
    first = next(filter(None, groups))
    message = (
        f"The rows form {len(groups)} data sets, told apart by {column_name(table, index)}: "
        f"{some_of(groups)}. Choose one, as in --where '{_key(table, index)}={first}'."
    )
    return [Notice(code="several_data_sets", message=message)]


def check_one_curve(table: Table, columns: Columns, *, insist: bool) -> list[Notice]:
    """Refuse rows that are plainly not one curve; only warn if the user named the columns."""
    notices = note_temperatures(table, columns) or note_labelled_sets(table, columns)
    if notices and insist:
        raise InputError(
            f"{table.name}: {notices[0].message} To fit all rows as one curve regardless, name "
            "the columns with --columns."
        )
    if not notices and (count := len(_blocks(table, columns))) > 1:
        message = (
            f"The rows come in {count} blocks that cover the same volumes, and were fitted as one "
            f"curve. If they are different data sets, choose one, as in --where {_BLOCK}=1."
        )
        notices.append(Notice(code="several_data_sets", message=message))
    return notices


def note_temperatures(table: Table, columns: Columns) -> list[Notice]:
    named = [i for i, heading in enumerate(table.headings) if heading.role == "temperature"]
    index = columns["temperature"].index if "temperature" in columns else next(iter(named), None)
    values = [] if index is None else _values(table.records, index)
    if index is None or not values or max(values) - min(values) <= ONE_ISOTHERM:
        return []
    commonest = max(set(values[:1000]), key=values.count)
    message = (
        f"The temperature in {column_name(table, index)} runs from {min(values):g} to "
        f"{max(values):g}, so the rows are not one isotherm. Fit them all with `fit --thermal "
        "mie_gruneisen_debye`, or choose one temperature, as in "
        f"--where '{_key(table, index)}={commonest:g}' ({values.count(commonest)} rows)."
    )
    return [Notice(code="temperature_varies", message=message)]


def _blocks(table: Table, columns: Columns) -> list[list[Record]]:
    """Return runs of rows between gaps; a gap starts a new block only if the volumes start over."""
    size = columns[size_role(columns)].index
    parts = defaultdict(list)
    for record in table.records:
        parts[record.block].append(record)
    if columns.keys() & set(SWEEP_ROLES):
        return [table.records]
    blocks: list[list[Record]] = []
    low, high = math.inf, -math.inf
    for part in parts.values():
        sizes = _values(part, size)
        overlaps = len(sizes) >= _SMALLEST_SET and min(sizes) < high and max(sizes) > low
        if not blocks or (overlaps and len(blocks[-1]) >= _SMALLEST_SET):
            blocks.append([])
            low, high = math.inf, -math.inf
        blocks[-1] += part
        low, high = min([low, *sizes]), max([high, *sizes])
    return blocks


def _values(records: list[Record], index: int) -> list[float]:
    return [number.value for r in records if (number := parse_number(r.cells[index]))]


def _key(table: Table, index: int) -> str:
    return table.headings[index].name or str(index + 1)


def _find_column(table: Table, columns: Columns, key: str) -> int | None:
    """Return the index of the column with this heading, role or number; None for the blocks."""
    for index, heading in enumerate(table.headings):
        if key.lower() in (heading.text.lower(), heading.name.lower(), str(index + 1)):
            return index
    if key in columns:
        return columns[key].index
    if key == _BLOCK:
        return None
    keys = [_key(table, index) for index in range(len(table.headings))]
    raise InputError(f"--where: {table.name} has no column '{key}', only {some_of(keys, 12)}.")


def meets(cell: str, wanted: str) -> bool:
    low, colon, high = wanted.partition(":")
    number, lowest, highest = map(parse_number, (cell, low, high if colon else low))
    if number and lowest and highest:
        return lowest.value <= number.value <= highest.value
    return cell.strip('"') == wanted

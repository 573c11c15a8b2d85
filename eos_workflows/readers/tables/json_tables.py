"""JSON that amounts to a table: lists by name, one record a row, or one list a row."""

import re
from typing import Any

from eos_workflows.errors import InputError
from eos_workflows.readers.tables.grid import Grid, Row, checked_rows
from eos_workflows.readers.tables.headers import parse_heading
from eos_workflows.readers.tables.options import DIMENSIONS
from eos_workflows.readers.tables.unit_names import find_unit, is_unit


def json_grid(data: Any, name: str) -> Grid:
    if isinstance(data, dict) and isinstance(data.get("data"), list):
        data = data["data"]
    lines = data if isinstance(data, list) else [data]
    if not all(isinstance(item, list) for item in lines):
        records = [row for n, item in enumerate(lines, start=1) for row in _records(item, n, name)]
        keys = list(dict.fromkeys(key for record in records for key in record))
        lines = [keys, *([record.get(key) for key in keys] for record in records)]
    rows = (Row(n, ["" if v is None else str(v) for v in line]) for n, line in enumerate(lines))
    return Grid(name, checked_rows(rows, name), row_word="entry")


def _records(document: Any, number: int, name: str) -> list[dict[str, Any]]:
    items = document.items() if isinstance(document, dict) else []
    single = {key: value for key, value in items if not isinstance(value, dict | list)}
    lists = {key: v for key, v in items if isinstance(v, list) and parse_heading(key).role}
    if not lists:
        return [single]
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{len(values)} {key}" for key, values in lists.items())
        raise InputError(f"{name} has lists of different lengths: {lengths}.")
    # Other single values may be fitted ones, such as V0.
    about = {"system": f"document {number}"} | {
        k: single[k] for k in {"system", "atoms"} & {*single}
    }
    names = [_with_unit(key, document) for key in lists]
    return [dict(zip(names, row, strict=True)) | about for row in zip(*lists.values(), strict=True)]


def _with_unit(key: str, document: dict[str, Any]) -> str:
    """Return a key with the unit that the document states for it.

    From "energy_units": "Ry", from "units": {"energy": "Ry"}, or from "units": "Ry".
    """
    heading = parse_heading(key)
    stated: dict[str, Any] = {}
    for name, value in document.items():
        if (of := re.sub(r"(?i)^_?units?_?|[_ ]?units?$", "", name)) != name:
            stated |= value if isinstance(value, dict) else {of: value}
    units = (unit for of, unit in stated.items() if parse_heading(of).role == heading.role)
    unit = next(units, None)
    if unit is None and (general := stated.get("")):
        is_anothers = is_unit(str(general)) and not find_unit(
            str(general), DIMENSIONS.get(heading.role or "", "ratio")
        )
        unit = None if is_anothers else general
    return f"{key} ({unit})" if unit and not heading.unit else key

"""JSON that amounts to a table: lists by name, or one record a row."""

from collections.abc import Iterator
from typing import Any

from eos_workflows.errors import InputError
from eos_workflows.readers.tables.grid import Grid, Row, checked_rows
from eos_workflows.readers.tables.headers import parse_heading

_MATERIALS_PROJECT_IDS = ("material_id", "task_id", "mp_id")


def json_grid(data: Any, name: str) -> Grid:
    if isinstance(data, dict) and isinstance(data.get("data"), list):
        data = data["data"]  # The envelope of the Materials Project's API.
    documents = data if isinstance(data, list) else [data]
    if documents and all(isinstance(item, list) for item in documents):
        lines = documents
    else:
        records = [
            record
            for number, document in enumerate(documents, start=1)
            for record in _records(document, number, name)
        ]
        keys = list(records[0]) if records else []
        lines = [keys, *([record.get(key) for key in keys] for record in records)]
    rows = (
        Row(number, ["" if value is None else str(value) for value in line])
        for number, line in enumerate(lines)
    )
    return Grid(name, checked_rows(rows, name), row_word="entry")


def _records(document: Any, number: int, name: str) -> Iterator[dict[str, Any]]:
    if not isinstance(document, dict):
        raise InputError(f"{name} is JSON, but holds no volumes and energies.")
    lists = {
        key: values
        for key, values in document.items()
        if isinstance(values, list) and parse_heading(key).role
    }
    if not lists:
        yield {key: value for key, value in document.items() if not isinstance(value, dict | list)}
        return
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"{len(values)} {key}" for key, values in lists.items())
        raise InputError(f"{name} has lists of different lengths: {lengths}.")
    system = next((str(document[key]) for key in _MATERIALS_PROJECT_IDS if key in document), "")
    constants: dict[str, Any] = {"system": system or f"document {number}"}
    units = {}
    if "eos" in document or system.startswith(("mp-", "mvc-")):
        units = {"volumes": " (Å³/atom)", "energies": " (eV/atom)"}
    elif "results" in document and isinstance(structure := document.get("structure"), dict):
        # atomate's `eos` collection, which is per cell.
        units = {"volumes": " (Å³)", "energies": " (eV)"}
        if isinstance(structure.get("sites"), list):
            constants["atoms"] = len(structure["sites"])
    keys = [key + units.get(key, "") for key in lists]
    for values in zip(*lists.values(), strict=True):
        yield dict(zip(keys, values, strict=True)) | constants

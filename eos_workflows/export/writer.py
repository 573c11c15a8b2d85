"""Streaming results into a file, one at a time."""

import json
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from eos_workflows.aliases import PathLike
from eos_workflows.documents.result import Result
from eos_workflows.eos import FORMS
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.export import documents
from eos_workflows.export.files import replacing
from eos_workflows.export.table import COLUMNS, csv_lines, each_of

_NAMES_KEPT = 3


def _as_json(convert: Callable[[Result], dict[str, Any]]) -> Callable[[Result], str]:
    return lambda result: json.dumps(convert(result), allow_nan=False, separators=(",", ":"))


_LINE_OF: dict[str, Callable[[Result], str]] = {
    "jsonl": Result.model_dump_json,
    "mp": _as_json(documents.materials_project_document),
    "emmet": _as_json(documents.emmet_document),
    "atomate": _as_json(documents.atomate_document),
}
_NOT_IN_DOCUMENTS = ["points", "corrections", "thermal", "phonons", "curve_points.settings"]
_OTHER_FITS = [f"fits.{name}" for name, form in FORMS.items() if not form.latimer]
UNUSED_FIELDS = {
    "csv": [
        "fits",
        "curve_points",
        "structure",
        "phonons",
        "points.structure",
        "points.settings",
    ],
    "jsonl": [],
    "mp": [*_NOT_IN_DOCUMENTS, *_OTHER_FITS],
    "emmet": [*_NOT_IN_DOCUMENTS, *_OTHER_FITS],
    "atomate": [*_NOT_IN_DOCUMENTS, "fits"],
}
"""Most of an export's time goes into reading, so these are best left in the database."""


@dataclass
class LeftOut:
    """The results that one cause kept out of an export."""

    message: str
    count: int = 0
    examples: list[str] = field(default_factory=list)
    """The names of the first few."""


@dataclass
class ExportSummary:
    statuses: Counter[str] = field(default_factory=Counter)
    """Of the results that were written."""
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    """By the code of the cause."""

    @property
    def written(self) -> int:
        return self.statuses.total()


class _NothingWritten(Exception):
    pass


def export_results(
    results: Result | Iterable[Result], path: PathLike, format: str | None = None
) -> ExportSummary:
    """Write `csv`, `jsonl`, `mp`, `emmet` or `atomate`; by default, what the suffix implies.

    Documents are written one a line, or as one list if the path ends in .json. If there is nothing
    to write, or an error, the path is left as it was.
    """
    format = choose_format(format, Path(path))
    try:
        with replacing(path) as stream:
            summary = write_stream(
                each_of(results), stream, format, Path(path).suffix.lower() == ".json"
            )
            if not summary.written:
                raise _NothingWritten
    except _NothingWritten:
        pass
    return summary


def choose_format(format: str | None, path: Path | None) -> str:
    suffix = path.suffix.lower() if path else ""
    implied = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl"}.get(suffix)
    choices = ", ".join(UNUSED_FIELDS)
    if format is None:
        if path and not implied:
            raise InputError(f"{path} ends in neither .csv nor .jsonl; name a format: {choices}.")
        return implied or "csv"
    if format not in UNUSED_FIELDS:
        suggestion = did_you_mean(format.lower(), UNUSED_FIELDS)
        raise InputError(f"Unknown format '{format}'.{suggestion} The formats are: {choices}.")
    if implied and (implied == "csv") != (format == "csv"):
        proper = ".csv" if format == "csv" else ".jsonl or .json"
        raise InputError(f"The format {format} does not belong in {path}; end it in {proper}.")
    return format


def write_stream(
    results: Iterable[Result], stream: BinaryIO, format: str, as_list: bool
) -> ExportSummary:
    summary = ExportSummary()
    if format == "csv":
        stream.write(",".join(COLUMNS).encode() + b"\n")
        for line, status in csv_lines(results):
            stream.write(f"{line}\n".encode(errors="replace"))
            summary.statuses[status] += 1
        return summary
    for result in results:
        try:
            line = _LINE_OF[format](result)
        except documents.NotExportable as cause:
            group = summary.left_out.setdefault(cause.code, LeftOut(cause.message))
            group.count += 1
            if group.count <= _NAMES_KEPT:
                group.examples.append(result.name or result.id)
            continue
        line = f"{',' if summary.written else '['}\n{line}" if as_list else f"{line}\n"
        stream.write(line.encode(errors="replace"))
        summary.statuses[result.status] += 1
    if as_list:
        stream.write(b"\n]\n" if summary.written else b"[]\n")
    return summary

"""Streaming results into a file or a collection, one at a time."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from eos_workflows.aliases import PathLike
from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.export.files import replacing
from eos_workflows.export.formats import DOCUMENT_FORMATS
from eos_workflows.export.summary import ExportSummary
from eos_workflows.export.table import csv_lines, each_of

if TYPE_CHECKING:
    from pymongo.collection import Collection

_NOT_IN_CSV = [
    *("fits", "curve_points", "structure", "phonons", "calculations"),
    *("points.structure", "points.settings"),
]
UNUSED_FIELDS = {
    "csv": _NOT_IN_CSV,
    **{name: list(format.unused_fields) for name, format in DOCUMENT_FORMATS.items()},
}
"""The fields of a stored result that each format does not need."""


class _NothingWritten(Exception):
    pass


def export_results(
    results: Result | Iterable[Result],
    path: "PathLike | Collection[Any]",
    format: str | None = None,
) -> ExportSummary:
    """Write results to a file or into a pymongo collection.

    Documents are written one a line, or as one list if the path ends in .json. If there is nothing
    to write, or an error, a file is left as it was. In a collection, each document replaces the one
    that an earlier export wrote for the same material.

    Args:
        results: One result or many.
        path: The file to write, or the collection.
        format: `csv`, `jsonl` (whole results), `mp`, `emmet`, `emmet-elasticity` or `atomate`. The
            default is what the file's suffix implies, or `jsonl` for a collection.

    Returns:
        A summary, whose `changed` and `left_out` name what the format could not hold as it was.
    """
    if not isinstance(path, str | os.PathLike):
        from eos_workflows.export.upserting import upsert  # it loads pymongo

        if (format := choose_format(format or "jsonl", None)) == "csv":
            raise InputError("A collection holds documents, so its format cannot be csv.")
        return upsert(each_of(results), path, DOCUMENT_FORMATS[format])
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
        for line, status in csv_lines(results):
            stream.write(f"{line}\n".encode(errors="replace"))
            summary.statuses.update([status] if status else [])
        return summary
    for result, document in summary.converted(results, DOCUMENT_FORMATS[format]):
        line = json.dumps(document, allow_nan=False, separators=(",", ":"))
        line = f"{',' if summary.written else '['}\n{line}" if as_list else f"{line}\n"
        stream.write(line.encode(errors="replace"))
        summary.count(result, DOCUMENT_FORMATS[format])
    if as_list:
        stream.write(b"\n]\n" if summary.written else b"[]\n")
    return summary

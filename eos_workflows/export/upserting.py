"""Writing results straight into a MongoDB collection, so that exporting again doubles nothing."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import reduce
from operator import getitem
from typing import Any

from pymongo import ReplaceOne
from pymongo.collection import Collection
from pymongo.errors import OperationFailure

from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError
from eos_workflows.export.documents import NotExportable
from eos_workflows.export.formats import DocumentFormat
from eos_workflows.export.summary import ExportSummary
from eos_workflows.store.batches import batches

_OF_THE_LAUNCHPAD = {
    *("fireworks", "workflows", "launches", "offline_runs", "fw_id_assigner"),
    *("eos_results", "eos_calculations", "eos_plans", "eos_checkpoints", "eos_turns"),
}


def upsert(
    results: Iterable[Result], collection: Collection[dict[str, Any]], format: DocumentFormat
) -> ExportSummary:
    """Put each document in the place of the one with its key, or add it.

    A document that an earlier export made is removed if its result is now superseded, or now has
    another key.
    """
    if collection.name in _OF_THE_LAUNCHPAD:
        raise InputError(f"A LaunchPad keeps its own work in {collection.name}; name another.")
    summary = ExportSummary()
    written: dict[str, str] = {}
    superseded: set[str] = set()

    def writes() -> Iterator[ReplaceOne[dict[str, Any]]]:
        for result, document in summary.converted(results, format):
            key: Any = reduce(getitem, format.key.split("."), document)
            if not written:
                _check_same_format(collection, document)
            if key in written and written[key] not in result.supersedes:
                message = (
                    f"Another result of this export has the same {format.key}, and the collection"
                    " holds one document for each. Choose among them with a filter."
                )
                summary.leave_out(result, NotExportable("same_key", message))
                continue
            written[key] = result.id
            superseded.update(result.supersedes)
            summary.count(result, format)
            yield ReplaceOne({format.key: key}, document, upsert=True)

    for number, batch in enumerate(batches(writes(), 100)):
        if number == 0:
            with suppress(OperationFailure):  # the user may have made one with other options
                collection.create_index(format.key)
        summary.replaced += collection.bulk_write(batch).matched_count
    if format.key != format.result_id:
        for pairs in batches(written.items(), 50_000):
            keys, owners = zip(*pairs, strict=True)
            renamed = {format.result_id: {"$in": owners}, format.key: {"$nin": keys}}
            summary.removed += collection.delete_many(renamed).deleted_count
    for ids in batches(superseded.difference(written.values()), 50_000):
        summary.removed += collection.delete_many({format.result_id: {"$in": ids}}).deleted_count
    return summary


def _check_same_format(collection: Collection[dict[str, Any]], document: dict[str, Any]) -> None:
    """Raise an InputError if an earlier export filled the collection with another format.

    Two formats may share their key, so one would silently replace the other.
    """
    earlier = collection.find_one({"eos_workflows.id": {"$exists": True}}) or {}
    if earlier and _shape(earlier) != _shape(document):
        raise InputError(
            f"The collection {collection.name} holds an export in another format, whose documents"
            " this one would replace or mix with. Give each format its own collection."
        )


def _shape(document: dict[str, Any]) -> type:
    """Return the type of `eos`, which is different in each format of another database."""
    return type(document.get("eos"))

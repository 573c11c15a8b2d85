"""The account of an export: what was written, changed and left out."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from eos_workflows.documents.labels import label_of
from eos_workflows.documents.result import Result
from eos_workflows.export.documents import NotExportable
from eos_workflows.export.formats import DocumentFormat

_NAMES_KEPT = 3


@dataclass
class Affected:
    """The results that one cause kept out of an export, or changed in it."""

    message: str
    count: int = 0
    examples: list[str] = field(default_factory=list)
    """The names of the first few."""
    detail: str = ""
    """What the change comes to for the first of them."""

    def add(self, result: Result) -> None:
        self.count += 1
        if self.count <= _NAMES_KEPT:
            self.examples.append(label_of(result))


@dataclass
class ExportSummary:
    statuses: Counter[str] = field(default_factory=Counter)
    """Of the results that were written."""
    left_out: dict[str, Affected] = field(default_factory=dict)
    """By the code of the cause."""
    changed: dict[str, Affected] = field(default_factory=dict)
    """Results that were written, but not whole or not with their own numbers, by the cause."""
    replaced: int = 0
    """In a collection, how many documents took the place of an earlier one."""
    removed: int = 0
    """In a collection, how many documents were deleted, as superseded or under a former id."""

    @property
    def written(self) -> int:
        return self.statuses.total()

    def leave_out(self, result: Result, cause: NotExportable) -> None:
        self.left_out.setdefault(cause.code, Affected(cause.message)).add(result)

    def converted(
        self, results: Iterable[Result], format: DocumentFormat
    ) -> Iterator[tuple[Result, dict[str, Any]]]:
        """Yield each result with its document, and count those that the format cannot hold."""
        for result in results:
            try:
                yield result, format.convert(result)
            except NotExportable as cause:
                self.leave_out(result, cause)

    def count(self, result: Result, format: DocumentFormat) -> None:
        """Note that the result was written, and what the format has changed in it."""
        self.statuses[result.status] += 1
        for code, message, detail in format.changes(result):
            self.changed.setdefault(code, Affected(message, detail=detail)).add(result)

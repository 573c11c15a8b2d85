"""Where a result's calculations ran, and what they cost."""

from collections.abc import Sequence
from datetime import datetime
from typing import Self

from eos_workflows.documents.base import Document

COMPUTED = "computed"
"""The `kind` in the `source` of a result that this package computed from a structure."""


class Execution(Document):
    """Where and when a calculation ran. Earlier releases did not record this."""

    host: str | None = None
    seconds: float | None = None
    """Wall time, with that of the earlier jobs that it continued."""
    finished_at: datetime | None = None


class CalculationSummary(Execution):
    """One of the calculations that a result rests on."""

    id: str
    """Its `_id` in the collection `eos_calculations`."""
    step: str
    failure: str | None = None
    fw_id: int | None = None
    directory: str | None = None
    """None if the calculator wrote no files."""


class Cost(Document):
    """The total of a result's calculations, including those that it shares with other results."""

    calculations: int
    seconds: float
    """The sum of their wall times."""
    untimed: int = 0
    """How many are missing from that sum, because an earlier release ran them or they were lost."""

    @classmethod
    def of(cls, calculations: Sequence[CalculationSummary]) -> Self:
        times = [each.seconds for each in calculations if each.seconds is not None]
        untimed = len(calculations) - len(times)
        return cls(calculations=len(calculations), seconds=round(sum(times), 6), untimed=untimed)

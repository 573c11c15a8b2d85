"""One finished run, of any code."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError

Progress = Callable[[int, int], None]
"""Called with the number of runs read so far, and the total."""

MAX_RUNS = 10_000
FEWEST_FOR_A_CURVE = 4


@dataclass(frozen=True)
class Run:
    """A point, and what else is needed to tell whether runs belong on one curve."""

    point: Point
    relaxes_volume: bool = False
    other_tags: dict[str, str] = field(default_factory=dict)
    """Tags that shift the energy but have no place in a point's settings. `--where` takes them."""
    basis_renewed: bool = False
    """A relaxation that ended with a static run in its final cell, as those of pw.x do."""
    relaxes: bool = False
    may_be_midway: bool = False
    """A frame that others follow, in a file that an optimiser may have written."""
    charge: float = 0.0
    workflow: Result | None = field(default=None, compare=False)
    """What the workflow that made it stored."""

    def changed(self, **fields: object) -> "Run":
        return replace(self, point=self.point.model_copy(update=fields))

    def left_out(self, failure: str, reason: str) -> "Run":
        return self.changed(used=False, failure=failure, reason=reason)


def failed_run(failure: str, reason: str) -> Run:
    return Run(Point()).left_out(failure, reason)


def volume_has_moved(first: float, last: float) -> bool:
    """Return whether a run changed its volume by more than a relaxation at fixed volume drifts."""
    return abs(last - first) > 1e-3 * first


def require_few_enough(count: int) -> None:
    if count > MAX_RUNS:
        raise InputError(f"There are more than {MAX_RUNS:,} runs, the limit for one fit.")

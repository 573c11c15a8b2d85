"""One attempt at a calculation: where it takes up the last one, and how far it has come."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from eos_workflows.documents.base import Document
from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import OutOfTimeError
from eos_workflows.machine.time_limit import TimeLimit


class Reached(Document):
    run: str
    """Which of the calculation's runs is under way, by the engine's name for it."""
    structure: Crystal


def _nothing() -> None:
    pass


@dataclass
class Attempt:
    """An engine reports here. Another thread may at any time ask `reached` or `ask_to_stop`."""

    limit: TimeLimit = field(default_factory=TimeLimit)
    earlier: Reached | None = None
    """What an attempt that was cut short has left."""

    def __post_init__(self) -> None:
        self.ask_to_stop: Callable[[], object] = _nothing
        self._read: Callable[[], Crystal | None] = _nothing
        self._first: Reached | None = None
        self._latest: Reached | None = None

    def resume(self, runs: Sequence[str], structure: Crystal) -> tuple[int, Crystal]:
        """Return how many of these runs are already done, and the structure to go on from."""
        if self.earlier and self.earlier.run in runs:
            return runs.index(self.earlier.run), self.earlier.structure
        return 0, structure

    def begin(self, run: str, structure: Crystal) -> None:
        self.ask_to_stop = self._read = _nothing
        self._latest = Reached(run=run, structure=structure)
        self._first = self._first or self._latest
        self.require_time()

    def follow(
        self, read: Callable[[], Crystal | None], ask_to_stop: Callable[[], object] = _nothing
    ) -> None:
        """Register how to read the geometry of the run that has begun, and how to end it early."""
        self._read, self.ask_to_stop = read, ask_to_stop

    def require_time(self) -> None:
        if self.limit.is_near():
            raise OutOfTimeError

    def reached(self) -> Reached | None:
        """Return how far the run has come, or None if it is still where it started."""
        latest, first = self._latest, self._first
        if latest is None or first is None:
            return None
        with suppress(Exception):  # a file that is half written, or has been cleared away
            if (structure := self._read()) and self._latest is latest:
                self._latest = Reached(run=latest.run, structure=structure)
        latest = self._latest or latest
        return None if latest.run == first.run and _same(latest, first) else latest


def _same(one: Reached, other: Reached) -> bool:
    moves = np.subtract(one.structure.positions, other.structure.positions)
    strains = np.subtract(one.structure.lattice, other.structure.lattice)
    return bool(max(np.abs(moves - moves.round()).max(), np.abs(strains).max()) < 1e-7)

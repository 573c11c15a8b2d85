"""Continuing a calculation that was cut short, from the geometry that it had reached."""

import signal
import threading
import time
from dataclasses import dataclass
from typing import Protocol

from eos_workflows.documents.base import Document
from eos_workflows.engines.attempt import Attempt, Reached
from eos_workflows.errors import CalculationError
from eos_workflows.machine.time_limit import TimeLimit

CONTINUATIONS = "eos_continuations"
"""The key under which a worker's `env` holds them."""
SAVE_SECONDS = 30
FRUITLESS_JOBS = 3


class Checkpoint(Document):
    started_from: str | None
    """The identity of the geometry that the first attempt began with."""
    reached: Reached | None = None
    attempts: int = 0
    fruitless: int = 0
    """The latest attempts that had a job to themselves and came no further."""
    seconds: float = 0
    """The wall time of the attempts so far."""


class Checkpoints(Protocol):
    """By the id of their calculation."""

    def load(self, id_: str) -> Checkpoint | None: ...

    def save(self, id_: str, checkpoint: Checkpoint) -> None: ...

    def forget(self, id_: str) -> None: ...


class NoCheckpoints:
    def load(self, id_: str) -> None:
        pass

    def save(self, id_: str, checkpoint: Checkpoint) -> None:
        pass

    def forget(self, id_: str) -> None:
        pass


@dataclass
class _Running:
    id: str
    before: Checkpoint
    attempt: Attempt
    started: float
    last_look: float


class Continuations:
    """Keeps the checkpoint of the calculation that a worker is at. Two threads may use it."""

    def __init__(self, limit: TimeLimit, checkpoints: Checkpoints, by_hand: bool = False) -> None:
        """`by_hand` says that SIGTERM is somebody's Ctrl-C, and no sign that jobs are too short."""
        self.limit = limit
        self._by_hand = by_hand
        self.has_advanced = False
        """Whether anything has been stored that the next worker need not repeat."""
        self._checkpoints = checkpoints
        self._running: _Running | None = None
        self._lock = threading.Lock()

    def start(self, id_: str, started_from: str | None, most_continuations: int) -> Attempt:
        before = self._checkpoints.load(id_)
        if before is None or before.started_from != started_from:
            before = Checkpoint(started_from=started_from)
        if reason := _reason_to_give_up(before, most_continuations):
            # The geometry stays, for a retry with more time.
            self._checkpoints.save(id_, before.model_copy(update={"attempts": 0, "fruitless": 0}))
            raise CalculationError("time_limit", reason)
        attempt = Attempt(self.limit, before.reached)
        self._running = _Running(id_, before, attempt, time.time(), time.time())
        return attempt

    @property
    def earlier_seconds(self) -> float:
        """The wall time that earlier jobs spent on the calculation that was started last."""
        return self._running.before.seconds if self._running else 0

    def tick(self) -> None:
        """Save the running relaxation's progress, and ask it to stop if the time limit is near.

        To be called often. Saving as it goes, it loses little even to a kill without notice.
        """
        with self._lock:
            if (running := self._running) is None:
                return
            if self.limit.is_near():
                running.attempt.ask_to_stop()
            if time.time() - running.last_look > (1 if self.limit.received else SAVE_SECONDS):
                running.last_look = time.time()
                if reached := running.attempt.reached():
                    self._save(running, reached=reached, fruitless=0)

    def interrupt(self) -> None:
        with self._lock:
            running, self._running = self._running, None
            if running is None:
                return
            if reached := running.attempt.reached():
                self._save(running, reached=reached, fruitless=0)
            elif self._had_a_fair_chance(running):
                self._save(running, fruitless=running.before.fruitless + 1)

    def _had_a_fair_chance(self, running: _Running) -> bool:
        """Return whether a calculation was its job's first, or had most of the job's time."""
        if self._by_hand and self.limit.received == signal.SIGTERM:
            return False
        before = running.started - self.limit.started
        return not self.limit.has_worked or time.time() - running.started > before

    def abandon(self) -> None:
        """Leave the checkpoint as it is: the files of a full disk are not to be trusted."""
        with self._lock:
            self._running = None

    def end(self, failure: str | None) -> None:
        with self._lock:
            running, self._running = self._running, None
            self.has_advanced |= failure is None
            self.limit.has_worked = True
            # After any other failure, the geometry itself may be the cause.
            if running and failure != "unfinished":
                self._checkpoints.forget(running.id)

    def _save(self, running: _Running, **changes: object) -> None:
        changes["attempts"] = running.before.attempts + 1
        changes["seconds"] = running.before.seconds + time.time() - running.started
        self._checkpoints.save(running.id, running.before.model_copy(update=changes))
        self.has_advanced |= "reached" in changes


def _reason_to_give_up(checkpoint: Checkpoint, most_continuations: int) -> str | None:
    if checkpoint.fruitless >= FRUITLESS_JOBS:
        return (
            f"{FRUITLESS_JOBS} jobs in a row met their time limit before one ionic step, or the"
            " static run, was done. Ask for more time or cores, and retry."
        )
    if checkpoint.attempts > most_continuations:
        return (
            f"It was cut short {checkpoint.attempts} times. Ask for more time, or raise"
            " execution.max_continuations; a retry goes on from the geometry reached."
        )
    return None

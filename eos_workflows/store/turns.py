"""Taking turns at mending a workflow, among commands on any machines."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

from bson import ObjectId
from pymongo.database import Database
from pymongo.errors import DuplicateKeyError

from eos_workflows.store.processes import is_known_dead, stamp

TURNS = "eos_turns"
_LONGEST_TURN = timedelta(minutes=2)


@contextmanager
def turn_at(database: Database[dict[str, Any]], subject: str) -> Iterator[bool]:
    """Take a short exclusive turn at a subject, and yield False if somebody else has it.

    A turn does not outlast its holder for long.
    """
    turns, token, now = database[TURNS], ObjectId(), datetime.now(UTC)
    held = turns.find_one({"_id": subject})
    if held and (
        is_known_dead(held["process"]) or now - held["since"].replace(tzinfo=UTC) > _LONGEST_TURN
    ):
        turns.delete_one({"_id": subject, "token": held["token"]})
    try:
        turns.insert_one({"_id": subject, "token": token, "process": stamp(), "since": now})
    except DuplicateKeyError:
        mine = False
    else:
        mine = True
    try:
        yield mine
    finally:
        turns.delete_one({"_id": subject, "token": token})

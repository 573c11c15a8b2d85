"""Waiting for a LaunchPad that is out of reach, where giving up would lose finished work."""

import time
from collections.abc import Callable
from typing import TypeVar

from pymongo.errors import ConnectionFailure

Answer = TypeVar("Answer")
LONGEST_OUTAGE = 3600


def patiently(action: Callable[[], Answer], seconds: float = LONGEST_OUTAGE) -> Answer:
    """Run an action, and repeat it while the server is out of reach. It must be safe to repeat."""
    first_failure = None
    while True:
        try:
            return action()
        except ConnectionFailure:
            first_failure = first_failure or time.monotonic()
            if time.monotonic() - first_failure >= seconds:
                raise
            time.sleep(1)

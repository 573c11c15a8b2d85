"""A worker's heartbeat while it runs a Firework, and handing that back if it cannot go on."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import pymongo
from fireworks import LaunchPad
from pymongo.errors import PyMongoError

from eos_workflows.errors import DiskFullError, OutOfTimeError, SetupError
from eos_workflows.machine.time_limit import TimeLimit, limit_of_worker
from eos_workflows.plans.continuing import Continuations
from eos_workflows.store.checkpoints import CheckpointStore
from eos_workflows.store.processes import kill_children, stamp

HEARTBEAT_SECONDS = 60
HANDED_BACK = "READY"
"""The state of such a launch, as of a reservation that FireWorks has cancelled."""
_TICK_SECONDS = 0.25
_WRITE_SECONDS = 10


class Heartbeat:
    """Tells the LaunchPad that a worker is alive, and watches its time limit.

    A worker that cannot go on frees its Firework and exits, or it would only take the next one.
    """

    def __init__(self, launchpad: LaunchPad, fw_id: int, fw_spec: Mapping[str, Any]) -> None:
        self._launchpad, self._fw_id, self._spec = launchpad, fw_id, fw_spec
        self._env = fw_spec.get("_fw_env", {})
        self._is_of_run = "eos_process" in self._env
        self.launch_id: int | None = None
        self._leaving = threading.Lock()
        self._limit = TimeLimit()

    @contextmanager
    def working(self, result_id: str) -> Iterator[Continuations]:
        try:
            interval = self._sign_on()
            self._limit = limit_of_worker(self._env)
        except SetupError as error:
            self._leave(error, os.EX_CONFIG)
        checkpoints = CheckpointStore(self._launchpad.db, result_id)
        continuations = Continuations(self._limit, checkpoints, by_hand=self._is_of_run)
        ended = threading.Event()
        with self._limit.listening():
            arguments = (continuations, interval, ended)
            companion = threading.Thread(target=self._accompany, args=arguments, daemon=True)
            companion.start()
            try:
                yield continuations
            except OutOfTimeError as error:
                self._leave(error, os.EX_TEMPFAIL)
            except DiskFullError as error:
                self._leave(error, os.EX_IOERR)
            finally:
                ended.set()
                with self._leaving:
                    pass
        if self._limit.received == signal.SIGTERM:
            self._leave(OutOfTimeError(), os.EX_TEMPFAIL)

    def _sign_on(self) -> float:
        """Record this process in its launch, and return the seconds between two heartbeats."""
        given = self._env.get("eos_heartbeat", HEARTBEAT_SECONDS)
        interval = given if type(given) in (int, float) and given > 0 else HEARTBEAT_SECONDS
        launch = self._launchpad.launches.find_one_and_update(
            {"fw_id": self._fw_id, "state": "RUNNING"},
            {
                "$set": {"eos_process": stamp(), "eos_heartbeat": interval},
                "$currentDate": {"eos_seen": True},
            },
            {"launch_id": 1},
            sort=[("launch_id", -1)],
        )
        self.launch_id = launch and launch["launch_id"]
        if "eos_held_up" in self._spec:
            self._note_hindrance({"$unset": {"spec.eos_held_up": ""}})
        if interval != given:
            raise SetupError(f"eos_heartbeat should be a number of seconds, not '{given}'.")
        return float(interval)

    def _accompany(
        self, continuations: Continuations, interval: float, ended: threading.Event
    ) -> None:
        last_beat, told_advance = time.monotonic(), False
        while not ended.wait(_TICK_SECONDS):
            with suppress(PyMongoError, OSError), pymongo.timeout(_WRITE_SECONDS):
                continuations.tick()
                advanced = continuations.has_advanced
                if time.monotonic() - last_beat >= interval or advanced != told_advance:
                    self._launchpad.launches.update_one(
                        {"launch_id": self.launch_id, "state": "RUNNING"},
                        {"$set": {"eos_advanced": advanced}, "$currentDate": {"eos_seen": True}},
                    )
                    last_beat, told_advance = time.monotonic(), advanced
            if self._limit.is_over() and not ended.is_set():
                with suppress(PyMongoError), pymongo.timeout(_WRITE_SECONDS):
                    continuations.interrupt()
                self._leave(OutOfTimeError(), os.EX_TEMPFAIL)

    def _leave(self, reason: Exception, status: int) -> NoReturn:
        """Hand the Firework back and end the process.

        FireWorks would take any exception for a failure, and go on to the next Firework.
        """
        self._leaving.acquire()
        out_of_time = isinstance(reason, OutOfTimeError)
        try:
            with suppress(OSError):
                print(f"eos-workflows: {reason}", file=sys.stderr, flush=True)
                sys.stdout.flush()
            with pymongo.timeout(_WRITE_SECONDS):
                self._hand_back(None if out_of_time else reason)
        finally:
            kill_children()
            if self._limit.received == signal.SIGTERM:
                os._exit(128 + signal.SIGTERM)
            # To a scheduler this job has not failed. `run` must know why its worker has ended.
            os._exit(0 if out_of_time and not self._is_of_run else status)

    def _hand_back(self, hindrance: Exception | None) -> None:
        launch = {"launch_id": self.launch_id, "state": "RUNNING"}
        # Otherwise it was given up for lost, and the Firework may be another worker's by now.
        if self._launchpad.launches.update_one(
            launch, {"$set": {"state": HANDED_BACK}}
        ).matched_count:
            if hindrance:
                code = "disk_full" if isinstance(hindrance, DiskFullError) else "worker_setup"
                note = {"code": code, "message": str(hindrance)}
                self._note_hindrance({"$set": {"spec.eos_held_up": note}})
            self._launchpad.rerun_fw(self._fw_id)

    def _note_hindrance(self, change: dict[str, Any]) -> None:
        self._launchpad.fireworks.update_one({"fw_id": self._fw_id}, change)

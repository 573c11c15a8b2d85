"""The worker processes of `run`: starting them, warning them, and leaving none behind."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import psutil

from eos_workflows.campaigns.local_workers import LocalWorkers
from eos_workflows.machine.threads import share_of_worker
from eos_workflows.machine.time_limit import WARNINGS

LOG_FILE = "eos-workflows.log"
_SECONDS_TO_HAND_BACK = 5


class Worker:
    def __init__(self, local: LocalWorkers, orders: dict[str, Any]) -> None:
        with (local.directory / LOG_FILE).open("a") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "eos_workflows.campaigns.worker"],
                cwd=local.directory,
                env={**os.environ, **share_of_worker(local.size)},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.programs: list[psutil.Process] = []
        assert self.process.stdin
        with suppress(BrokenPipeError):
            self.process.stdin.write(json.dumps(orders, default=str).encode() + b"\n")
            self.process.stdin.flush()

    def note_programs(self) -> None:
        """Record the programs that this worker has started.

        custodian starts VASP in a session of its own, where it would outlive a killed worker.
        """
        with suppress(psutil.NoSuchProcess):
            self.programs = (
                psutil.Process(self.process.pid).children(recursive=True) or self.programs
            )

    def stop(self) -> None:
        if self.process.poll() is None:
            self.note_programs()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        for program in self.programs:
            with suppress(psutil.NoSuchProcess):
                program.kill()
        self.process.communicate()


@dataclass
class Pool:
    workers: list[Worker] = field(default_factory=list)
    out_of_time: bool = False
    """Once it is, workers that end are not replaced."""

    def bury_dead(self) -> list[int]:
        """Returns their exit statuses."""
        dead = [worker for worker in self.workers if worker.process.poll() is not None]
        for worker in dead:
            worker.stop()
            self.workers.remove(worker)
        statuses = [worker.process.returncode for worker in dead]
        self.out_of_time |= os.EX_TEMPFAIL in statuses
        return statuses

    def wait(self, seconds: float) -> None:
        """Wait so many seconds, or until a worker ends."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and all(w.process.poll() is None for w in self.workers):
            time.sleep(0.05)

    def warn(self, number: int, _frame: object = None) -> None:
        self.out_of_time = True
        for worker in self.workers:
            worker.note_programs()
            worker.process.send_signal(number)


@contextmanager
def working_pool() -> Iterator[Pool]:
    """Yield a pool of workers, and stop them on leaving.

    A scheduler's warning is passed on. An interruption leaves a moment to store geometries.
    """
    pool = Pool()
    is_main = threading.current_thread() is threading.main_thread()
    former = {number: signal.signal(number, pool.warn) for number in WARNINGS if is_main}
    try:
        yield pool
    except KeyboardInterrupt:
        pool.warn(signal.SIGTERM)
        deadline = time.monotonic() + _SECONDS_TO_HAND_BACK
        while time.monotonic() < deadline and any(w.process.poll() is None for w in pool.workers):
            time.sleep(0.02)
        raise
    finally:
        for worker in pool.workers:
            worker.stop()
        for number, handler in former.items():
            signal.signal(number, handler or signal.SIG_DFL)

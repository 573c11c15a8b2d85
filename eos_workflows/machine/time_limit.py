"""When this process will be stopped: by a wall time that is known, or by a scheduler's signal."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import psutil

from eos_workflows.errors import SetupError
from eos_workflows.machine import slurm

WALLTIME_VARIABLE = "EOS_WORKFLOWS_WALLTIME"
# Slurm's --signal, LSF and Grid Engine give notice with these. SIGTERM is the end itself.
WARNINGS = (signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
_LONGEST_MARGIN = 300
_SECONDS_AFTER_SIGTERM = 2
_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "SGE_TASK_ID")


def _process_start() -> float:
    return _start_of(os.getpid())


@cache
def _start_of(pid: int) -> float:
    return psutil.Process(pid).create_time()


@dataclass
class TimeLimit:
    """Times are those of `time.time`. With no arguments, there is no limit."""

    wind_down: float = math.inf
    """From then on, calculations are asked to stop."""
    last_call: float = math.inf
    """From then on, nobody waits for them any more."""
    started: float = field(default_factory=time.time)
    received: int | None = None
    """The signal, if one has come."""
    has_worked: bool = False
    """Whether any calculation has ended within it."""

    @classmethod
    def ending_at(cls, end: float, started: float) -> "TimeLimit":
        margin = min(_LONGEST_MARGIN, max(end - started, 0) / 10)
        return cls(end - margin, end - margin / 5, started)

    def seconds_left(self) -> float | None:
        """Return the seconds that are left for calculating, or None if no end is known."""
        return None if self.wind_down == math.inf else max(self.wind_down - time.time(), 0)

    def is_near(self) -> bool:
        return time.time() >= self.wind_down

    def is_over(self) -> bool:
        return time.time() >= self.last_call

    def wind_down_now(self) -> None:
        self.wind_down = min(self.wind_down, time.time())

    def await_notice(self) -> None:
        """Wait a moment for the scheduler's signal, if this is a batch job.

        A scheduler ends a job's programs one by one, so our own signal may be on its way.
        """
        if not self.is_near() and any(name in os.environ for name in _JOB_VARIABLES):
            time.sleep(_SECONDS_AFTER_SIGTERM)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take the schedulers' signals as notice. Only the main thread can."""

        def take_notice(number: int, _frame: object) -> None:
            self.received = number
            self.wind_down_now()
            if number == signal.SIGTERM:
                self.last_call = min(self.last_call, time.time() + _SECONDS_AFTER_SIGTERM)

        is_main = threading.current_thread() is threading.main_thread()
        numbers = [*WARNINGS, signal.SIGTERM] if is_main else []
        former = {number: signal.signal(number, take_notice) for number in numbers}
        try:
            yield
        finally:
            for number, handler in former.items():
                # A warning that comes between two Fireworks should not kill the worker.
                if number == signal.SIGTERM or handler != signal.SIG_DFL:
                    signal.signal(number, handler or signal.SIG_DFL)


def limit_of_worker(env: Mapping[str, Any]) -> TimeLimit:
    """Return this process's time limit. All its Fireworks share it, and any warning."""
    return _limit(end_of_job(env), _process_start())


@cache
def _limit(end: float | None, started: float) -> TimeLimit:
    return TimeLimit(started=started) if end is None else TimeLimit.ending_at(end, started)


def end_of_job(env: Mapping[str, Any]) -> float | None:
    """Return the earliest end that the FireWorker's `env`, the user and the scheduler give."""
    if "eos_end_of_job" in env:  # `run` has asked on behalf of its workers
        end: float | None = env["eos_end_of_job"]
        return end
    given = {
        "eos_walltime": env.get("eos_walltime"),
        WALLTIME_VARIABLE: os.getenv(WALLTIME_VARIABLE),
    }
    ends = [_process_start() + _seconds(name, value) for name, value in given.items() if value]
    return min(filter(None, [*ends, _end_from_scheduler()]), default=None)


def _seconds(name: str, value: Any) -> float:
    text = str(value).strip()
    if not (
        seconds := float(text) if text.replace(".", "", 1).isdecimal() else slurm.duration(text)
    ):
        raise SetupError(f"{name} should be seconds or a time such as 04:00:00, not '{value}'.")
    return seconds


@cache
def _end_from_scheduler() -> float | None:
    if job := slurm.this_job():
        if (left := slurm.seconds_left(job)) is not None:
            return time.time() + left
        if (end := os.getenv("SLURM_JOB_END_TIME", "")).isdecimal():
            return float(end)
    if (walltime := os.getenv("PBS_WALLTIME", "")).isdecimal():
        # A batch script leads the session of all that it starts.
        leader = os.getsid(0)
        return _start_of(leader if leader and psutil.pid_exists(leader) else os.getpid()) + int(
            walltime
        )
    return None

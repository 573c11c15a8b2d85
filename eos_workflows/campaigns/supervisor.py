"""Keeping local worker processes going until a campaign is finished."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import psutil
from fireworks import FWorker, LaunchPad

from eos_workflows.campaigns.local_workers import LocalWorkers
from eos_workflows.campaigns.recovery import Recovery
from eos_workflows.campaigns.status import firework_states
from eos_workflows.campaigns.submission import Progress, batches, no_progress
from eos_workflows.errors import SetupError
from eos_workflows.store.launchpad import Connection

LOG_FILE = "eos-workflows.log"
_CHECK_SECONDS = 2
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    def __init__(self, local: LocalWorkers, orders: dict[str, Any]) -> None:
        # Left alone, every worker's libraries would each take all the cores.
        threads = str(max(1, (psutil.cpu_count(logical=False) or 1) // local.size))
        limits = dict.fromkeys(_THREAD_VARIABLES, os.environ.get("OMP_NUM_THREADS", threads))
        with (local.directory / LOG_FILE).open("a") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "eos_workflows.campaigns.worker"],
                cwd=local.directory,
                env={**limits, **os.environ},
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
        """custodian starts VASP in a session of its own, where it would outlive a killed worker."""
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


def work(
    connection: Connection, ids: list[str], local: LocalWorkers, progress: Progress = no_progress
) -> None:
    """Return once none of these plans' Fireworks can run or is running."""
    launchpad = connection.launchpad
    recovery = Recovery(launchpad, ids)
    recovery.requeue_lost(connection.alone)
    local.remember()
    orders = {
        "launchpad": launchpad.to_dict() | {"strm_lvl": "WARNING", "logdir": None},
        "ids": ids,
        "name": local.fworker.name,
        "env": {**local.fworker.env, "eos_calculations": "calculations"},
        "import_from": local.import_from,
    }
    workers: list[_Worker] = []
    fruitless_deaths = finished = 0
    last_check = time.monotonic()
    try:
        while True:
            dead = [worker for worker in workers if worker.process.poll() is not None]
            for worker in dead:
                worker.stop()
                workers.remove(worker)
            if dead or time.monotonic() - last_check > _CHECK_SECONDS:
                recovery.requeue_lost()
                for worker in workers:
                    worker.note_programs()
                last_check = time.monotonic()
            looked = time.monotonic()
            states = firework_states(launchpad, ids)
            before, finished = finished, states["COMPLETED"] + states["FIZZLED"]
            progress("Fireworks", finished, states.total())
            if not _is_busy(launchpad, ids, local.fworker):
                # This also waits out a worker that is between a Firework and its children.
                recovery.requeue_lost()
                if not recovery.settle() and not _is_busy(launchpad, ids, local.fworker):
                    return
            fruitless_deaths = 0 if finished > before else fruitless_deaths + len(dead)
            if fruitless_deaths > 4 * local.size + 4:
                raise SetupError(f"The workers keep dying; see {local.directory / LOG_FILE}.")
            workers += [_Worker(local, orders) for _ in range(local.size - len(workers))]
            # Watching must cost little beside the work, however large the campaign.
            time.sleep(min(max(0.15, 30 * (time.monotonic() - looked)), 10))
    finally:
        for worker in workers:
            worker.stop()


def _is_busy(launchpad: LaunchPad, ids: list[str], fworker: FWorker) -> bool:
    """Whether a Firework is running anywhere, or is ready and not pinned to another FireWorker."""
    ready = {**FWorker(fworker.name).query, "state": "READY"}
    return any(
        launchpad.fireworks.find_one({"spec.eos_id": {"$in": batch}, **condition}, {"_id": 1})
        for condition in (ready, {"state": {"$in": ["RESERVED", "RUNNING"]}})
        for batch in batches(ids, 5000)
    )

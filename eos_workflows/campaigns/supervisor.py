"""Keeping local worker processes going until a campaign is finished."""

import os
import time
from collections import deque
from pathlib import Path

from fireworks import FWorker, LaunchPad

from eos_workflows.campaigns.local_workers import LocalWorkers
from eos_workflows.campaigns.losses import LOCK_SECONDS, Patience
from eos_workflows.campaigns.recovery import Recovery
from eos_workflows.campaigns.snapshots import publishing
from eos_workflows.campaigns.status import current_activity, firework_states
from eos_workflows.campaigns.submission import Progress, no_progress
from eos_workflows.campaigns.worker_pool import LOG_FILE, Worker, working_pool
from eos_workflows.errors import OutOfTimeError, SetupError
from eos_workflows.machine.disk import (
    full_disk,
    raise_if_for_want_of_room,
    require_room,
    try_writing,
)
from eos_workflows.machine.time_limit import end_of_job
from eos_workflows.store.batches import batches
from eos_workflows.store.launchpad import Connection

_CHECK_SECONDS = 2


def work(
    connection: Connection, ids: list[str], local: LocalWorkers, progress: Progress = no_progress
) -> None:
    """Return once none of these plans' Fireworks can run or is running."""
    try:
        with publishing(connection):
            _supervise(connection, ids, local, progress)
    except OSError as error:
        raise_if_for_want_of_room(error, local.directory)
        raise


def _supervise(
    connection: Connection, ids: list[str], local: LocalWorkers, progress: Progress
) -> None:
    launchpad = connection.launchpad
    # Our own workers have their imports behind them when they take a Firework.
    recovery = Recovery(launchpad, ids, Patience(handover=LOCK_SECONDS))
    recovery.requeue_lost(connection.alone, forgive=True)
    local.remember()
    env = local.fworker.env
    orders = {
        "launchpad": launchpad.to_dict() | {"strm_lvl": "WARNING", "logdir": None},
        "ids": ids,
        "name": local.fworker.name,
        "env": {**env, "eos_calculations": "calculations", "eos_end_of_job": end_of_job(env)},
        "import_from": local.import_from,
    }
    fruitless_deaths = finished = 0
    began = last_check = time.monotonic()
    activity = ""
    costs = deque([0.0], maxlen=5)
    with working_pool() as pool:
        while True:
            dead = pool.bury_dead()
            if dead:
                _require_means(dead, local.directory)
            if dead or time.monotonic() - last_check > _CHECK_SECONDS:
                require_room(local.directory)
                recovery.requeue_lost()
                for worker in pool.workers:
                    worker.note_programs()
                last_check = time.monotonic()
            looked = time.monotonic()
            states = firework_states(launchpad, ids)
            before, finished = finished, states["COMPLETED"] + states["FIZZLED"]
            activity = current_activity(launchpad, ids) or activity
            progress(f"Computing {activity}".strip(), finished, states.total())
            if not _is_busy(launchpad, ids, local.fworker):
                # This also waits out a worker that is between a Firework and its children.
                recovery.requeue_lost()
                recovery.wake_stalled()
                if not recovery.settle() and not _is_busy(launchpad, ids, local.fworker):
                    return
            fruitless_deaths = 0 if finished > before else fruitless_deaths + len(dead)
            if fruitless_deaths > 4 * local.size + 4:
                raise SetupError(f"The workers keep dying; see {local.directory / LOG_FILE}.")
            if not pool.out_of_time:
                pool.workers += [
                    Worker(local, orders) for _ in range(local.size - len(pool.workers))
                ]
            elif not pool.workers or not _is_running(launchpad, ids):
                raise OutOfTimeError
            # Looking must cost little beside the work, however large the campaign. The quickest
            # recent look tells its cost; the others have met a busy machine or a lock.
            costs.append(time.monotonic() - looked)
            # The end should be noticed promptly, so looks are frequent only when it may be near.
            ahead = (looked - began) * min(1, (states.total() - finished) / max(finished, 1))
            least = min(max(0.15, ahead / 10), _CHECK_SECONDS)
            pool.wait(min(max(least, 30 * min(costs)), 10))


def _require_means(statuses: list[int], directory: Path) -> None:
    """Raise an error if workers died of a full disk or of wrong settings.

    A worker that could not write must not count against its Firework, or be replaced.
    """
    if any(status != os.EX_TEMPFAIL for status in statuses):
        try_writing(directory)
    if os.EX_IOERR in statuses:
        raise full_disk(directory)
    if os.EX_CONFIG in statuses:
        raise SetupError(f"A worker's settings are wrong; see {directory / LOG_FILE}.")


def _is_running(launchpad: LaunchPad, ids: list[str]) -> bool:
    return firework_states(launchpad, ids)["RUNNING"] > 0


def _is_busy(launchpad: LaunchPad, ids: list[str], fworker: FWorker) -> bool:
    """Return whether a Firework is running anywhere, or is ready and not pinned to another
    FireWorker.
    """
    ready = {**FWorker(fworker.name).query, "state": "READY"}
    return any(
        launchpad.fireworks.find_one({"spec.eos_id": {"$in": batch}, **condition}, {"_id": 1})
        for condition in (ready, {"state": {"$in": ["RESERVED", "RUNNING"]}})
        for batch in batches(ids, 5000)
    )

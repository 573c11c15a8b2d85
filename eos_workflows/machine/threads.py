"""How many threads a worker, and a program that it starts, may use. The user's setting wins."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SET_BY_US = "EOS_WORKFLOWS_THREAD_VARIABLES"


def usable_cores() -> int:
    """Physical cores that this process may run on, which in a job is not the whole node."""
    if not hasattr(os, "sched_getaffinity"):
        return psutil.cpu_count(logical=False) or 1
    return len({_core_of(cpu) for cpu in os.sched_getaffinity(0)})


def _core_of(cpu: int) -> str:
    try:
        return Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list").read_text()
    except OSError:
        return str(cpu)


def share_of_worker(workers: int) -> dict[str, str]:
    """Return the environment variables that give each worker its share of the cores."""
    if threads := os.environ.get("OMP_NUM_THREADS"):
        return {name: threads for name in _VARIABLES if name not in os.environ}
    unset = [name for name in _VARIABLES if not os.environ.get(name)]
    share = str(max(1, usable_cores() // workers))
    return {**dict.fromkeys(unset, share), _SET_BY_US: " ".join(unset)}


@contextmanager
def one_thread_for_programs() -> Iterator[None]:
    """Limit the programs that are started in the block to one thread each.

    MPI fills the cores with ranks, and each would start as many threads as it is allowed.
    """
    before = {name: os.environ.get(name) for name in _VARIABLES}
    ours = os.environ.get(_SET_BY_US, "").split()
    if not before["OMP_NUM_THREADS"]:
        ours = [name for name, value in before.items() if not value]
    os.environ.update(dict.fromkeys(ours, "1"))
    try:
        yield
    finally:
        for name in ours:
            if value := before[name]:
                os.environ[name] = value
            else:
                del os.environ[name]

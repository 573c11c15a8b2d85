"""Naming a process so that another can later tell whether it is still alive."""

import os
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypedDict

import psutil


class ProcessStamp(TypedDict):
    machine: str
    pid: int
    started: float


@cache
def this_machine() -> str:
    """Return the host name, and the namespace of process ids, which tells containers apart."""
    namespace = Path("/proc/self/ns/pid")
    return socket.gethostname() + (f" {namespace.readlink()}" if namespace.is_symlink() else "")


def _start_time(process: psutil.Process) -> float:
    # Counted from boot, so that setting the clock does not change it.
    return process.create_time() - psutil.boot_time()


def stamp(pid: int | None = None) -> ProcessStamp:
    pid = pid or os.getpid()
    return {"machine": this_machine(), "pid": pid, "started": _start_time(psutil.Process(pid))}


def find_process(stamped: ProcessStamp) -> psutil.Process | None:
    """Return the process, if it lives on this machine; never a stranger that inherited its id."""
    if stamped["machine"] != this_machine():
        return None
    try:
        process = psutil.Process(stamped["pid"])
        same = abs(_start_time(process) - stamped["started"]) < 2
        return process if same and process.status() != psutil.STATUS_ZOMBIE else None
    except psutil.NoSuchProcess:
        return None


def is_known_dead(stamped: ProcessStamp) -> bool:
    return stamped["machine"] == this_machine() and find_process(stamped) is None


def kill_children() -> None:
    """Kill all that this process has started, in whatever session."""
    for program in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            program.kill()

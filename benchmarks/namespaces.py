"""Network namespaces and background programs that are gone when a benchmark ends. Needs root."""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil


def ip(*words: Any) -> None:
    subprocess.run(["ip", *map(str, words)], check=True)


@contextmanager
def namespace(role: str) -> Iterator[str]:
    """It has a loopback interface, and no route to anything else."""
    name = f"eos-{os.getpid()}-{role}"
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it is cleared away
    ip("netns", "add", name)
    try:
        ip("-n", name, "link", "set", "lo", "up")
        yield name
    finally:
        ip("netns", "delete", name)


def inside(name: str, *command: Any) -> list[str]:
    return ["ip", "netns", "exec", name, *map(str, command)]


def kill_tree(process: subprocess.Popen[bytes]) -> None:
    with suppress(psutil.NoSuchProcess):
        for each in [*psutil.Process(process.pid).children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


@contextmanager
def background(command: list[str], log: Path, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("a") as output:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            kill_tree(process)

"""A real MongoDB inside a campaign folder, shared by the commands that use the folder.

It listens on a Unix socket in a private folder and on no TCP port: whoever can write to a
LaunchPad can run code as its workers, and login nodes are shared.
"""

import fcntl
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote_plus

import psutil

from eos_workflows.errors import SetupError
from eos_workflows.machine.disk import require_room, try_writing
from eos_workflows.store.claims import (
    CLAIMS_FOLDER,
    InUseElsewhereError,
    claim,
    release,
    require_quiet,
)
from eos_workflows.store.mongod import find_mongod, why_not_started
from eos_workflows.store.processes import find_process, stamp, this_machine

STATE_FOLDER = "launchpad"
LAUNCHPAD_FILE = "my_launchpad.yaml"
_LONGEST_SOCKET_FOLDER = 70  # socket paths end near 100 bytes
_START_SECONDS = 300  # replaying a long journal takes a while


@dataclass(frozen=True)
class Server:
    config: dict[str, Any]
    """The arguments of a FireWorks LaunchPad."""
    started_here: bool


@contextmanager
def embedded_server(directory: Path) -> Iterator[Server]:
    """Join the folder's server, or start it. It stops when its last user leaves."""
    state = directory.absolute() / STATE_FOLDER
    state.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (state / "users.lock").open("a+") as users:
        _refuse_if_live_elsewhere(state, users)
        try:
            with _one_at_a_time(state):
                _lock(users, fcntl.LOCK_SH)
                record = _read_record(state)
                started_here = not (record and _answers(record["socket"]))
                if started_here:
                    _stop(state)
                    record = _start(state)
                host = f"mongodb://{quote_plus(record['socket'])}/eos"
                config = {"host": host, "name": "eos", "uri_mode": True}
                text = "".join(f"{key}: {json.dumps(value)}\n" for key, value in config.items())
                if started_here or not (directory / LAUNCHPAD_FILE).exists():
                    (directory / LAUNCHPAD_FILE).write_text(text)
            yield Server(config, started_here)
        finally:
            with _one_at_a_time(state):
                _leave(state, users)


def _refuse_if_live_elsewhere(state: Path, users: IO[str]) -> None:
    """Raise an error if another machine's server is using the folder.

    Where locks reach across machines, they know best. Elsewhere `claims` decides.
    """
    record = _read_record(state, of_any_machine=True)
    if record and (machine := record["process"]["machine"]) != this_machine():
        try:
            fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InUseElsewhereError(state.parent, machine) from None
        fcntl.flock(users, fcntl.LOCK_UN)
        if "claim" not in record:
            require_quiet(state, machine)


def _lock(file: IO[str], kind: int) -> None:
    try:
        fcntl.flock(file, kind)
    except OSError as error:
        raise SetupError(
            f"The embedded LaunchPad needs file locks, which {Path(file.name).parent} does not"
            f" offer ({error.strerror}). Put --dir on a local disk, or use --launchpad."
        ) from None


@contextmanager
def _one_at_a_time(state: Path) -> Iterator[None]:
    with (state / "start.lock").open("a") as file:
        _lock(file, fcntl.LOCK_EX)
        yield


def _leave(state: Path, users: IO[str]) -> None:
    fcntl.flock(users, fcntl.LOCK_UN)
    try:
        fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        # Either others use the server, or the keeper is stopping it and this waits for that.
        fcntl.flock(users, fcntl.LOCK_SH)
        record = _read_record(state)
        if record and not _answers(record["socket"]):
            _stop(state)
    else:
        _stop(state)
    fcntl.flock(users, fcntl.LOCK_UN)


def _read_record(state: Path, of_any_machine: bool = False) -> dict[str, Any]:
    """Return this folder's server. A copy of a live folder must not talk to the original's."""
    try:
        record = json.loads((state / "server.json").read_text())
    except (FileNotFoundError, ValueError):
        return {}
    is_near = of_any_machine or record["process"]["machine"] == this_machine()
    return record if is_near and record["folder"] == state.stat().st_ino else {}


def _answers(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            # Another user may have taken over the name of a folder that was cleared away.
            return Path(path).parent.stat().st_uid == os.getuid() and probe.connect_ex(path) == 0
        except OSError:
            return False


def _stop(state: Path) -> None:
    if record := _read_record(state):
        if server := find_process(record["process"]):
            with suppress(psutil.NoSuchProcess):
                server.terminate()
            while find_process(record["process"]):
                time.sleep(0.02)
        with suppress(OSError):
            Path(record["socket"]).unlink(missing_ok=True)
            Path(record["socket"]).parent.rmdir()
        # Another machine may have claimed the folder while this server was stopping.
        if _read_record(state) == record:
            (state / "server.json").unlink(missing_ok=True)
            (state.parent / LAUNCHPAD_FILE).unlink(missing_ok=True)
        if "claim" in record:
            release(state / CLAIMS_FOLDER / record["claim"])


def _start(state: Path) -> dict[str, Any]:
    mongod = find_mongod()
    require_room(state)
    claim_file = claim(state)
    try:
        return _start_claimed(state, mongod, claim_file)
    except BaseException:
        if not _read_record(state):  # otherwise `_stop` does, once the server has ended
            release(claim_file)
        raise


def _start_claimed(state: Path, mongod: str, claim_file: Path) -> dict[str, Any]:
    (state / "db").mkdir(exist_ok=True)
    temporary = tempfile.gettempdir()
    usable = len(os.fsencode(temporary)) <= _LONGEST_SOCKET_FOLDER and "," not in temporary
    socket_folder = Path(tempfile.mkdtemp(prefix="eos-", dir=temporary if usable else "/tmp"))
    path = str(socket_folder / "m.sock")
    log = state / "mongod.log"
    command = [
        *(sys.executable, "-I", str(Path(__file__).with_name("keeper.py"))),
        *(str(state / "users.lock"), str(claim_file)),
        *(mongod, "--dbpath", str(state / "db"), "--bind_ip", path, "--nounixsocket", "--quiet"),
        *(
            "--wiredTigerCacheSizeGB",
            "1",
            "--setParameter",
            "diagnosticDataCollectionEnabled=false",
        ),
        # Without this, an empty database takes 300 MB.
        *("--wiredTigerEngineConfigString", "log=(file_max=4MB,prealloc=false)"),
    ]
    with log.open("w") as output:
        keeper = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=output,
            start_new_session=True,
        )
    assert keeper.stdout
    with keeper.stdout, suppress(ValueError, psutil.NoSuchProcess):
        process = stamp(int(keeper.stdout.readline()))
        record = {"socket": path, "process": process, "folder": state.stat().st_ino}
        (state / "server.json").write_text(json.dumps(record | {"claim": claim_file.name}))
        deadline = time.monotonic() + _START_SECONDS
        while keeper.poll() is None and time.monotonic() < deadline:
            if _answers(path):
                return record
            time.sleep(0.02)
    shutil.rmtree(socket_folder)
    try_writing(state)
    raise SetupError(why_not_started(mongod, log))

"""Which machine may run a campaign folder's server, decided without file locks.

Locks may be local to a node (Lustre's `localflock`), but of two that create one file only one
succeeds. Claims are numbered files, and the highest counts. It ends when it is released, when its
batch job has ended, or when it has long gone without renewal; by then its keeper has paused mongod.
"""

import json
import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from eos_workflows.errors import SetupError
from eos_workflows.machine import slurm
from eos_workflows.store.keeper import PAUSE_AFTER_SECONDS, RELEASED, RENEWAL_SECONDS
from eos_workflows.store.processes import this_machine

LAPSE_SECONDS = 3 * PAUSE_AFTER_SECONDS
CLAIMS_FOLDER = "claims"


class InUseElsewhereError(SetupError):
    def __init__(self, directory: Path, machine: str | None) -> None:
        self.directory = directory
        self.host = machine.split()[0] if machine else "another machine"
        super().__init__(
            f"{directory} is in use on {self.host}; run this there. `status` shows the progress"
            f" from here. If that machine has died, the folder is free {LAPSE_SECONDS // 60}"
            " minutes later."
        )


def claim(state: Path) -> Path:
    """Claim a campaign folder for this machine, and return the claim's file.

    The caller has made sure that no server runs on this machine.
    """
    folder = state / CLAIMS_FOLDER
    folder.mkdir(exist_ok=True)
    while True:
        latest = max(_claims(folder), key=_number, default=None)
        try:
            if latest and latest.suffix != RELEASED:
                _require_ended(latest)
        except FileNotFoundError:
            continue
        mine = folder / str(_number(latest) + 1 if latest else 1)
        try:
            descriptor = os.open(mine, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except FileExistsError:
            continue
        try:
            with os.fdopen(descriptor, "w") as file:
                json.dump({"machine": this_machine(), "job": slurm.this_job()}, file)
        except OSError:
            release(mine)
            raise
        others = [path for path in _claims(folder) if path != mine]
        if all(_number(path) < _number(mine) for path in others):
            for path in others:
                path.unlink(missing_ok=True)
            return mine
        mine.unlink(missing_ok=True)  # the number was used and cleared away while we looked


def release(claim_file: Path) -> None:
    with suppress(OSError):
        claim_file.rename(claim_file.with_suffix(RELEASED))


def require_quiet(state: Path, machine: str) -> None:
    """Refuse a folder that a server of version 0.1 may be using.

    A server of version 0.1 made no claim; only its files tell whether it may be at work.
    """
    files = [state / "server.json", state / "mongod.log", *(state / "db").rglob("*")]
    with suppress(FileNotFoundError):
        if _now(state) - max(path.stat().st_mtime for path in files) > LAPSE_SECONDS:
            return
    raise InUseElsewhereError(state.parent, machine)


def _claims(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.stem.isdecimal()]


def _number(path: Path) -> int:
    return int(path.stem)


def _require_ended(path: Path) -> None:
    holder, renewed = _read(path)
    if holder.get("machine") == this_machine():
        return
    # A job that is only suspended renews nothing, and may wake at any time.
    job_lives = slurm.is_live(holder["job"]) if holder.get("job") else None
    if job_lives is False or (not job_lives and _now(path.parent) - renewed > LAPSE_SECONDS):
        time.sleep(3 * RENEWAL_SECONDS)  # this much does not depend on anybody's clock
        if _read(path)[1] == renewed:
            return
    raise InUseElsewhereError(path.parents[2], holder.get("machine"))


def _read(path: Path) -> tuple[dict[str, Any], float]:
    """Return a claim's holder, empty while it is being written, and its last renewal."""
    with path.open() as file:
        renewed = os.fstat(file.fileno()).st_mtime
        try:
            return json.load(file), renewed
        except ValueError:
            return {}, renewed


def _now(folder: Path) -> float:
    """Return the time by the clock that dates the folder's files, which may be a file server's."""
    with tempfile.TemporaryFile(dir=folder) as file:
        return os.fstat(file.fileno()).st_mtime

"""Telling a full disk or quota from other failures."""

import errno
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from eos_workflows.errors import DiskFullError

# Two of the embedded server's journal files: work stops before the server has to.
LEAST_ROOM = 8 * 2**20
_CAUSES = {errno.ENOSPC: "The disk", errno.EDQUOT: "The quota"}


def require_room(folder: Path) -> None:
    """Quick enough for every calculation, but blind to quotas."""
    with suppress(OSError):
        if shutil.disk_usage(_existing(folder)).free < LEAST_ROOM:
            try_writing(folder)


def try_writing(folder: Path) -> None:
    """Raise DiskFullError unless a file of some size can really be written there."""
    try:
        with tempfile.TemporaryFile(dir=_existing(folder)) as file:
            file.write(os.urandom(LEAST_ROOM))  # zeros take no room where files are compressed
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise_if_for_want_of_room(error, folder)


def raise_if_for_want_of_room(error: BaseException, folder: Path) -> None:
    if isinstance(error, OSError) and error.errno in _CAUSES:
        place = Path(str(error.filename)).parent if error.filename else folder
        raise full_disk(place, _CAUSES[error.errno]) from None


def full_disk(place: Path, what: str = "The disk or quota") -> DiskFullError:
    return DiskFullError(
        f"{what} that holds {_existing(place)} is full. Finished work is kept: make room, and"
        " start again."
    )


def tells_of_full_disk(traceback: str) -> bool:
    return any(f"[Errno {number}]" in traceback for number in _CAUSES)


def _existing(path: Path) -> Path:
    return next(found for found in (path.absolute(), *path.absolute().parents) if found.is_dir())

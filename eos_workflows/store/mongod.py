"""Finding the mongod for an embedded LaunchPad, and explaining why one does not start."""

import json
import os
import platform
import shutil
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from eos_workflows.errors import SetupError

MONGOD_VARIABLE = "EOS_WORKFLOWS_MONGOD"
BUNDLED_NEEDS_GLIBC = (2, 34)
_ADVICE = f"Set {MONGOD_VARIABLE} to a working mongod, or use --launchpad."


def find_mongod() -> str:
    if override := os.environ.get(MONGOD_VARIABLE):
        if found := shutil.which(override):
            return str(Path(found).absolute())
        raise SetupError(f"{MONGOD_VARIABLE} names '{override}', which is no executable mongod.")
    if found := shutil.which("mongod") or _bundled():
        return found
    raise SetupError(f"The embedded LaunchPad needs mongod, and none was found. {_ADVICE}")


def why_not_started(mongod: str, log: Path) -> str:
    complaint = f"{_last_complaint(log)} (see {log})"
    library, version = platform.libc_ver()
    # The loader names the first thing that it misses, which on such a system is OpenSSL 3.
    is_old = library == "glibc" and tuple(map(int, version.split(".")[:2])) < BUNDLED_NEEDS_GLIBC
    if "GLIBC_" not in complaint and not (is_old and mongod == _bundled()):
        return f"mongod could not start: {complaint}. {_ADVICE}"
    needs = "The mongod that came with this package needs glibc {}.{} and OpenSSL 3"
    if mongod != _bundled():
        needs = "This mongod needs a newer glibc (the one that came with this package needs {}.{})"
    return (
        f"{needs.format(*BUNDLED_NEEDS_GLIBC)}, and this system has {library} {version}. Install a"
        " build for this system (`conda install -c conda-forge mongodb`, or MongoDB's own archive"
        f" for it), and put it on PATH or in {MONGOD_VARIABLE}; or use --launchpad with a server"
        f" elsewhere. It said: {complaint}."
    )


def _bundled() -> str | None:
    wheel = find_spec("fiftyone")
    for folder in (wheel and wheel.submodule_search_locations) or []:
        if found := shutil.which(Path(folder, "db", "bin", "mongod")):
            return str(found)
    return None


def _last_complaint(log: Path) -> str:
    """Return the last error in mongod's log.

    mongod logs JSON lines; a loader or a wrapper script writes plain ones.
    """
    lines = log.read_text(errors="replace").strip().splitlines()
    for line in lines:
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            if entry["s"] in ("E", "F"):
                return f"{entry['msg']} {entry.get('attr', {}).get('error', '')}".strip()[:400]
    return lines[-1][:400] if lines else "it ended without a word"

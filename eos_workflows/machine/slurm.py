"""Questions to Slurm. Each has the answer None where Slurm is absent or does not reply."""

import os
import re
import subprocess
from typing import TypedDict

_REPLY_SECONDS = 20


class SlurmJob(TypedDict):
    cluster: str
    id: str


def this_job() -> SlurmJob | None:
    id_, cluster = os.environ.get("SLURM_JOB_ID"), os.environ.get("SLURM_CLUSTER_NAME", "")
    return {"cluster": cluster, "id": id_} if id_ else None


def seconds_left(job: SlurmJob) -> float | None:
    """Return the time that this job has left.

    One task of an array has the array's own id, and for that id squeue lists every task.
    """
    listing = _ask("squeue", "--noheader", f"--jobs={job['id']}", "--format=%A %T %L") or ""
    rows = [line.split() for line in listing.splitlines() if line.strip()]
    own = [row for row in rows if len(rows) == 1 or (row[0] == job["id"] and row[1] != "PENDING")]
    return duration(own[0][-1]) if own else None


def live_jobs() -> set[str] | None:
    """Return the ids of the jobs that wait, run, are suspended or are ending; None if unknown."""
    listing = _ask("squeue", "--noheader", "--all", "--format=%A")
    return None if listing is None else set(listing.split())


def is_live(job: SlurmJob) -> bool | None:
    """Return whether a job still exists; None if unknown, as for a job of another cluster."""
    name = re.search(r"^ClusterName\s*=\s*(\S+)", _ask("scontrol", "show", "config") or "", re.M)
    live = live_jobs() if name and name[1] == job["cluster"] else None
    return None if live is None else job["id"] in live


def duration(text: str) -> float | None:
    """Return the seconds in [days-]hours:minutes:seconds, or in minutes:seconds."""
    found = re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", text.strip())
    if not found:
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _ask(*command: str) -> str | None:
    # A user's SQUEUE_USERS or SQUEUE_STATES would hide jobs, which then seemed to have ended.
    env = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(
            command,
            env=env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_REPLY_SECONDS,
            check=True,
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None

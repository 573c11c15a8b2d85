"""Running pw.x once, in a folder that holds its pw.in."""

import re
import shutil
import subprocess
from pathlib import Path

from eos_workflows.engines.base import Job
from eos_workflows.errors import CalculationError


def run_pw(command: list[str], job: Job, folder: Path) -> str:
    """The text of pw.out, if the run finished."""
    with (folder / "pw.out").open("w") as output:
        status = subprocess.call(
            [*command, "-in", "pw.in"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    shutil.rmtree(folder / "scratch", ignore_errors=True)
    text = (folder / "pw.out").read_text(errors="replace")
    _require_finished(text, status, job)
    return text


def _require_finished(text: str, status: int, job: Job) -> None:
    if "convergence NOT achieved" in text:
        raise CalculationError(
            "electronic_unconverged",
            "pw.x did not reach self-consistency. Lower mixing_beta or raise electron_maxstep.",
        )
    if complaint := re.search(r"Error in routine (.*?)%%%%", text, re.S):
        raise CalculationError(
            "program_error", f"pw.x stopped in {' '.join(complaint[1].split())}."
        )
    if "JOB DONE" not in text:
        raise CalculationError("unfinished", f"pw.x ended early, with exit status {status}.")
    if job.relax != "none" and not re.search(
        r"bfgs converged|dynamics: convergence achieved", text
    ):
        raise CalculationError("ionic_unconverged", "pw.x did not finish relaxing. Raise nstep.")

"""Running pw.x once, in a folder that holds its pw.in."""

import re
import shutil
import subprocess
from pathlib import Path

from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job
from eos_workflows.errors import CalculationError
from eos_workflows.machine.disk import try_writing
from eos_workflows.machine.threads import one_thread_for_programs
from eos_workflows.readers.espresso.geometry import moved_structure
from eos_workflows.readers.espresso.output import header_of

RUN = "pw.x"


def run_pw(command: list[str], folder: Path, job: Job, prefix: str) -> str:
    """Run pw.x, and return the text of pw.out. Its reader decides whether that is usable."""
    output_file, stop_file = folder / "pw.out", folder / f"{prefix}.EXIT"
    job.attempt.begin(RUN, job.structure)
    job.attempt.follow(lambda: _last_geometry(output_file, job), stop_file.touch)
    try:
        with output_file.open("w") as output, one_thread_for_programs():
            status = subprocess.call(
                [*command, "-in", "pw.in"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        text = output_file.read_text(errors="replace")
        if status or "JOB DONE" not in text:
            try_writing(folder)  # while the scratch files still take their room
    finally:
        shutil.rmtree(folder / "scratch", ignore_errors=True)
    if status and "PWSCF" not in text:  # only srun, mpirun or the loader has spoken
        said = " ".join(re.sub("-{5,}", "", text).split())[:300]
        message = f"pw.x did not start; {command[0]} ended with status {status}. {said}"
        raise CalculationError("program_error", message.strip())
    return text


def _last_geometry(output_file: Path, job: Job) -> Crystal:
    whole_lines = output_file.read_text(errors="replace").rpartition("\n")[0]
    header = header_of(whole_lines)
    structure = moved_structure(job.structure, header, whole_lines[len(header) :])
    return structure.scaled_to(job.structure.volume_per_atom) if job.relax == "shape" else structure

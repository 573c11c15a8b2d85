"""Running one VASP stage under custodian."""

from functools import partial
from pathlib import Path
from typing import Any

from custodian import Custodian
from custodian.custodian import CustodianError, ErrorHandler
from custodian.vasp.handlers import (
    FrozenJobErrorHandler,
    PotimErrorHandler,
    StdErrHandler,
    UnconvergedErrorHandler,
    VaspErrorHandler,
)
from custodian.vasp.jobs import VaspJob

from eos_workflows.documents.point import CUTOFF_TOO_HIGH
from eos_workflows.engines.base import Job
from eos_workflows.engines.vasp.wall_time import StopInTime, last_geometry
from eos_workflows.errors import CalculationError, OutOfTimeError
from eos_workflows.machine.threads import one_thread_for_programs
from eos_workflows.readers.vasp.cutoff_limit import (
    require_cutoff_within_tables,
    warns_of_cutoff,
)

# The fixes for these change the smearing or the mesh, which would put a step into E(V).
_LEFT_UNFIXED = {"tet", "dentet", "algo_tet"}


class StopBeyondTables(ErrorHandler):
    """Ends such a run at custodian's next look, since no fix would keep its cutoff."""

    is_monitor = True

    def check(self, directory: str = "./") -> bool:
        return any(map(warns_of_cutoff, printed_outputs(Path(directory))))

    def correct(self, directory: str = "./") -> Any:
        return {"errors": [CUTOFF_TOO_HIGH], "actions": None}


def printed_outputs(folder: Path) -> list[Path]:
    """Return the files to which a running VASP prints its warnings."""
    return [folder / "vasp.out", folder / "OUTCAR"]


def run_under_custodian(command: list[str], folder: Path, job: Job) -> None:
    """Whether the outputs are usable is for their reader to say."""
    attempt = job.attempt
    # A static run has nothing to hand on, so it may use the time to its end.
    stoppers = [] if job.relax == "none" else [StopInTime(attempt.limit)]
    for stopper in stoppers:
        attempt.follow(partial(last_geometry, folder, job), partial(stopper.correct, str(folder)))
    try:
        with one_thread_for_programs():
            _run(command, folder, stoppers)
    finally:
        attempt.reached()  # before the files are packed
        attempt.follow(lambda: None)
    if any(stopper.cut_short(folder) for stopper in stoppers):
        raise OutOfTimeError


def _run(command: list[str], folder: Path, stoppers: list[StopInTime]) -> None:
    fixable = [error for error in VaspErrorHandler.error_msgs if error not in _LEFT_UNFIXED]
    # No handler for positive energies, which are normal with vdW-DF and under compression.
    handlers = [
        StopBeyondTables(),
        VaspErrorHandler(errors_subset_to_catch=fixable),
        UnconvergedErrorHandler(),
        PotimErrorHandler(),
        FrozenJobErrorHandler(),
        StdErrHandler(),
        *stoppers,
    ]
    custodian = Custodian(
        handlers,
        [VaspJob(command, auto_gamma=False)],
        max_errors=5,
        polling_time_step=0.2,
        monitor_freq=1500,
        directory=str(folder),
    )
    try:
        custodian.run()
    except CustodianError as error:
        require_cutoff_within_tables(*printed_outputs(folder))
        fixes = custodian.run_log[-1]["corrections"]
        errors = sorted({str(name) for fix in fixes for name in fix["errors"]})
        if errors == ["Unconverged"]:
            return
        cause = f"custodian could not mend {', '.join(errors)}" if errors else error.message
        raise CalculationError(
            "program_error", f"VASP failed: {cause.rstrip('.')}. {_last_words(folder)}".strip()
        ) from None


def _last_words(folder: Path) -> str:
    for name in ("std_err.txt", "vasp.out"):
        path = folder / name
        if path.is_file() and (lines := path.read_text(errors="replace").strip().splitlines()):
            return f"{name} ends: {lines[-1].strip()[:200]}"
    return ""

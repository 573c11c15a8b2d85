"""Stopping a run whose cutoff lies beyond the projector tables of a POTCAR."""

from pathlib import Path
from typing import Any

from custodian.custodian import ErrorHandler

from eos_workflows.readers.vasp.cutoff_limit import CUTOFF_TOO_HIGH, warns_of_cutoff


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

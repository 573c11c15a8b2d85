"""Noticing a cutoff beyond the projector tables of a POTCAR, at which VASP may run on."""

from pathlib import Path
from typing import Any

from custodian.custodian import ErrorHandler

from eos_workflows.engines.base import CUTOFF_TOO_HIGH
from eos_workflows.readers.vasp.output import BEYOND_TABLES, cutoff_too_high


class StopBeyondTables(ErrorHandler):
    """Ends such a run at custodian's next look, since no fix would keep its cutoff."""

    is_monitor = True

    def check(self, directory: str = "./") -> bool:
        return _has_warned(Path(directory))

    def correct(self, directory: str = "./") -> Any:
        return {"errors": [CUTOFF_TOO_HIGH], "actions": None}


def require_cutoff_within_tables(folder: Path) -> None:
    """Raise CalculationError if VASP has warned that its cutoff is too high for a POTCAR."""
    if _has_warned(folder):
        raise cutoff_too_high()


def _has_warned(folder: Path) -> bool:
    outputs = (folder / name for name in ("vasp.out", "OUTCAR"))
    return any(path.is_file() and BEYOND_TABLES in path.read_bytes() for path in outputs)

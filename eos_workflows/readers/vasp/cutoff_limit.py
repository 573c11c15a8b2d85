"""Noticing a cutoff beyond the projector tables of a POTCAR, at which VASP may run on."""

from contextlib import suppress
from pathlib import Path

from eos_workflows.documents.point import CUTOFF_TOO_HIGH
from eos_workflows.errors import CalculationError, InputError
from eos_workflows.readers.text import read_chunks

_WARNING = b"PSMAXN for non-local potential too small"


def require_cutoff_within_tables(*outputs: Path | None) -> None:
    """Raise CalculationError if one of these outputs warns that the cutoff is too high."""
    if any(map(warns_of_cutoff, filter(None, outputs))):
        raise CalculationError(
            CUTOFF_TOO_HIGH,
            f'VASP printed "{_WARNING.decode()}": the cutoff lies beyond the tables of a POTCAR,'
            " so the energy cannot be trusted. Lower ENCUT, or choose a harder POTCAR",
        )


def warns_of_cutoff(output: Path) -> bool:
    """Return whether the warning is in an OUTCAR or a log, as far as that file can be read."""
    text = b""
    with suppress(InputError):
        for chunk in read_chunks(output):
            if _WARNING in (text := text[-len(_WARNING) :] + chunk):
                return True
    return False

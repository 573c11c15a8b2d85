"""Clearing up after a VASP calculation."""

import gzip
import shutil
from pathlib import Path

from eos_workflows.engines.vasp.tags import Tags

KERNEL = "vdw_kernel.bindat"
# With the tags by which a user asks for each.
_LARGE_FILES = {
    "WAVECAR": "LWAVE",
    "CHGCAR": "LCHARG",
    "CHG": "LCHARG",
    "AECCAR?": "LAECHG",
    "LOCPOT": "LVTOT LVHAR",
    "ELFCAR": "LELF",
    "PROCAR": "LORBIT",
    "WAVEDER": "LOPTICS",
    "vasp*.h5": "LH5 LWAVEH5 LCHARGH5",
    KERNEL: "",
}


def tidy_up(folder: Path, overrides: Tags) -> None:
    for pattern, tags in _LARGE_FILES.items():
        for path in folder.rglob(pattern):
            if path.parent != folder or not any(map(overrides.get, tags.split())):
                path.unlink()
    for path in list(folder.rglob("*")):
        if path.is_file() and path.suffix != ".gz":
            _pack(path)


def _pack(path: Path) -> None:
    """Compress a file, or leave it as it is if that fails.

    A finished calculation is not lost for want of room to pack it.
    """
    packed = Path(f"{path}.gz")
    try:
        with path.open("rb") as plain, gzip.open(packed, "wb", compresslevel=6) as output:
            shutil.copyfileobj(plain, output)
    except OSError:
        packed.unlink(missing_ok=True)
    else:
        path.unlink()

"""The frames of a file as ASE reads them, with its known misreadings put right."""

import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.text import unpacked_name

if TYPE_CHECKING:
    from ase import Atoms

_TABLE_SUFFIXES = {".dat", ".csv", ".tsv", ".xlsx", ".json", ".txt"}
_TRAILING_SPACE = r"(?m)(?<![ \t])[ \t]+$"
_REWRITTEN = {
    # WIEN2k ignores the angles of a rhombohedral lattice; ASE would believe the usual 90 90 90.
    "struct": {r"\A(.*\nR .*\n.*\n.{30}).*": r"\1 90.000000 90.000000120.000000"},
    "extxyz": {r"\A\s+": ""},
    "gpaw-out": {_TRAILING_SPACE: ""},
    # CASTEP ignores case, and knows the bohr as a0 too. ASE would drop the spin, and assume Å.
    "castep-cell": {r"(?i)\b(spin|magmom)\b": "SPIN", r"(?im)^[ \t]*a0\b": "bohr"},
    # Names such as Fe1 and Fe2 give one element two kinds of site.
    "aims": {r"(?m)^([ \t]*atom(?:_frac)?(?:[ \t]+\S+){3}[ \t]+[A-Z][a-z]?)[\d_]\S*": r"\1"},
    "xsf": {r"(?m)^[ \t]*DIM-GROUP\s+3\b.*": "CRYSTAL"},
    # ASE 3.30 drops the dispersion energy, but takes the last line that begins as these then do.
    "castep-castep": {
        _TRAILING_SPACE: "",
        "Dispersion corrected final": "Final",
        "NB dispersion corrected": "NB",
        # A relaxation prints this for its first step only, which may or may not be its last.
        r"Total energy corrected for finite basis set(?=[\s\S]*Final Configuration)": "",
    },
}
# Or else ASE starts CASTEP, to learn its keywords.
_OPTIONS = {"castep-cell": {"calculator_args": {"keyword_tolerance": 3}}}


def ase_reads(file: UserFile) -> bool:
    """Return whether ASE finds atoms in the file. A name such as eos.res proves nothing."""
    if file.path.suffix.lower() not in _TABLE_SUFFIXES:
        with suppress(Exception):  # ASE passes on whatever its parsing trips over.
            return len(next(frames_of(file, ase_name_of(file)))) > 0
    return False


def ase_name_of(file: UserFile) -> str:
    from ase.io.formats import filetype

    with clean_copy(file) as path:
        return filetype(str(path))


def frames_of(file: UserFile, name: str) -> Iterator["Atoms"]:
    """Yield each frame of a file in the format that ASE calls `name`."""
    from ase.db import connect
    from ase.io import iread

    # ASE skips as many lines as a frame claims to have, far beyond the end of the file.
    counts = re.findall(r"(?m)^ *(\d+) *$", file.text) if name.endswith("xyz") else []
    if any(float(count) > len(file.text) for count in counts):
        raise ValueError("a frame has fewer atoms than it states")
    with clean_copy(file, name) as path, warnings.catch_warnings(action="ignore"):
        if name in ("db", "json"):
            for row in connect(str(path), type=name, use_lock_file=False).select():
                atoms = row.toatoms()
                atoms.info |= row.key_value_pairs
                if atoms.calc:
                    atoms.calc.parameters = row.get("calculator_parameters", {})
                yield atoms
        else:
            options = {"parallel": False, "do_not_split_by_at_sign": True, **_OPTIONS.get(name, {})}
            frames = iread(str(path), ":", name, **options)
            yield from _unsmeared(frames, file.text) if name == "aims-output" else frames


def _unsmeared(frames: Iterator["Atoms"], text: str) -> Iterator["Atoms"]:
    """Yield the frames of FHI-aims with E(σ→0) as their energy, where ASE has the free energy."""
    printed = re.findall(r"Total energy corrected +: +(\S+).*\n.*free energy +: +(\S+) eV", text)
    energies = {float(free): float(zero) for zero, free in printed}
    for atoms in frames:
        results = atoms.calc.results
        results["energy"] = energies.get(results["energy"], results["energy"])
        yield atoms


@contextmanager
def clean_copy(file: UserFile, ase_name: str = "") -> Iterator[Path]:
    """Yield a copy that is unpacked and in UTF-8, and silence the library that reads it."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        path = Path(folder, unpacked_name(file.path.name))
        text = file.text.rstrip() if file.head_text else ""
        for pattern, replacement in _REWRITTEN.get(ase_name, {}).items():
            text = re.sub(pattern, replacement, text)
        path.write_bytes(f"{text}\n".encode() if text else file.data)
        yield path

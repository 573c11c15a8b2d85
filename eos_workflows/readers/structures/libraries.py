"""The formats that ASE or pymatgen read with no help from us."""

import io
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ase import Atoms

from eos_workflows.errors import InputError
from eos_workflows.readers.formats import Format, UserFile
from eos_workflows.readers.structures.entries import ONLY_DISTINCT_SITES, Entry, own_name, text_of

# Any other file with several frames is the log of a run, whose last frame is its outcome.
_COLLECTIONS = {"traj", "db", "json", "vasp-xdatcar", "lammps-dump-text", "xsf", "runnerdata"}
# Space groups other than P1, in formats whose readers take the listed sites for the whole cell.
_NEEDS_SYMMETRY = {
    "PDB": r"^CRYST1.{49}(?! *P ?1(?: {2}|\s*$)) *[A-Z]",
    "SHELX": r"^(?:SYMM\s|LATT\s+(?!-1\b)-?\d)",
    "Materials Studio": r'<SpaceGroup [^>]*GroupName="(?!P1")[PABCFIR]|^PBC\s.*\((?!P ?1\))',
    "CSSR": r"SPGR *= *(?!1\b)\d",
}
# Shares of a site, which these formats' readers pass over. SHELX adds 10 to a fixed share.
_PARTLY_OCCUPIED = {
    "castep-cell": r"(?i)^[^!#\n]*\bmixture\s*[=:]?\s*\(\s*\d+\s+0?\.\d",
    "res": r"^[A-Za-z]{1,2}\d*[ \t]+\d+(?:[ \t]+-?\d*\.\d+){3}[ \t]+1?0\.\d",
}
_DISORDERED = "The structure is disordered: a site is only partly occupied."
# These have no word for periodicity, so ASE leaves it off.
_ALWAYS_PERIODIC = {"eon", "sys"}
_REWRITTEN = {
    # WIEN2k ignores the angles of a rhombohedral lattice; ASE would believe the usual 90 90 90.
    "struct": (r"\A(.*\nR .*\n.*\n.{30}).*", r"\1 90.000000 90.000000120.000000"),
    "xsf": (r"(?m)^[ \t]*DIM-GROUP\s+3\b.*", "CRYSTAL"),
}
_LEFT_BY_A_RUN = (
    "momenta",
    "id",
    "type",
    "mmcharges",
    "castep_labels",
    "bfactor",
    "occupancy",
    "atomtypes",
    "residuenames",
    "residuenumbers",
)
# Or else ASE starts CASTEP, to learn its keywords.
_OPTIONS = {"castep-cell": {"calculator_args": {"keyword_tolerance": 3}}}
_UNUSED_CONSTRAINTS = ("FixSymmetry", "FixCom")


def ase_format(name: str, ase_name: str, mark: str) -> Format[Callable[[UserFile], list[Entry]]]:
    """A format that is known by a pattern in its first lines, whatever the file's name."""
    return Format(
        name,
        lambda file: re.search(mark, file.head_text or file.head.decode("latin-1"), re.M),
        partial(ase_entries, ase_name=ase_name),
    )


def ase_entries(file: UserFile, ase_name: str) -> list[Entry]:
    import ase.db
    import ase.io

    database = ase_name in ("db", "json")
    with _clean_copy(file, f"structures.{ase_name}" if database else None) as path:
        if database:
            rows = list(ase.db.connect(path).select())
            return [(own_name(row.key_value_pairs), partial(_from_row, row)) for row in rows]
        if ase_name in _REWRITTEN:
            path.write_bytes(re.sub(*_REWRITTEN[ase_name], path.read_bytes().decode()).encode())
        index = slice(None) if ase_name in _COLLECTIONS else slice(-1, None)
        options = _OPTIONS.get(ase_name, {})
        frames = ase.io.read(path, index, ase_name, do_not_split_by_at_sign=True, **options)
    for atoms in frames:
        atoms.pbc |= ase_name in _ALWAYS_PERIODIC
    if ase_name in _PARTLY_OCCUPIED and re.search(_PARTLY_OCCUPIED[ase_name], file.text, re.M):
        raise InputError(_DISORDERED)
    return [(own_name(atoms.info), partial(tidied, atoms)) for atoms in frames]


def _from_row(row: Any) -> Atoms:
    atoms = row.toatoms()
    atoms.info |= row.key_value_pairs
    return tidied(atoms)


def tidied(atoms: Atoms) -> Atoms:
    """Less what a reader or an earlier run has added, and zeros that stand for "not given"."""
    if any(0 < share < 1 for share in atoms.arrays.get("occupancy", [])):
        raise InputError(_DISORDERED)
    for name, values in list(atoms.arrays.items()):
        if name in _LEFT_BY_A_RUN or (name.startswith("initial_") and not values.any()):
            del atoms.arrays[name]
    atoms.constraints = [
        c for c in atoms.constraints if type(c).__name__ not in _UNUSED_CONSTRAINTS
    ]
    return atoms


def ase_reads(file: UserFile) -> bool:
    """A name such as x.in or x.log proves nothing, so the proof is that reading succeeds."""
    try:
        return any(len(parse()) for _, parse in other_ase_entries(file))
    except InputError:
        raise
    except Exception:  # the parsers raise every kind
        return False


def other_ase_entries(file: UserFile) -> list[Entry]:
    from ase.io.formats import filetype

    with _clean_copy(file) as path:
        ase_name = filetype(str(path))
    entries = ase_entries(file, ase_name)
    _require_whole_cell(file)
    return entries


def pymatgen_entries(file: UserFile) -> list[Entry]:
    """Empty unless pymatgen knows the file's name and can read it."""
    from pymatgen.core import Structure

    structure = None
    with _clean_copy(file) as path, suppress(Exception):  # the parsers raise every kind
        structure = Structure.from_file(path)
    if not structure:
        return []
    _require_whole_cell(file)
    return [(None, lambda: structure)]


def _require_whole_cell(file: UserFile) -> None:
    if any(re.search(mark, file.head_text, re.M) for mark in _NEEDS_SYMMETRY.values()):
        raise InputError(ONLY_DISTINCT_SITES)


@contextmanager
def _clean_copy(file: UserFile, name: str | None = None) -> Iterator[Path]:
    """Unpacked and in UTF-8, as the libraries need it. What they print is no part of our output."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        path = Path(folder, name or re.sub(r"(?<=.)\.(gz|bz2|xz)$", "", file.path.name))
        path.write_bytes(f"{text_of(file).rstrip()}\n".encode() if file.head_text else file.data)
        yield path

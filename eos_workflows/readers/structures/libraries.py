"""The formats that ASE or pymatgen read with no help from us."""

import re
from contextlib import suppress
from functools import partial

from ase import Atoms

from eos_workflows.errors import InputError
from eos_workflows.readers.ase_files import ase_name_of, clean_copy, frames_of
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.structures.entries import ONLY_DISTINCT_SITES, Entry, own_name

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
# ASE takes any other word at the head of a block of CASTEP for the ångström.
_OTHER_UNIT = re.compile(
    r"(?im)^[ \t]*%block\s+(?:lattice_\w+|positions_abs)\s*\n"
    r"[ \t]*(?!(?:ang\w*|bohr|a0|[cnp]?m)\b)([a-z]\w*)[ \t]*$"
)
_DISORDERED = "The structure is disordered: a site is only partly occupied."
# These have no word for periodicity, so ASE leaves it off.
_ALWAYS_PERIODIC = {"eon", "sys"}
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
_UNUSED_CONSTRAINTS = ("FixSymmetry", "FixCom")


def ase_entries(file: UserFile, ase_name: str) -> list[Entry]:
    if not ase_name:
        _require_whole_cell(file)
        ase_name = ase_name_of(file)
    if ase_name == "castep-cell" and (unit := _OTHER_UNIT.search(re.sub("[!#].*", "", file.text))):
        raise InputError(f"Its unit of length '{unit[1]}' is not known. Use ang, bohr or nm.")
    frames = list(frames_of(file, ase_name))[0 if ase_name in _COLLECTIONS else -1 :]
    for atoms in frames:
        atoms.pbc |= ase_name in _ALWAYS_PERIODIC
    if ase_name in _PARTLY_OCCUPIED and re.search(_PARTLY_OCCUPIED[ase_name], file.text, re.M):
        raise InputError(_DISORDERED)
    return [(own_name(atoms.info), partial(tidied, atoms)) for atoms in frames]


def tidied(atoms: Atoms) -> Atoms:
    """Return atoms without what a reader or a run added, or zeros that mean "not given"."""
    if any(0 < share < 1 for share in atoms.arrays.get("occupancy", [])):
        raise InputError(_DISORDERED)
    for name, values in list(atoms.arrays.items()):
        if name in _LEFT_BY_A_RUN or (name.startswith("initial_") and not values.any()):
            del atoms.arrays[name]
    atoms.constraints = [
        c for c in atoms.constraints if type(c).__name__ not in _UNUSED_CONSTRAINTS
    ]
    return atoms


def pymatgen_entries(file: UserFile) -> list[Entry]:
    """Return the structures that pymatgen reads from a file; none if it cannot."""
    from pymatgen.core import Structure

    structure = None
    with clean_copy(file) as path, suppress(Exception):  # the parsers raise every kind
        structure = Structure.from_file(path)
    if not structure:
        return []
    _require_whole_cell(file)
    return [(None, lambda: structure)]


def _require_whole_cell(file: UserFile) -> None:
    if any(re.search(mark, file.head_text, re.M) for mark in _NEEDS_SYMMETRY.values()):
        raise InputError(ONLY_DISTINCT_SITES)

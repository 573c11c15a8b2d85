"""The table of structure formats, and a file's structures one by one."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.metadata import properties_of
from eos_workflows.errors import InputError
from eos_workflows.readers.formats import Format, UserFile, format_of
from eos_workflows.readers.structures import (
    abinit,
    cif,
    espresso,
    extxyz,
    lammps,
    libraries,
    poscar,
)
from eos_workflows.readers.structures.entries import DoubtfulStructure, Entry
from eos_workflows.readers.structures.libraries import ase_format
from eos_workflows.readers.structures.pymatgen_json import is_json, json_entries

FORMATS: list[Format[Callable[[UserFile], list[Entry]]]] = [
    ase_format("ASE trajectory", "traj", r"\A(- of Ulm|AFFormat)ASE-Trajectory"),
    ase_format("ASE database", "db", r"\ASQLite format 3"),
    ase_format("ASE database", "json", r'\A\s*\{\s*"\d+":\s*\{[^$]*?"(numbers|ctime)":'),
    Format("pymatgen JSON", lambda f: is_json(f) and ".cjson" not in f.path.suffixes, json_entries),
    Format("CIF", cif.is_cif, cif.cif_entries),
    ase_format("XDATCAR", "vasp-xdatcar", r"^Direct configuration="),
    Format("POSCAR", poscar.is_poscar, poscar.poscar_entries),
    Format("LAMMPS data", lammps.is_data, lammps.data_entries),
    Format("LAMMPS dump", lammps.is_dump, lammps.dump_entries),
    Format("pw.x output", espresso.is_output, espresso.output_entries),
    Format("pw.x input", espresso.is_input, espresso.input_entries),
    ase_format("OUTCAR", "vasp-out", r"\A\s*vasp\.\d"),
    ase_format("vasprun.xml", "vasp-xml", r"^<modeling>"),
    ase_format("XSF", "xsf", r"^[ \t]*PRIM(VEC|COORD)\b"),
    ase_format("CASTEP cell", "castep-cell", r"(?i)^[ \t]*%block\s+lattice_(cart|abc)"),
    ase_format("FHI-aims", "aims-output", r"Invoking FHI-aims"),
    ase_format("FHI-aims", "aims", r"^[ \t]*(lattice_vector|atom|atom_frac)([ \t]+[-+.\d]\S*){3}"),
    Format("ABINIT input", abinit.is_input, abinit.input_entries),
    Format("extended XYZ", extxyz.is_xyz, extxyz.xyz_entries),
    Format("whatever else ASE reads", libraries.ase_reads, libraries.other_ase_entries),
    Format("whatever else pymatgen reads", libraries.pymatgen_entries, libraries.pymatgen_entries),
]
_SUFFIXES = re.compile(
    r"(\.(m?cif|vasp|poscar|json|(ext)?xyz|xsf|cell|in|pwi|lmp|data|traj|db))?(\.(gz|bz2|xz))?$",
    re.I,
)


def read_structures(path: Path) -> Iterator[tuple[str, Crystal | InputError]]:
    """Each structure's name, with the structure or with why it is unusable.

    The content decides the format, where it can. One bad structure spoils no other in its file.
    """
    return ((name, structure) for name, structure, _ in read_described_structures(path))


def read_described_structures(
    path: Path,
) -> Iterator[tuple[str, Crystal | InputError, Mapping[str, Any]]]:
    """Yield the same as `read_structures`, and the keys and values that the file gives each."""
    stem = _SUFFIXES.sub("", path.name)
    file = UserFile(path)
    try:
        with _explained(file.name, "a structure"):
            found = format_of(file, FORMATS, "structures")
        with _explained(file.name, found.name):
            if not (entries := found.read(file)):
                raise InputError("The file holds no structure.")
    except InputError as error:
        yield stem, error, {}
        return
    for number, (own_name, parse) in enumerate(entries, start=1):
        several, parsed = len(entries) > 1, None
        try:
            with _explained(
                f"{file.name}, structure {number}" if several else file.name, found.name
            ):
                outcome: Crystal | InputError = to_crystal(parsed := parse())
        except InputError as error:
            outcome = error
        yield (own_name or f"{stem}-{number}") if several else stem, outcome, properties_of(parsed)


@contextmanager
def _explained(place: str, kind: str) -> Iterator[None]:
    """Whatever goes wrong becomes an InputError that names the place."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except DoubtfulStructure as doubt:
        raise DoubtfulStructure(doubt.crystal, doubt.notice, place) from None
    except InputError as error:
        raise error if str(error).startswith(place) else InputError(f"{place}: {error}") from None
    except Exception as error:  # the parsers raise every kind
        detail = " ".join(str(error).split())[:200] or "it is cut off or incomplete"
        raise InputError(f"{place} cannot be read as {kind} ({detail}).") from None

"""LAMMPS data and dump files. ASE reads them, but would take types 1 and 2 for H and He."""

import io
import re
from functools import partial

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers

from eos_workflows.errors import InputError
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.structures.entries import Entry
from eos_workflows.readers.structures.libraries import ase_entries, tidied

_COUNT = r"\n[ \t]*(\d+)[ \t]+atoms\b"
_HEAVIEST = atomic_numbers["Pu"]
_MASS_TOLERANCE = 1e-3
"""Relative: tables of atomic weights differ by less, and a united CH2 from N by more."""


def dump_entries(file: UserFile) -> list[Entry]:
    if not re.search(r"^ITEM: ATOMS .*\b(element|mass)\b", file.head_text, re.M):
        raise InputError("The dump names no elements. Write it with an `element` column.")
    return ase_entries(file, "lammps-dump-text")


def data_entries(file: UserFile) -> list[Entry]:
    return [(None, partial(_parse_data, file.text))]


def _parse_data(text: str) -> Atoms:
    from ase.io.lammpsdata import read_lammps_data

    rows = _section(text, "Atoms")
    if (announced := int(re.findall(_COUNT, text, re.M)[0])) != len(rows):
        raise InputError(f"It announces {announced} atoms and lists {len(rows)}.")
    # Without the comment that names the style, only `charge` and `molecular` look alike.
    unnamed = not re.search(r"^[ \t]*Atoms[ \t]*#", text, re.M)
    charged = unnamed and rows and len(rows[0][0]) in (6, 9) and "." in rows[0][0][2]
    atoms = read_lammps_data(io.StringIO(text), atom_style="charge" if charged else None)
    labels = {int(words[0]): words[1] for words, _ in _section(text, "Atom Type Labels")}
    masses = {int(words[0]): (words[1], note) for words, note in _section(text, "Masses")}
    types = atoms.arrays["type"]
    elements = {k: _element(k, labels.get(k, ""), *masses.get(k, ("", ""))) for k in set(types)}
    atoms.numbers = [elements[kind] for kind in types]
    atoms.arrays.pop("masses", None)
    return tidied(atoms)


def _section(text: str, title: str) -> list[tuple[list[str], str]]:
    """Return the words and the comment of each row."""
    found = re.search(
        rf"^[ \t]*{title}[ \t]*(?:#.*)?\n((?:[ \t]*(?:[\d#].*)?\n)*)", f"{text}\n", re.M
    )
    rows = (line.partition("#") for line in (found[1].splitlines() if found else []))
    return [(row.split(), note.strip()) for row, _, note in rows if row.strip()]


def _element(kind: int, label: str, mass: str, note: str) -> int:
    """Return an atom type's atomic number, from its mass or, if that is a dummy, its name.

    The mass comes first, since force fields call a carbon "Ca".
    """
    named = atomic_numbers.get(label) or atomic_numbers.get(note)
    if mass and not (named and float(mass) == 1):
        rounding = 0.5 * 10.0 ** -len(mass.partition(".")[2].rstrip("0"))
        errors = np.abs(atomic_masses[1 : _HEAVIEST + 1] - float(mass))
        (alike,) = np.nonzero(errors <= max(rounding, _MASS_TOLERANCE * float(mass)))
        if len(alike) == 1:
            return int(alike[0]) + 1
    if named:
        return named
    raise InputError(
        f"Nothing tells the element of atom type {kind}. Give it a line under Masses, such as"
        f" `{kind} 63.546 # Cu`."
    )

"""ABINIT inputs. ASE's reader fails on `3*10.26`, and overlooks `scalecart` and most units."""

import re
from functools import partial

import numpy as np
from ase import Atoms
from ase.geometry import cellpar_to_cell
from ase.units import Bohr

from eos_workflows.aliases import Array
from eos_workflows.crystals.conversion import MAX_ATOMS, to_crystal
from eos_workflows.crystals.symmetry import symmetry_of
from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.guards import DoubtfulStructure
from eos_workflows.readers.structures.entries import ONLY_DISTINCT_SITES, Entry

_GEOMETRY = "acell|rprim|angdeg|scalecart|natom|typat|znucl|xred|xcart|xangst|spinat"
_UNITS = {"ang": 1.0, "angstr": 1.0, "bohr": Bohr, "nm": 10.0}
_NUMBER = re.compile(r"[-+.\d*]|sqrt\(")


def input_entries(file: UserFile) -> list[Entry]:
    return [(None, partial(_parse_input, re.sub(r"[!#].*|[=,]", " ", file.text).lower()))]


def _parse_input(text: str) -> Crystal:
    if varied := re.search(rf"(?<!\S)({_GEOMETRY})[\d:+*?]", text):
        raise InputError(f"Its datasets each have their own {varied[1]}. Give one structure.")
    crystal = to_crystal(atoms_of(words := text.split()))
    stated, found = int(values_of(words, "spgroup", 1, 0)[0]), symmetry_of(crystal)
    if stated > 1 and not (found and found.number == stated):
        message = f"Its sites lack the symmetry of its spgroup {stated}, so some may be left out."
        raise DoubtfulStructure(crystal, Notice("structure_contradicts_file", message))
    return crystal


def atoms_of(words: list[str]) -> Atoms:
    """Return the cell that ABINIT's variables describe. An output repeats them in the same way."""
    values = partial(values_of, words)
    natom = int(values("natom", 1, 1)[0])
    if not 0 < natom <= MAX_ATOMS:
        raise InputError(f"It has natom = {natom}; 1 to {MAX_ATOMS} are allowed.")
    if values("natrd", 1, natom)[0] != natom:
        raise InputError(ONLY_DISTINCT_SITES)
    if "mixalch" in words:
        raise InputError("The structure is disordered: `mixalch` mixes elements on a site.")
    ntypat = int(values("ntypat", 1, 1)[0])
    types = values("typat", natom, 1 if ntypat == 1 else None).astype(int)
    if not 1 <= types.min() <= types.max() <= ntypat <= MAX_ATOMS:
        raise InputError(f"Its typat does not suit ntypat = {ntypat}.")
    cell = (
        values("acell", 3, Bohr, Bohr)[:, None]
        * _axes(words)
        * values("scalecart", 3, Bohr, Bohr)
        / Bohr
    )
    atoms = Atoms(values("znucl", ntypat).astype(int)[types - 1], cell=cell, pbc=True)
    if "xcart" in words or "xangst" in words:
        name, unit = ("xcart", Bohr) if "xcart" in words else ("xangst", 1.0)
        atoms.positions = values(name, 3 * natom, None, unit).reshape(-1, 3)
    else:
        sites = values("xred", 3 * natom, 0 if natom == 1 else None)
        atoms.set_scaled_positions(sites.reshape(-1, 3))
    if (moments := values("spinat", 3 * natom, 0).reshape(-1, 3)).any():
        atoms.set_initial_magnetic_moments(moments)
    return atoms


def _axes(words: list[str]) -> Array:
    if "rprim" in words:
        return values_of(words, "rprim", 9).reshape(3, 3)
    # For three equal angles ABINIT turns the cell, which matters only to Cartesian sites.
    angles = values_of(words, "angdeg", 3, 90)
    axes = cellpar_to_cell([1, 1, 1, *angles])
    if np.ptp(angles) or angles[0] == 90:
        return axes
    upward = axes.sum(axis=0)
    sideways = np.cross(upward, axes[0])
    frame = np.array([np.cross(sideways, upward), sideways, upward])
    return axes @ frame.T / np.linalg.norm(frame, axis=1)


def values_of(
    words: list[str], name: str, count: int, default: float | None = None, unit: float = 1.0
) -> Array:
    """Return the numbers of an ABINIT variable.

    `unit` holds unless one follows the numbers. As in ABINIT, surplus numbers are ignored.
    """
    if name not in words:
        if default is None:
            raise InputError(f"The ABINIT input has no {name}.")
        return np.full(count, float(default))
    found: list[float] = []
    for word in words[words.index(name) + 1 :]:
        if not _NUMBER.match(word):
            unit = _UNITS.get(word[:6], unit)
            break
        repeats, star, number = word.rpartition("*")
        found += [_number(number)] * min(int(repeats or count) if star else 1, count)
    if len(found) < count:
        raise InputError(f"Its {name} has {len(found)} of {count} numbers.")
    return unit * np.array(found[:count])


def _number(word: str) -> float:
    if root := re.fullmatch(r"(-?)sqrt\((.*)\)", word):
        return (-1 if root[1] else 1) * float(np.sqrt(_number(root[2])))
    above, _, below = word.replace("d", "e").partition("/")
    return float(above) / float(below or 1)

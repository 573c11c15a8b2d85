"""Which row of e-v.dat each file of thermal properties belongs to, and in which cell."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.errors import InputError
from eos_workflows.readers.phonopy_qha.thermal_files import ThermalFile
from eos_workflows.units import ANGSTROM_PER_BOHR
from eos_workflows.wording import some_of

# Tables round their volumes to about four digits.
_SAME_VOLUME = 5e-4
_MOST_ATOMS = 2000
_ADD_VOLUMES = "Add a line `volume: X` to each, with the volume of its cell."


@dataclass(frozen=True)
class Pairing:
    by_row: dict[int, ThermalFile]
    natoms: int | None
    """In the cell of e-v.dat, where the files' own volumes tell."""


def pair(volumes: Array, files: list[ThermalFile]) -> Pairing:
    if len({file.natoms for file in files}) > 1:
        cells = some_of({f.natoms: f"{f.name} has {f.natoms}" for f in files}.values())
        raise InputError(f"The thermal properties are for cells of different atoms: {cells}.")
    if all(file.volume for file in files):
        return _by_volume(volumes, files)
    return Pairing(_by_name(volumes, files), None)


def _by_volume(volumes: Array, files: list[ThermalFile]) -> Pairing:
    """Pair the thermal files with the rows of e-v.dat by the volumes that they state.

    The files may be for a primitive cell, and in bohr³ if the forces came from such a code.
    """
    per_atom = np.array([(file.volume or 0) / file.natoms for file in files])
    candidates = []
    for unit in (1.0, ANGSTROM_PER_BOHR**3):
        for natoms in np.unique(np.rint(volumes / (unit * per_atom[0])).clip(1, _MOST_ATOMS)):
            misses = np.abs(np.outer(natoms * unit * per_atom, 1 / volumes) - 1)
            is_multiple = max(natoms, files[0].natoms) % min(natoms, files[0].natoms) == 0
            if is_multiple and misses.min(axis=1).max() < _SAME_VOLUME:
                candidates.append((natoms != files[0].natoms, int(natoms), misses.argmin(axis=1)))
    if not candidates:
        misses = np.abs(np.outer(per_atom * files[0].natoms, 1 / volumes) - 1).min(axis=1)
        strays = [file for file, miss in zip(files, misses, strict=True) if miss >= _SAME_VOLUME]
        raise InputError(
            f"e-v.dat ({volumes.min():.5g} to {volumes.max():.5g} Å³) has no row for"
            f" {some_of((f'{file.name} ({file.volume:.5g})' for file in strays), 3)}, nor is its"
            " cell a multiple of theirs."
        )
    _, natoms, rows = min(candidates, key=lambda candidate: candidate[0])
    by_row: dict[int, ThermalFile] = {}
    for row, file in zip(rows.tolist(), files, strict=True):
        if (twin := by_row.setdefault(row, file)) is not file:
            raise InputError(f"{twin.name} and {file.name} are for one volume; remove one.")
    return Pairing(by_row, natoms)


def _by_name(volumes: Array, files: list[ThermalFile]) -> dict[int, ThermalFile]:
    """Pair the thermal files with the rows in the order of the numbers in their names.

    The pairing is refused unless the phonons then soften with volume.
    """
    if len(files) != len(volumes):
        raise InputError(
            f"e-v.dat has {len(volumes)} volumes, but there are {len(files)} files of thermal"
            f" properties, and they do not all state theirs. {_ADD_VOLUMES}"
        )
    if len({_numbers_in(file.name) for file in files}) < len(files):
        raise InputError(f"The files of thermal properties are not all numbered. {_ADD_VOLUMES}")
    by_row = dict(enumerate(sorted(files, key=lambda file: _numbers_in(file.name))))
    for small, large in pairwise(np.argsort(volumes).tolist()):
        if by_row[large].zero_point_energy >= by_row[small].zero_point_energy:
            raise InputError(
                f"By their numbers, {by_row[small].name} goes with {volumes[small]:.5g} Å³ and"
                f" {by_row[large].name} with {volumes[large]:.5g}, but the zero-point energy then"
                " does not fall with volume. Put the rows of e-v.dat in the order of the files."
                f" If the pairs are right: {_ADD_VOLUMES}"
            )
    return by_row


def _numbers_in(name: str) -> tuple[float, ...]:
    """Return the numbers in a file's name.

    A dash after a letter or digit only joins: `yaml-5` holds 5, and `yaml--5` holds −5.
    """
    return tuple(map(float, re.findall(r"(?:(?<![^\W_])-)?\d+(?:\.\d+)?", name)))

"""Whether e-v.dat is for the cell of thermal properties that state no volume.

The tables alone show only a gross mismatch: they hold no masses, and twice the cell of one solid
is much like the cell of another. A structure beside them settles it; otherwise only the user can.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML, YAMLError

from eos_workflows.aliases import Array
from eos_workflows.eos import fit_eos
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.text import read_text, shown
from eos_workflows.units import ANGSTROM_PER_BOHR

# Per atom, in Å³ and GPa. Diamond has 5.7 Å³, and osmium the largest B0 V0², 85,000.
SMALLEST_V0, LARGEST_B0_V0_SQUARED = 4.5, 120_000

_STRUCTURES = ("phonopy*.yaml*", "POSCAR*", "CONTCAR*", "*.vasp", "*.cif")
# An unrelaxed structure may lie this far outside the table; another cell lies further.
_MARGIN = 1.1
_GIVE_ATOMS = "Give the atoms in the cell of e-v.dat with --atoms N."


def check_cell(
    volumes: Array, energies: Array, natoms: int, folders: Iterable[Path]
) -> list[Notice]:
    """Refuse `natoms` for the cell of e-v.dat where it is wrong, and warn where nothing tells."""
    mismatch = (
        f"The thermal properties are for a cell of natom: {natoms}, and e-v.dat seems to be for"
        " another"
    )
    lowest = volumes[energies.argmin()]
    if witness := _first_structure(folders):
        path, per_atom = witness
        if volumes.min() / _MARGIN < natoms * per_atom < volumes.max() * _MARGIN:
            return []
        raise InputError(
            f"{mismatch}: at the {per_atom:.4g} Å³/atom of {shown(path)}, its {lowest:.4g} Å³ hold"
            f" {lowest / per_atom:.1f} atoms. {_GIVE_ATOMS}"
        )
    with suppress(FitError):
        fit = fit_eos(volumes / natoms, energies / natoms)
        if fit.v0 < SMALLEST_V0 or fit.b0 * fit.v0**2 > LARGEST_B0_V0_SQUARED:
            raise InputError(
                f"{mismatch}: no solid has {fit.v0:.3g} Å³/atom with B0 = {fit.b0:.3g} GPa."
                f" {_GIVE_ATOMS}"
            )
    message = (
        f"Nothing shows that e-v.dat is for the cell of the thermal properties (natom: {natoms})."
        f" That holds only if the solid has about {lowest / natoms:.3g} Å³/atom; twice the cell"
        f" would halve α. {_GIVE_ATOMS}"
    )
    return [Notice(code="cell_unconfirmed", message=message)]


def _first_structure(folders: Iterable[Path]) -> tuple[Path, float] | None:
    """Return the first readable structure file, with its volume per atom."""
    for folder in folders:
        for path in (path for pattern in _STRUCTURES for path in sorted(folder.glob(pattern))):
            with suppress(InputError, YAMLError, LookupError, TypeError, ValueError):
                return path, _volume_per_atom(path)
    return None


def _volume_per_atom(path: Path) -> float:
    if ".yaml" in path.suffixes:
        text = read_text(path)
        # The rest may be megabytes of force constants.
        cell = YAML(typ="safe").load(re.findall(r"(?m)^unit_cell:.*\n((?: .*\n)+)", text)[0])
        unit = ANGSTROM_PER_BOHR if re.search(r"(?m)^ +length: \W?(au|bohr)", text) else 1.0
        return float(abs(np.linalg.det(unit * np.array(cell["lattice"]))) / len(cell["points"]))

    from eos_workflows.readers.structures.reader import read_structures  # slow to import

    _, crystal = next(read_structures(path))
    if isinstance(crystal, InputError):
        raise crystal
    return crystal.volume_per_atom

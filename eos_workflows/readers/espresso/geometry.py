"""The cell and sites that the last energy of a pw.x output belongs to."""

import re

import numpy as np
from ase.data import atomic_numbers

from eos_workflows.documents.crystal import Crystal
from eos_workflows.readers.espresso.printed import BOHR, numbers, required

_VOLUME = r"unit-cell volume"


def species(header: str) -> dict[str, str]:
    """Return the element of each label, in order.

    The pseudopotential knows that "CA" is a carbon.
    """
    from ase.io.espresso import label_to_symbol

    rows = re.findall(r"\n +(\S+) +[\d.]+ +[\d.*]+ +([A-Za-z]*)[^\n(]*\( *1\.00\)", header)
    return {
        label: name.capitalize() if name.capitalize() in atomic_numbers else label_to_symbol(label)
        for label, name in rows
    }


def starting_structure(header: str) -> Crystal:
    axes = np.array([numbers(row) for row in re.findall(r" a\(\d\) = \((.*)\)", header)[:3]])
    natoms = int(required("number of atoms/cell", header))
    sites = re.findall(r"\n +\d+ +(\S+) +tau\( *\d+\) = \((.*)\)", header)[:natoms]
    if len(sites) != natoms or not natoms:
        raise ValueError(f"it lists {len(sites)} of its {natoms} atoms")
    positions = np.array([numbers(place) for _, place in sites]) @ np.linalg.inv(axes)
    elements = species(header)
    crystal = Crystal(
        lattice=axes.tolist(),
        elements=[elements[label] for label, _ in sites],
        positions=positions.tolist(),
    )
    # The volume is printed to more digits than the axes give.
    if not (volume := required(_VOLUME, header)) > 0:
        raise ValueError("its cell has no volume")
    return crystal.scaled_to(volume * BOHR**3 / natoms)


def moved_structure(start: Crystal, header: str, steps: str) -> Crystal:
    """Return `start`, with the last cell and positions that a relaxation printed in `steps`."""
    from ase.io.espresso import get_atomic_positions, get_cell_parameters

    if not (sites := _last_card("ATOMIC_POSITIONS", start.natoms, steps)):
        return start
    alat = required(r"celldm\(1\)", header) * BOHR
    lattice = np.array(start.lattice)
    if cell := _last_card("CELL_PARAMETERS", 3, steps):
        states_unit = re.search("=|angstrom|bohr", cell[0])
        lattice = get_cell_parameters(cell, alat=None if states_unit else alat)[0]
    read = get_atomic_positions(sites, start.natoms, lattice, alat)
    return start.moved(lattice, np.array([site[1] for site in read]) @ np.linalg.inv(lattice))


def _last_card(name: str, rows: int, text: str) -> list[str] | None:
    start = text.rfind(f"\n{name}")
    return text[start + 1 :].split("\n", rows + 1)[: rows + 1] if start >= 0 else None

import numpy as np
import pytest
from ase.build import bulk

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.crystals.equivalence import all_the_same, primitive_cell


def iron(moments):
    atoms = bulk("Fe", cubic=True)
    atoms.set_initial_magnetic_moments(moments)
    return to_crystal(atoms)


def test_the_primitive_cell_keeps_volume_orientation_and_site_properties():
    atoms = bulk("NiO", "rocksalt", a=4.2, cubic=True) * (2, 1, 1)
    atoms.set_initial_magnetic_moments(2.0 * (atoms.numbers == 28))
    atoms.rotate(20, "z", rotate_cell=True)
    cell = primitive_cell(to_crystal(atoms))
    assert sorted(zip(cell.elements, cell.site_properties["magmom"], strict=True)) == [
        ("Ni", 2),
        ("O", 0),
    ]
    assert cell.volume_per_atom == pytest.approx(4.2**3 / 8)
    multiples = atoms.cell @ np.linalg.inv(cell.lattice)
    assert np.allclose(multiples, multiples.round())


def test_magnetic_order_and_small_distortions_are_not_reduced_away():
    assert primitive_cell(iron([2, 2])).natoms == 1
    assert primitive_cell(iron([2, -2])) == iron([2, -2])
    atoms = bulk("Cu", cubic=True)
    atoms.positions[0, 0] += 0.005
    assert primitive_cell(to_crystal(atoms)).natoms == 4


def test_sameness():
    moved = (bulk("Mg", a=3.3, covera=1.62) * (1, 2, 1))[::-1]
    moved.translate([0.3, 0.2, 0.1])
    moved.rotate(33, (1, 2, 3), rotate_cell=True)
    magnesium = to_crystal(bulk("Mg", a=3.2, covera=1.62))
    assert all_the_same([magnesium, to_crystal(moved)])
    assert not all_the_same([magnesium, to_crystal(bulk("Mg", a=3.2, covera=1.64))])
    assert not all_the_same([to_crystal(bulk("Mg", kind, a=3.2)) for kind in ("fcc", "hcp")])
    assert not all_the_same([iron([2, 2]), iron([2, -2])])
    assert all_the_same([iron([2, -2]), iron([-2, 2])])

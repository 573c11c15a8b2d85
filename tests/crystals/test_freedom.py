import numpy as np
import pytest
from ase.build import bulk
from ase.constraints import FixAtoms
from ase.spacegroup import crystal
from ase.spacegroup.symmetrize import prep_symmetry, symmetrize_rank1

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.crystals.freedom import freedom_of


def with_moments(atoms, moments):
    atoms.set_initial_magnetic_moments(moments)
    return atoms


def strained(atoms, strain):
    atoms.set_cell(atoms.cell @ (np.eye(3) + strain), scale_atoms=True)
    return atoms


def displaced(atoms):
    atoms.positions[0, 0] += 0.001
    return atoms


RUTILE = crystal(
    ["Ti", "O"], [(0, 0, 0), (0.305, 0.305, 0)], spacegroup=136, cellpar=[4.6, 4.6, 2.96]
)
PYRITE = crystal(["Fe", "S"], [(0, 0, 0), (0.385,) * 3], spacegroup=205, cellpar=[5.4] * 3)
SHEAR = np.array([[0, 1e-3, 0], [1e-3, 0, 0], [0, 0, 0]])
# Ions are free where a Wyckoff position has a parameter; the shape, unless the crystal is cubic.
CASES = {
    "fcc": (bulk("Al"), False, False),
    "diamond supercell": (bulk("Si").repeat(2), False, False),
    "zincblende": (bulk("GaAs", "zincblende", 5.65), False, False),
    "hcp": (bulk("Mg"), False, True),
    "wurtzite": (bulk("ZnO", "wurtzite", 3.25, c=5.2, u=0.382), True, True),
    "rutile": (RUTILE, True, True),
    "pyrite": (PYRITE, True, False),
    "sheared diamond": (strained(bulk("Si"), SHEAR), True, True),
    "sheared fcc": (strained(bulk("Al"), SHEAR), False, True),
    "displaced fcc": (displaced(bulk("Al", cubic=True)), True, True),
    "layered moments": (with_moments(bulk("Cu", cubic=True), [2, -2, -2, 2]), False, True),
    "crossed moments": (with_moments(bulk("Na", cubic=True), [[0, 0, 2], [0, 2, 0]]), False, True),
}


@pytest.mark.parametrize(("atoms", "ions", "shape"), CASES.values(), ids=CASES)
def test_what_symmetry_leaves_free(atoms, ions, shape):
    turned = atoms.copy()
    turned.rotate(37, (1, 2, 3), rotate_cell=True)
    turned.translate([0.3, -0.1, 0.7])
    for each in (atoms, turned):
        freedom = freedom_of(to_crystal(each))
        assert (freedom.ions_can_move, freedom.shape_can_change) == (ions, shape)


@pytest.mark.parametrize("atoms", [RUTILE.repeat((1, 1, 2)), PYRITE, CASES["wurtzite"][0]])
def test_symmetric_forces_equal_those_of_ase(atoms):
    forces = np.random.default_rng(1).normal(size=(len(atoms), 3))
    expected = symmetrize_rank1(
        atoms.cell, atoms.cell.reciprocal().T, forces, *prep_symmetry(atoms, 1e-4)
    )
    assert freedom_of(to_crystal(atoms)).symmetric_forces(forces) == pytest.approx(expected)


def test_a_held_atom_is_not_its_free_twin():
    atoms = RUTILE.copy()
    atoms.constraints = [FixAtoms([2])]
    forces = np.zeros((6, 3))
    forces[2] = (1, 1, 0)
    assert freedom_of(to_crystal(atoms)).symmetric_forces(forces) == pytest.approx(forces)

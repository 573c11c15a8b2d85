import pytest
from ase import Atoms
from ase.build import bulk, fcc111, graphene, molecule, nanotube
from ase.cluster import Icosahedron

from eos_workflows.crystals.bulk import why_not_bulk
from eos_workflows.crystals.conversion import to_crystal


def scaled(atoms, volume):
    return to_crystal(atoms).scaled_to(volume)


def boxed(atoms, vacuum, axis=(0, 1, 2)):
    atoms.center(vacuum / 2, axis)
    atoms.pbc = True
    return atoms


def framework(guest):
    """Carbon struts around pores 20 Å wide."""
    struts = [[1.5 * n * (axis == k) for k in range(3)] for axis in range(3) for n in range(1, 14)]
    atoms = Atoms(f"C{len(struts) + 1}", [[0, 0, 0], *struts], cell=[21] * 3, pbc=True)
    return atoms + Atoms(guest, [[10.5] * 3] * bool(guest))


def sheared(atoms):
    atoms.set_cell([[1, 0, 0], [7, 1, 0], [3, -5, 1]] @ atoms.cell)
    atoms.wrap()
    return atoms


BULK = {
    "graphite without dispersion": boxed(graphene(), 4.5, 2),
    "framework": framework(""),
    "framework with a guest": framework("Xe"),
    "caesium": bulk("Cs"),
    "caesium at 30 GPa": scaled(bulk("Cs"), 28),
    "xenon without dispersion": bulk("Xe", "fcc", a=7.1),
    "diamond at 500 GPa": scaled(bulk("C"), 3.5),
    "hydrogen at 400 GPa": scaled(bulk("H", "fcc", a=2), 1.3),
    "a uranyl bond": Atoms("UO", [[0, 0, 0], [0, 0, 1.7]], cell=[4] * 3, pbc=True),
    "a skewed cell": sheared(bulk("Cu")),
}
NOT_BULK = [
    (boxed(fcc111("Cu", (1, 1, 3)), 6, 2), "slab"),
    (sheared(boxed(fcc111("Cu", (2, 2, 9)), 10, 2)), "slab"),
    (boxed(graphene(), 5.5, 2), "slab"),
    (boxed(nanotube(4, 4), 8, (0, 1)), "wire"),
    (boxed(molecule("H2O"), 6), "molecule"),
    (boxed(Icosahedron("Cu", 2), 8), "cluster"),
    (Atoms("Cu", cell=[1000] * 3, pbc=True), "box"),
    (scaled(bulk("Cu"), 1.7), "1.7 Å³"),
    (scaled(bulk("Si"), 3.0), "too little"),
    (scaled(bulk("Cs"), 17), "too little"),
    (Atoms("Si2", [[0, 0, 0], [0.25] * 3], cell=bulk("Si").cell, pbc=True), "only 0.43 Å"),
    (Atoms("Pb2", [[0, 0, 0], [0, 0, 1.3]], cell=[4] * 3, pbc=True), "split site"),
    (bulk("Cu", a=6.82), "bohr"),
    (Atoms("Cu", cell=[0.01, 40, 40], pbc=True), "own periodic images"),
]


@pytest.mark.parametrize("case", BULK)
def test_solids_pass(case):
    assert why_not_bulk(to_crystal(BULK[case])) is None


@pytest.mark.parametrize(("structure", "cause"), NOT_BULK, ids=[cause for _, cause in NOT_BULK])
def test_others_are_named(structure, cause):
    assert cause in why_not_bulk(to_crystal(structure)).message

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from pytest import approx
from scipy.spatial.transform import Rotation

from eos_workflows import analyse
from eos_workflows.analysis.geometry import lattice_at
from eos_workflows.documents.crystal import Crystal
from tests.curves import VOLUMES, birch, codes, noise, points_of
from tests.in_memory import computed, plan

V0 = 16.2
ENERGIES = birch(VOLUMES, v0=V0)[0] + noise(1e-5)


def result_of(structures):
    return analyse(points_of(VOLUMES, ENERGIES, structure=structures))


def c_over_a(volume):
    return 1.6 + 0.02 * (volume - V0) + 0.002 * (volume - V0) ** 2


def wurtzite(volume):
    """c/a and the atoms' heights follow the volume; one crosses the cell's face at V0."""
    drift, u = 0.003 * (volume - V0), 0.38 + 0.004 * (volume - V0)
    heights = np.array([0, 0.5, u, 0.5 + u]) + drift
    return Crystal(
        lattice=[(1, 0, 0), (-0.5, 3**0.5 / 2, 0), (0, 0, c_over_a(volume))],
        elements=["Zn", "Zn", "O", "O"],
        positions=np.column_stack([[1 / 3, 2 / 3] * 2, [2 / 3, 1 / 3] * 2, heights % 1]).tolist(),
        site_properties={"magmom": [1.0, -1.0, 0.0, 0.0], "oxidation_state": [2, 2, -2, -2]},
    ).scaled_to(volume)


def test_a_primitive_cell_gives_the_conventional_cube():
    fcc = Crystal(lattice=1 - np.eye(3), elements=["Cu"], positions=[(0, 0, 0)])
    result = result_of([fcc.scaled_to(volume) for volume in VOLUMES])
    lattice, edge = result.lattice, np.cbrt(4 * result.fit.v0)
    assert (lattice.a, lattice.c, lattice.gamma) == approx((edge, edge, 90))
    expected = edge * result.uncertainty.v0 / (3 * result.fit.v0)
    assert lattice.uncertainty == approx(dict.fromkeys("abc", expected), rel=1e-3)
    assert (result.space_group.symbol, result.space_group.number) == ("Fm-3m", 225)
    assert {point.space_group for point in result.points} == {225}


@pytest.mark.parametrize("rotated", [False, True])
def test_shape_and_ions_are_interpolated_across_the_cell_boundary(rotated):
    from pymatgen.core import Structure

    crystals = [wurtzite(volume) for volume in VOLUMES]
    if rotated:
        turns = Rotation.from_rotvec(noise(1, (11, 3))).as_matrix()
        crystals = [c.moved(c.lattice @ turn) for c, turn in zip(crystals, turns, strict=True)]
    result = result_of(crystals)
    structure = Structure.from_dict(result.structure)
    assert structure.volume / 4 == approx(result.fit.v0)
    assert (structure.frac_coords[:, 2] + 0.1) % 1 - 0.1 == approx([0, 0.5, 0.38, 0.88], abs=1e-5)
    assert structure.site_properties == {"magmom": [1, -1, 0, 0]}
    assert structure[2].specie.oxi_state == -2
    assert (result.status, result.space_group.number, result.lattice.gamma) == ("ok", 186, 120)
    assert (
        abs(result.lattice.c - wurtzite(V0).lattice[2][2]) < result.lattice.uncertainty["c"] < 2e-3
    )
    rows = lattice_at(result, [14.5, 17.5])
    assert rows[:, 2] / rows[:, 0] == approx(c_over_a(np.array([14.5, 17.5])), abs=2e-4)


@pytest.mark.parametrize("difference", ["cell", "order", "supercell"])
def test_structures_that_do_not_match_are_not_averaged(difference):
    def other(crystal):
        cell, positions = np.array(crystal.lattice), np.array(crystal.positions)
        if difference == "cell":
            change = np.array([[1, 0, 0], [0, 1, 0], [1, 0, 1]])
            return crystal.moved(change @ cell, positions @ np.linalg.inv(change))
        if difference == "order":
            return crystal.moved(cell, positions[[1, 0, 3, 2]])
        doubled = np.vstack([positions, positions + np.array([0, 0, 1])]) / [1, 1, 2]
        return Crystal(
            lattice=cell * [[1], [1], [2]], elements=crystal.elements * 2, positions=doubled
        )

    result = result_of([wurtzite(v) if v < V0 else other(wurtzite(v)) for v in VOLUMES])
    assert codes(result) == ["structure_not_interpolated"]
    assert result.space_group.number == 186
    assert result.lattice.c / result.lattice.a == approx(c_over_a(16))


def test_points_without_structures_give_none():
    result = result_of(None)
    assert (result.structure, result.lattice, lattice_at(result, [16])) == (None, None, None)


@pytest.mark.parametrize(("initial", "widest"), [(True, 0.005), (False, 0.15)])
def test_lattice_error_bars_reach_the_fully_relaxed_cell(tmp_path, initial, widest):
    start = bulk("Pt", "hcp", a=2.8, c=4.5)
    relaxed = start.copy()
    relaxed.calc = EMT()
    BFGS(FrechetCellFilter(relaxed), logfile=None).run(fmax=1e-7)
    result = computed(plan(start, relax={"initial": initial}), tmp_path)
    for axis, length in zip("abc", relaxed.cell.lengths(), strict=True):
        error = abs(getattr(result.lattice, axis) - length)
        assert error < result.lattice.uncertainty[axis] < widest

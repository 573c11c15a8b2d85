import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, make_supercell
from ase.calculators.emt import EMT
from ase.optimize import BFGS

from eos_workflows import compute as compute_live
from eos_workflows.plans.preview import preview
from eos_workflows.report.tables import tables_of
from tests import layered
from tests.analysis.test_analysing_again import assert_stable
from tests.in_memory import plan

NARROW = {"strain": {"volume": 0.04, "points": 7}, "elastic": True}
FIXED_SHAPE = {"relax": {"at_each_volume": "ions"}}


def ordered(matrix, elements):
    """An alloy on the fcc lattice, whose order leaves it only so much symmetry."""
    atoms = make_supercell(bulk("Cu", a=3.85), matrix)
    atoms.symbols = elements
    return atoms


def rotated(atoms):
    atoms = atoms.copy()
    atoms.rotate(37, (1, 2, 3), rotate_cell=True)
    return atoms


# The space groups of each system, and the strained cells that it takes.
SYSTEMS = {
    "cubic": (ordered([[-1, 1, 1], [1, -1, 1], [1, 1, -1]], "Cu3Au"), range(195, 231), 2),
    "hexagonal": (bulk("Ag", "hcp", a=2.88), range(168, 195), 4),
    "trigonal": (ordered(np.diag([1, 1, 2]), "CuPt"), range(143, 168), 4),
    "tetragonal": (ordered([[1, 0, 0], [0, 1, -1], [-1, 1, 1]], "CuAu"), range(75, 143), 4),
    "orthorhombic": (ordered([[1, 0, 0], [0, 1, 1], [0, 0, 3]], "CuPt2"), range(16, 75), 6),
    "monoclinic": (ordered([[1, 0, 0], [0, 1, 2], [0, 0, 4]], "CuPt3"), range(3, 16), 8),
    "triclinic": (ordered([[1, 0, 1], [0, 1, 3], [0, 0, 8]], "CuPt7"), range(1, 3), 12),
}


def codes(result):
    return {notice.code for notice in result.warnings}


def by_twelve_strains(result):
    """With ASE alone, in the axes that the result names."""
    sites = result.structure["sites"]
    cell = np.array(result.structure["lattice"]["matrix"]) @ np.transpose(result.elastic.axes)

    def stress(i, j, size):
        strain = np.zeros((3, 3))
        strain[i, j] = size
        atoms = Atoms(
            [site["label"] for site in sites],
            scaled_positions=[site["abc"] for site in sites],
            cell=cell @ (np.eye(3) + (strain + strain.T) / 2),
            pbc=True,
            calculator=EMT(),
        )
        BFGS(atoms, logfile=None).run(fmax=1e-4)
        return atoms.get_stress() * 160.21766

    pairs = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
    return np.array([(stress(*pair, 0.005) - stress(*pair, -0.005)) / 0.01 for pair in pairs])


def test_copper_and_what_the_debye_model_takes_from_it(compute):
    result = compute(rotated(bulk("Cu")), elastic=True, thermal={"temperatures": 300})
    tensor = np.array(result.elastic.tensor)
    assert tensor[[0, 0, 3], [0, 1, 3]] == pytest.approx([172.6, 115.4, 89.9], rel=0.02)
    assert (result.status, result.elastic.stable, result.elastic.calculations) == ("ok", True, 2)
    assert result.thermal.model.debye_temperature == pytest.approx(result.elastic.debye_temperature)
    assert result.thermal.model.debye_temperature_source == "elastic"
    shown = {row[0]: row[1].split(" ± ") for row in tables_of(result, 0)[0].rows[1:4]}
    for name, known in {"C11 (GPa)": 172.6, "C12 (GPa)": 115.4, "C44 (GPa)": 89.9}.items():
        assert float(shown[name][0]) == pytest.approx(known, abs=float(shown[name][1]))
    assert_stable(result)


@pytest.mark.slow
@pytest.mark.parametrize("turn", [Atoms.copy, rotated])
def test_hexagonal_copper_relaxes_its_ions(compute, turn):
    tensor = np.array(compute(turn(bulk("Cu", "hcp", a=2.54)), elastic=True).elastic.tensor)
    found = tensor[[0, 0, 0, 2, 3], [0, 1, 2, 2, 3]]
    assert found == pytest.approx([216.4, 112.1, 74.8, 254.0, 49.3], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_fewest_strains_agree_with_all_twelve(compute, system):
    atoms, groups, cells = SYSTEMS[system]
    result = compute(rotated(atoms), **NARROW, **FIXED_SHAPE)
    assert result.space_group.number in groups
    assert result.elastic.calculations == cells
    full = by_twelve_strains(result)
    assert np.abs(result.elastic.tensor - full).max() < 0.01 * full.max()


def test_bcc_copper_is_unstable_and_its_tensor_unused(compute):
    result = compute(bulk("Cu", "bcc", a=2.85), **NARROW, thermal={"temperatures": 300})
    assert result.elastic.tensor[0][:2] == pytest.approx([125.7, 134.0], rel=0.02)
    assert (result.elastic.stable, result.elastic.debye_temperature) == (False, None)
    assert "elastic_unstable" in codes(result)
    assert result.thermal.model.poisson_source == "assumed"


@pytest.mark.slow
def test_the_compliance_takes_a_fixed_shape_to_the_hydrostatic_modulus(compute):
    atoms = rotated(SYSTEMS["tetragonal"][0])
    relaxed = compute(
        atoms, strain={"volume": 0.02, "points": 7}, relax={"at_each_volume": "shape"}
    )
    corrected = compute(atoms, **NARROW, **FIXED_SHAPE)
    assert corrected.corrections["residual_shear"].fit_before.b0 > 1.025 * relaxed.fit.b0
    assert corrected.fit.b0 == pytest.approx(relaxed.fit.b0, rel=0.01)
    assert "elastic_disagrees" not in codes(corrected)
    assert_stable(corrected)


@pytest.mark.parametrize(("factor", "disagrees"), [(1.02, False), (1.06, True)])
def test_reuss_checks_b0(compute, factor, disagrees):
    result = compute(**NARROW, fit={"fixed": {"b0": 134.4 * factor}})
    assert ("elastic_disagrees" in codes(result)) == disagrees


def test_a_layered_crystal_at_a_fixed_shape_is_told_its_true_modulus(compute):
    result = compute(layered.crystal(), layered.engine(), **NARROW, **FIXED_SHAPE)
    assert result.elastic.bulk_modulus_reuss == pytest.approx(layered.HYDROSTATIC_B0, rel=0.02)
    assert result.elastic.bulk_modulus_voigt == pytest.approx(layered.FIXED_SHAPE_B0, rel=0.02)
    assert "holds at a fixed shape" in dict(result.warnings)["elastic_disagrees"]


class WhenSheared(EMT):
    def __init__(self, act):
        super().__init__()
        self.act = act

    def calculate(self, atoms, *arguments):
        super().calculate(atoms, *arguments)
        if np.ptp(atoms.cell.angles()) > 1e-3:
            self.act(self.results)


def die(results):
    raise RuntimeError("node lost")


def jump(results):
    results["stress"] += 0.005


@pytest.mark.parametrize(("act", "code"), [(die, "elastic_failed"), (jump, "elastic_nonlinear")])
def test_a_bad_strain_costs_no_more_than_the_tensor(act, code):
    result = compute_live(bulk("Cu"), WhenSheared(act), **NARROW)
    assert codes(result) == {code}
    assert result.fit.b0 == pytest.approx(134.4, abs=0.5)
    assert (result.elastic is None) == (act is die)


def test_it_enters_the_id_only_when_set_and_the_dry_run_counts_it():
    ids = [plan(elastic=value).id for value in (None, False, True, {}, {"strain": 0.005})]
    assert ids[0] == ids[1] == plan().id != ids[2] == ids[3] != ids[4]
    assert preview(plan(bulk("Cu", "hcp", a=2.5), elastic=True)).later[-1].most_calculations == 5

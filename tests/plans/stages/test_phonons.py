import sys

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from eos_workflows import InputError, ThermalOptions, with_thermal
from eos_workflows import compute as compute_live
from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.crystals.force_constants import supercell_by_length
from eos_workflows.plans.outcomes import MemoryStore
from eos_workflows.plans.preview import preview
from eos_workflows.report.panels import all_panels
from tests.analysis.test_analysing_again import assert_stable
from tests.in_memory import computed, plan

SMALL = {"supercell": 2}


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.slow
@pytest.mark.parametrize(("cubic", "supercell", "cap"), [(False, 4, 0.05), (True, 2, 0.1)])
def test_copper_from_either_cell(compute, cubic, supercell, cap):
    """With 32 atoms, the supercell's part alone is 5.7 % of B_T at 600 K."""
    result = compute(bulk("Cu", cubic=cubic), phonons={"supercell": supercell})
    assert (result.status, len(result.phonons.volumes)) == ("ok", 5)
    states = {state.temperature: state for state in result.thermal.states}
    # From phonopy alone, with 64 atoms at nine volumes.
    for temperature, volume, b_t, alpha in [(300, 11.798, 121.3, 62.5), (600, 12.045, 108.0, 75.3)]:
        state = states[temperature]
        assert state.volume == pytest.approx(volume, rel=1e-3)
        assert (state.b_t, 1e6 * state.alpha) == pytest.approx((b_t, alpha), rel=0.03)
        assert abs(state.b_t - b_t) < state.uncertainty["b_t"] < cap * b_t
    assert len(result.phonons.model_dump_json()) < 10_000
    assert "Phonon density of states" in [panel.title for panel in all_panels(result)]
    assert_stable(result)
    for beyond in ({"temperatures": 1300}, {"pressures": 20}):
        assert codes(with_thermal(result, ThermalOptions(**beyond))) == {"thermal_extrapolated"}


@pytest.mark.slow
def test_a_small_supercell_widens_the_error_bar(compute):
    (state,) = compute(phonons=SMALL, thermal={"temperatures": 300}).thermal.states
    assert 2e-6 < abs(state.alpha - 62.5e-6) < state.uncertainty["alpha"] < 6e-6


@pytest.mark.slow
def test_a_supercell_too_small_to_measure_its_error_is_named(compute):
    result = compute(bulk("Cu", cubic=True), phonons={"supercell": 1})
    assert codes(result) == {"phonons_small_supercell"}
    assert_stable(result)


@pytest.mark.slow
def test_the_default_supercell_grows_with_large_atoms():
    sparse = plan(bulk("Au", "sc", a=5.1), phonons=True, insist=True)
    assert "27 atoms" in preview(sparse).later[-1].description


@pytest.mark.slow
def test_bcc_copper_is_unstable(compute):
    result = compute(bulk("Cu", "bcc", a=2.85), phonons={"supercell": 3, "volumes": 3})
    assert result.thermal is None
    assert codes(result) == {"phonons_unstable", "thermal_not_computed"}
    for each in result.phonons.volumes:
        assert f"{each.volume:.4g} Å³" in dict(result.warnings)["phonons_unstable"]
    assert with_thermal(result, ThermalOptions(model="debye")).thermal.states


@pytest.mark.slow
def test_the_volumes_reach_what_is_asked_though_the_guess_falls_short(compute):
    """Slater's γ is far too low for this aluminium."""
    asked = {"temperatures": [0, 700], "pressures": [0, 3]}
    phonons = {"supercell": 3, "max_temperature": 700, "max_pressure": 3}
    states = compute(bulk("Al"), phonons=phonons, thermal=asked).thermal.states
    assert [(state.stable, state.extrapolated) for state in states] == [(True, False)] * 4


@pytest.mark.slow
def test_other_options_want_no_new_calculation(tmp_path):
    store = MemoryStore()
    first = computed(plan(phonons=SMALL), tmp_path, store)
    before = set(store.calculations)
    changed = {"fit": {"form": "vinet"}, "thermal": {"pressures": [0, 5], "gamma": 1}}
    second = computed(plan(phonons=SMALL, name="again", **changed), tmp_path, store)
    assert (second.id, second.phonons, set(store.calculations)) == (first.id, first.phonons, before)
    assert "thermal_options_unused" in codes(second)


@pytest.mark.slow
def test_both_stages_run_at_the_cutoff_that_precision_found(tmp_path):
    engine = {
        "calculator": "tests.calculators:PlaneWaveEMT",
        "kwargs": {"basis": {"ecut": 400}},
        "keywords": {"cutoff": "basis.ecut"},
    }
    store, asked = MemoryStore(), {"phonons": SMALL, "elastic": True, "precision": {"v0": "0.5 %"}}
    result = computed(plan(engine=engine, **asked), tmp_path, store)
    points = [each.point for each in store.calculations.values()]
    cutoffs = {p.settings.cutoff for p in points if p.label.startswith(("phonon", "elastic"))}
    assert cutoffs == {result.precision.settings["cutoff"]} != {400}
    assert result.elastic.stable and len(result.phonons.usable) == 5


class DiesInSupercells(EMT):
    def __init__(self, above):
        super().__init__()
        self.above = above

    def calculate(self, atoms, *arguments):
        if len(atoms) > 1 and atoms.get_volume() / len(atoms) > self.above:
            raise RuntimeError("out of memory")
        super().calculate(atoms, *arguments)


@pytest.mark.slow
@pytest.mark.parametrize(("above", "left"), [(12.2, 4), (0, 0)])
def test_a_failed_displacement_costs_its_volume(above, left):
    result = compute_live(bulk("Cu"), DiesInSupercells(above), phonons=SMALL)
    assert result.fit.b0 == pytest.approx(133.4, abs=0.05)
    assert "out of memory" in dict(result.warnings)["phonons_failed"]
    assert (len(result.phonons.volumes), bool(result.thermal)) == (left, bool(left))
    assert_stable(result)


@pytest.mark.slow
def test_the_dry_run_counts_supercells_and_atoms():
    forecast = preview(plan(bulk("CuAu", "cesiumchloride", a=3.1), phonons=SMALL)).later[-1]
    assert forecast.most_calculations == 15
    assert "10 supercells of 16 atoms" in forecast.description


@pytest.mark.slow
def test_magnetic_order_lowers_the_symmetry_of_both_stages():
    atoms = bulk("Ni", cubic=True)
    atoms.set_initial_magnetic_moments([1, 1, -1, -1])
    elastic, phonons = preview(plan(atoms, elastic=True, phonons={"supercell": 1})).later[-2:]
    assert elastic.most_calculations == 5
    assert "supercells of 4 atoms" in phonons.description


def test_what_decides_the_calculations_enters_the_id():
    def id_of(phonons=True, **thermal):
        return plan(phonons=phonons, thermal=thermal).id

    assert id_of(False) == plan().id != id_of()
    assert id_of() == id_of({"supercell": 4}) == id_of(temperatures=300, pressures=9)
    assert id_of() != id_of(temperatures=1200) == id_of({"max_temperature": 1200})


def test_a_skewed_cell_keeps_its_images_apart():
    layered = to_crystal(bulk("Bi", "rhombohedral", a=7, alpha=25, u=0.23))
    cell = np.array(layered.lattice) * np.array(supercell_by_length(layered, 10))[:, None]
    assert 10 <= np.linalg.norm(cell[0] - cell[1]) < 13


def test_bad_requests_name_their_cause(monkeypatch):
    with pytest.raises(InputError, match="at most 12"):
        plan(phonons={"supercell": 64})
    with pytest.raises(InputError, match="6,912 atoms"):
        plan(bulk("Cu", cubic=True), phonons={"supercell": 12})
    monkeypatch.setitem(sys.modules, "phonopy", None)
    with pytest.raises(InputError, match="pip install phonopy"):
        plan(phonons=True)

import numpy as np
import pytest
from ase.build import bulk, fcc111

from eos_workflows.errors import InputError
from eos_workflows.plans.named_structures import materials_from
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.savings import savings
from eos_workflows.plans.spec_reader import make_recipe
from tests.in_memory import computed, plan
from tests.readers.structures.files import cif
from tests.running import QUICK, write_spec


@pytest.mark.slow
def test_a_slab_runs_only_for_a_user_who_insists_and_its_result_says_so(tmp_path):
    slab = fcc111("Cu", (1, 1, 3), vacuum=5, periodic=True)
    with pytest.raises(InputError, match=r"slab.*vacuum.*insist"):
        plan(slab)
    with pytest.raises(InputError, match="slab"):
        plan(slab, insist=["Ni"])
    result = computed(plan(slab, insist=["Cu"], **QUICK), tmp_path)
    assert result.status != "ok"
    assert "not_bulk" in [warning.code for warning in result.warnings]


def test_insisting_takes_the_likeliest_reading_of_a_file(tmp_path):
    path = tmp_path / "si.cif"
    path.write_text(cif((5.43, 5.43, 5.43, 90, 90, 90), ["Si 0 0 0"], group="F d -3 m"))
    (material,) = materials_from(path)
    with pytest.raises(InputError, match=r"si\.cif: Its setting is ambiguous.*insist"):
        make_plan(material, make_recipe(engine="emt"))
    planned = make_plan(material, make_recipe(engine="vasp", insist="si"))
    assert planned.structure.natoms == 8
    assert [notice.code for notice in planned.notices] == ["structure_ambiguous"]


def test_moments_on_one_axis_keep_their_direction_only_where_it_can_matter():
    atoms = bulk("Fe", cubic=True)
    atoms.arrays["initial_magmoms"] = np.array([[1.2, 0, -1.6], [-1.2, 0, 1.6]])
    assert plan(atoms, "vasp").structure.site_properties == {"magmom": [-2, 2]}
    spin_orbit = {"type": "vasp", "incar": {"LSORBIT": True}}
    vectors = atoms.get_initial_magnetic_moments().tolist()
    assert plan(atoms, spin_orbit).structure.site_properties == {"magmom": vectors}
    atoms.arrays["initial_magmoms"][0, 1] = 0.1
    with pytest.raises(InputError, match="LNONCOLLINEAR"):
        plan(atoms, "vasp")


def test_the_primitive_cell_is_taken_only_when_asked_for():
    cubic = bulk("Cu", cubic=True)
    assert [plan(cubic, primitive=asked).structure.natoms for asked in (False, True)] == [4, 1]
    assert savings([plan(cubic, "vasp")]).primitive_cost == 1 / 16


def test_a_dry_run_names_savings_and_duplicates(tmp_path, cli):
    structures = [bulk("Cu"), bulk("Cu", cubic=True), bulk("Cu"), bulk("Cu", "hcp", a=2.5)]
    spec = write_spec(tmp_path, structures)
    found = cli("submit", spec, "--dry-run", "--json").json["savings"]
    assert found["reducible"] == [{"name": "structure-2", "natoms": 4, "primitive_natoms": 1}]
    assert [tuple(each.values()) for each in found["duplicates"]] == [
        ("structure-2", "structure-1", True),
        ("structure-3", "structure-1", False),
    ]
    assert "structure-2: 4 atoms to 1" in cli("submit", spec, "--dry-run").stdout
    reduced = cli("submit", spec, "--dry-run", "--json", "--set", "primitive=true").json
    assert reduced["savings"]["reducible"] == []

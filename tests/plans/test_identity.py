"""Each setting that decides the numbers changes the id, and no other does."""

import pytest

from eos_workflows.plans.lattice_options import ElasticOptions, PhononOptions
from eos_workflows.plans.spec import Recipe, RelaxOptions, StrainOptions, SweepOptions
from tests.in_memory import plan

ENGINES = {
    "ase": {"calculator": "a.b:c", "kwargs": {"ecut": 400, "encut": 400}},
    "espresso": {
        "type": "espresso",
        "pseudo_dir": "/no/pseudo",
        "pseudopotentials": {"Cu": "Cu.UPF"},
        "cutoff": 400,
    },
    "vasp": {"type": "vasp"},
}
DECIDING = {
    "ase": {
        "calculator": "a.b:d",
        "kwargs": {"ecut": 500},
        "keywords": {"cutoff": "ecut"},
        "smearing_scheme": "cold",
        "fmax": 0.1,
        "units": {"smearing": "Ry"},
        "keep_symmetry": False,
    },
    "espresso": {
        "pseudo_dir": "/other/pseudo",
        "pseudopotentials": {"Cu": "Cu2.UPF"},
        "cutoff": 500,
        "kpoints": 3000,
        "kpoint_shift": True,
        "smearing": 0.2,
        "smearing_scheme": "cold",
        "input_data": {"nbnd": 20},
        "dual": 6,
        "magmoms": {"Cu": 1},
        "hubbard_u": {"Cu": 4},
    },
    "vasp": {
        "preset": "precise",
        "incar": {"ENCUT": 600},
        "kpoints": 3000,
        "potcar": {"Cu": "Cu"},
        "potcar_functional": "PBE_54",
    },
}
HARMLESS = {
    "ase": {"max_steps": 5},
    "espresso": {"command": "mpirun pw.x", "version": "7.3", "hubbard_u": {"Fe": 4}},
    "vasp": {"command": "srun vasp_std", "gamma_command": "vasp_gam", "vdw_kernel": "kernel"},
}
DECIDING_SECTIONS = [
    {"strain": {"volume": 0.1}},
    {"strain": {"linear": 0.1}},
    {"strain": {"volumes": [10, 11, 12, 13]}},
    {"strain": {"points": 7}},
    {"strain": {"extend": 0}},
    {"relax": {"initial": False}},
    {"relax": {"at_each_volume": "shape"}},
    {"sweeps": {"cutoff": [500, 600]}},
    {"sweeps": {"smearing": [0.2, 0.3]}},
    {"sweeps": {"kpoints": [4000]}},
    {"sweeps": {"shear": [0.01]}},
    {"sweeps": {"supercell": [2]}},
    {"sweeps": {"supercell": [2], "supercell_kpoints": "gamma"}},
    {"sweeps": {"kpoints": [4000], "points": 3}},
    {"precision": {"v0": "0.1 %"}},
    {"precision": {"b0": "1 %"}},
    {"precision": {"b0": "1 %", "budget": 9}},
    {"precision": {"b0": "1 %"}, "fit": {"form": "vinet"}},
    {"phonons": {}},
    {"phonons": {"supercell": 2}},
    {"phonons": {"volumes": 7}},
    {"phonons": {"displacement": 0.01}},
    {"phonons": {"max_temperature": 1500}},
    {"phonons": {"max_pressure": 10}},
    {"elastic": {}},
    {"elastic": {"strain": 0.005}},
    {"elastic": {"pressures": [0, 50]}},
    {"strain": {"pressures": [0, 50]}},
    {"relax": {"pressure": 50}},
    {"stages": {"tests.plans.test_loop:Halving": {}}},
]
HARMLESS_SECTIONS = {
    "material_id": "mp-30",
    "metadata": {"batch": 7},
    "name": "a",
    "tags": ["b"],
    "insist": True,
    "primitive": True,  # the cell is primitive already; another would have another id
    "fit": {"form": "vinet"},
    "corrections": {"cutoff": "off"},
    "thermal": {"poisson": 0.3},
    "execution": {"priority": 3},
}


@pytest.mark.parametrize("kind", ENGINES)
def test_every_field_of_an_engine(kind):
    base = plan(engine=ENGINES[kind])
    assert {"type", *DECIDING[kind], *HARMLESS[kind]} == set(type(base.recipe.engine).model_fields)
    ids = [plan(engine=ENGINES[kind] | {key: value}).id for key, value in DECIDING[kind].items()]
    assert len({base.id, *ids}) == 1 + len(ids)
    assert plan(engine=ENGINES[kind] | HARMLESS[kind]).id == base.id


def test_every_section_of_a_spec():
    deciding = {name for each in DECIDING_SECTIONS for name in each}
    assert {"engine", *deciding, *HARMLESS_SECTIONS} == set(Recipe.model_fields)
    sections = {"strain": StrainOptions, "relax": RelaxOptions, "sweeps": SweepOptions}
    sections |= {"phonons": PhononOptions, "elastic": ElasticOptions}
    for name, options in sections.items():
        tried = {key for each in DECIDING_SECTIONS for key in each.get(name, {})}
        assert tried == set(options.model_fields)
    engine = ENGINES["espresso"]
    ids = [plan(engine=engine, **each).id for each in [{}, *DECIDING_SECTIONS]]
    assert len(set(ids)) == len(ids)
    assert plan(engine=engine, **HARMLESS_SECTIONS).id == ids[0]


def test_a_corrected_keyword_shares_no_calculation_with_the_wrong_one():
    wrong, right = (
        plan(engine=ENGINES["ase"] | {"keywords": {"cutoff": word}}, sweeps={"cutoff": [500, 600]})
        for word in ("encut", "ecut")
    )
    assert wrong.engine_id != right.engine_id


def test_a_new_field_of_the_espresso_engine_changes_no_id():
    engine = plan(engine=ENGINES["espresso"]).recipe.engine

    class Later(type(engine)):
        novelty: int | None = None

    assert Later(**dict(engine)).identity({"Cu"}) == engine.identity({"Cu"})

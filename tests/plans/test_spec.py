import json

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from eos_workflows import eos_workflow
from eos_workflows.errors import InputError
from eos_workflows.plans.named_structures import materials_in_files
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.preview import preview
from eos_workflows.plans.spec_reader import make_recipe, read_spec
from tests.in_memory import plan
from tests.running import EXAMPLES

START = "structures: [Cu.vasp]\n"
EMT_SPEC = START + "engine: {type: ase, calculator: emt}\n"
ESPRESSO = START + "engine: {type: espresso, pseudo_dir: ., pseudopotentials: {}, "
BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (EMT_SPEC + "strian: {points: 5}", "Did you mean 'strain'"),
        (EMT_SPEC + "strain: {ponits: 5}", "'strain.ponits'. Did you mean 'points'"),
        (EMT_SPEC + "thermal: {temperature: [5]}", "Did you mean 'temperatures'"),
        (START + "engine: {type: ase, calculater: emt}", "Did you mean 'calculator'"),
        (START + "engine: {type: expresso}", "Did you mean 'espresso'"),
        (START + "engine: {type: vasp, incar: {ENCUTT: 500}}", "Did you mean 'ENCUT'"),
        (START + "engine: {type: vasp, incar: {KSPACING: 0.2}}", "one mesh"),
        (START + "engine: {type: vasp, kpoints: [4, 4]}", "three of them"),
        ("structures: [{pth: a}]\nengine: emt", "Did you mean 'path'"),
        (START, "'engine' is required"),
        (ESPRESSO + "cutoff: 32}", '"32 Ry"'),
        (ESPRESSO + "cutoff: 400, input_data: {system: {nbdn: 8}}}", "Did you mean 'nbnd'"),
        (EMT_SPEC + "strain: {points: 3}", "too few"),
        (EMT_SPEC + "strain: {points: 1000000}", "too many"),
        (EMT_SPEC + "strain: {volume: 10}", "fraction"),
        (EMT_SPEC + "strain: {volume: .nan}", "finite"),
        (EMT_SPEC + "strain: {volume: 0.1, linear: 0.05}", "only one"),
        (EMT_SPEC + "strain: {volumes: [10, 11, 11, 12]}", "must all differ"),
        (EMT_SPEC + "relax: {at_each_volume: cell}", "'none', 'ions' or 'shape'"),
        (EMT_SPEC + "fit: {form: vinnet}", "vinet"),
        (EMT_SPEC + "sweeps: {cutoff: [400, 500, 600]}", "EMT has no cutoff"),
        (EMT_SPEC + "sweeps: {supercell: [1]}", "too few values"),
        (START + "engine: vasp\nsweeps: {cutoff: [400, 520]}", "too few values"),
        (START + "engine: vasp\nsweeps: {smearing: [0.1, 0.2, 0.3]}", "tetrahedra"),
        (START + "engine: a.b:c\nsweeps: {cutoff: [400, 500, 600]}", "keywords.cutoff"),
        (EMT_SPEC + "engine: vasp", 'line 3: found duplicate key "engine"'),
        (EMT_SPEC + "strain:\n\tpoints: 5", "not tabs"),
        ("structures: [*.cif]", "needs quotes"),
        ("- a list", "key: value"),
        ("", "empty|key: value"),
        pytest.param(BOMB, "aliases", id="exploding aliases"),
        ("a: &a [*a]", "aliases"),
    ],
)
def test_a_bad_spec_names_its_fault(tmp_path, text, cause):
    (tmp_path / "spec.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_spec(tmp_path / "spec.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_reads_the_same_however_it_is_saved(tmp_path, encoding):
    text = (
        EMT_SPEC + "# ±5 % in Å³\nname: 2026-12-20\ntags: [1.10, no, métal]\n"
        "sweeps:\nstrain: {linear: 5e-2}\n"
    )
    (tmp_path / "spec.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    spec = read_spec(tmp_path / "spec.yaml")
    assert (spec.name, spec.tags, spec.strain.linear) == (
        "2026-12-20",
        ["1.10", "no", "métal"],
        0.05,
    )


def test_json_with_tabs_is_a_spec(tmp_path):
    (tmp_path / "a.json").write_text(
        json.dumps({"structures": "a.cif", "engine": "emt"}, indent="\t")
    )
    assert read_spec(tmp_path / "a.json").structures[0].path == "a.cif"


@pytest.mark.parametrize("spec", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_is_valid(spec):
    recipe = read_spec(spec)
    for material in materials_in_files(recipe.structures, EXAMPLES):
        # Of a range in pressure, only the relaxation and three volumes are known beforehand.
        fewest = 4 if recipe.pressure_range else 5
        assert preview(make_plan(material, recipe)).calculations >= fewest


@pytest.mark.parametrize(
    ("strain", "ends"), [({}, (0.843, 1.157)), ({"linear": 0.05}, (0.857375, 1.157625))]
)
def test_volume_and_linear_strain_differ(strain, ends):
    volumes = np.array(preview(plan(strain=strain)).volumes) / bulk("Cu").get_volume()
    assert (len(volumes), volumes[0], volumes[-1]) == pytest.approx((11, *ends))


def test_volumes_for_a_whole_cell_are_refused():
    with pytest.raises(InputError, match="per atom"):
        plan(bulk("Cu", cubic=True), strain={"volumes": [44, 45, 46, 47, 48]})


def test_densities_that_give_one_mesh_count_once():
    steps = preview(
        plan(engine="vasp", sweeps={"kpoints": [1000, 1100, 2000, 2100, [12, 12, 12]]})
    ).steps
    assert steps[1:4] == ["vol_00", "vol_00_kpoints_12x12x12", "vol_01"]
    with pytest.raises(InputError, match="gives the mesh 10x10x10"):
        plan(engine="vasp", sweeps={"kpoints": [1100, 1200]})


def test_a_mesh_must_fold_into_each_supercell():
    engine, sweeps = {"type": "vasp", "incar": {"ISMEAR": 0}}, {"supercell": [2, 3]}
    assert plan(engine=engine, sweeps=sweeps).mesh == (12, 12, 12)
    with pytest.raises(InputError, match="multiple of 6x6x6"):
        plan(engine={**engine, "kpoints": [8, 8, 8]}, sweeps=sweeps)
    gamma = plan(engine=engine, sweeps={**sweeps, "supercell_kpoints": "gamma"})
    assert {run.mesh for run in gamma.variations} == {(1, 1, 1)}


def test_identity_follows_the_physics_and_nothing_else():
    vasp = {"type": "vasp"}
    same = [
        plan(engine=vasp),
        plan(engine={**vasp, "command": "srun vasp_std", "incar": {"NCORE": 4, "ENCUT": 520.0}}),
        plan(engine={**vasp, "potcar": {"Fe": "Fe"}}, tags=["a"], name="b", fit={"form": "vinet"}),
        plan(engine=vasp, strain={"volume": 0.157}, execution={"firework_per": "curve"}),
    ]
    magnetic = bulk("Cu")
    magnetic.set_initial_magnetic_moments([1])
    different = [
        plan(engine={**vasp, "incar": {"ENCUT": 600}}),
        plan(engine={**vasp, "kpoints": 3000}),
        plan(engine=vasp, strain={"points": 9}),
        plan(engine=vasp, relax={"initial": False}),
        plan(magnetic, vasp),
        plan(bulk("Cu", a=3.6), vasp),
    ]
    assert len({found.id for found in same}) == 1
    assert len({found.id for found in same + different}) == 1 + len(different)


def test_a_calculator_class_is_stored_by_its_path_and_an_object_is_refused():
    assert eos_workflow(bulk("Cu"), EMT).metadata == eos_workflow(bulk("Cu"), "emt").metadata
    with pytest.raises(InputError, match="give its class"):
        eos_workflow(bulk("Cu"), EMT())


def test_queue_settings_pass_through_and_started_materials_go_first():
    execution = {"category": "big", "queue": {"nodes": 2}, "priority": 5}
    copper, nickel = (eos_workflow(bulk(e), "emt", execution=execution).fws for e in ("Cu", "Ni"))
    assert {firework.spec["_category"] for firework in copper} == {"big"}
    assert [firework.spec.get("_queueadapter") for firework in copper] == [{"nodes": 2}] * 12 + [
        None
    ]
    relaxations, points, analyses = (
        [fws[n].spec["_priority"] for fws in (copper, nickel)] for n in (0, 1, -1)
    )
    assert 5 <= max(relaxations) < min(points) < max(points) < min(analyses) < 6


@pytest.mark.filterwarnings("error")
def test_meshes_and_repeats_are_stored_without_a_warning():
    recipe = make_recipe(
        engine={"type": "vasp", "kpoints": [4, 4, 4], "incar": {"ISMEAR": 0}},
        sweeps={"kpoints": [[6, 6, 6]], "supercell": [[2, 1, 1]]},
    )
    assert type(recipe).model_validate_json(recipe.model_dump_json()) == recipe


def test_numpy_values_tuples_and_ranges_equal_plain_ones():
    scripted = make_recipe(
        engine={"type": "vasp", "kpoints": np.array([4, 4, 4]), "incar": {"ISMEAR": np.int64(0)}},
        strain={"volumes": np.linspace(10, 14, 5)},
        sweeps={"supercell": range(1, 3), "kpoints": ((6, 6, 6), np.int64(4000))},
    )
    assert scripted == make_recipe(
        engine={"type": "vasp", "kpoints": [4, 4, 4], "incar": {"ISMEAR": 0}},
        strain={"volumes": [10, 11, 12, 13, 14]},
        sweeps={"supercell": [1, 2], "kpoints": [[6, 6, 6], 4000]},
    )

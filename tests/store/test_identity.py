"""A user's own material_id and metadata reach the result, and stay data on the way."""

import json
from datetime import date

import ase.db
import numpy as np
import pytest
from ase.build import bulk
from ase.io import write
from pymatgen.io.ase import AseAtomsAdaptor

from eos_workflows import AnalysisOptions, InputError, Material, Query, analyse_again, compute
from eos_workflows.campaigns.submission import check_all
from eos_workflows.plans.named_structures import materials_from, materials_in_files
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe, read_spec
from eos_workflows.report.html import write_report
from eos_workflows.report.terminal import print_result, print_results
from eos_workflows.store.results import ResultStore
from tests.in_memory import plan
from tests.report.samples import changed, sample
from tests.running import QUICK, run_here

ODD = {"a.b": 1, "$where": "sleep(1)", "": None, "né": {"$gt": ""}, "text": "$name", "n": 7}


def labelled(**info):
    atoms = bulk("Cu")
    atoms.info |= info
    return atoms


def labels(material, **settings):
    planned = make_plan(material, make_recipe(engine="emt", **settings))
    assert planned.id == plan(bulk("Cu")).id
    return planned.material_id, planned.metadata


def test_a_material_overrules_the_settings_and_these_the_structure():
    atoms = labelled(material_id="own", a=1, metadata={"b": 1, "c": 1}, calculator=object())
    settings = {"material_id": "set", "metadata": {"b": 2, "c": 2}}
    for structure in (atoms, AseAtomsAdaptor.get_structure(atoms)):
        assert labels(Material(structure)) == ("own", {"a": 1, "b": 1, "c": 1})
    assert labels(Material(atoms), **settings) == ("set", {"a": 1, "b": 2, "c": 2})
    given = Material(atoms, material_id=np.int64(5), metadata={"c": 3})
    assert labels(given, **settings) == ("5", {"a": 1, "b": 2, "c": 3})


def test_values_from_scripts_become_plain_data():
    given = {"n": np.arange(2), "nan": np.nan, "day": date(2026, 1, 5), "big": 2**70, 3: (1, 2)}
    plain = {"n": [0, 1], "nan": None, "day": "2026-01-05", "big": str(2**70), "3": [1, 2]}
    assert labels(Material(bulk("Cu"), metadata=given)) == (None, plain)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"metadata": ["batch"]}, "keys and values"),
        ({"metadata": {"f": print}}, "may hold text, numbers"),
        ({"metadata": {"x": {"$ref": "a", "$id": 1}}}, "cannot store"),
        ({"metadata": {"x": "y" * 30_000}}, "limit"),
        ({"material_id": {"$ne": 1}}, "is text"),
    ],
)
def test_what_cannot_be_stored_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        labels(Material(bulk("Cu"), **given))
    with pytest.raises(InputError, match=cause):
        compute(bulk("Cu"), "emt", **given)


@pytest.mark.parametrize("name", ["Cu.extxyz", "Cu.traj", "Cu.db", "Cu.json", "document.json"])
def test_files_keep_their_labels(name, tmp_path):
    atoms, path = labelled(material_id="mp-30", batch=7), tmp_path / name
    if name == "Cu.db":
        ase.db.connect(path).write(bulk("Cu"), **atoms.info)
    elif name == "Cu.json":
        path.write_text(AseAtomsAdaptor.get_structure(atoms).to_json())
    elif name == "document.json":
        structure = AseAtomsAdaptor.get_structure(labelled(batch=7)).as_dict()
        path.write_text(json.dumps({"material_id": "mp-30", "structure": structure}))
    else:
        write(path, atoms)
    (material,) = materials_from(path)
    assert labels(material) == ("mp-30", {"batch": 7})


def test_a_spec_keeps_an_id_as_typed_and_gives_it_to_one_structure_only(tmp_path):
    def plans(text):
        (tmp_path / "spec.yaml").write_text(f"engine: emt\n{text}")
        spec = read_spec(tmp_path / "spec.yaml")
        checked = check_all(materials_in_files(spec.structures, tmp_path), spec, None)
        with checked.file:
            return list(checked)

    for element in ("Cu", "Ni"):
        write(tmp_path / f"{element}.vasp", bulk(element))
    (copper,) = plans("structures: [{path: Cu.vasp, material_id: 0030, metadata: {batch: 7}}]")
    assert (copper.material_id, copper.metadata) == ("0030", {"batch": 7})
    assert copper.file == str(tmp_path / "Cu.vasp")
    for text in ("[{path: '*.vasp', material_id: mp-1}]", "'*.vasp'\nmaterial_id: mp-1"):
        with pytest.raises(InputError, match="cannot all have the material_id"):
            plans(f"structures: {text}")


def test_keys_and_values_stay_data_in_the_database(launchpad, tmp_path):
    materials = [Material(bulk("Cu"), material_id="$ne", metadata=ODD), bulk("Ni")]
    copper, _ = run_here(launchpad, tmp_path, materials, **QUICK)
    assert (copper.material_id, copper.metadata) == ("$ne", ODD)

    def found(**conditions):
        return [result.formula for result in ResultStore(launchpad.db).find(Query(**conditions))]

    assert found(material_id="$ne") == found(metadata=ODD) == found(metadata={"n": "7"}) == ["Cu"]
    for absent in ({"n": {"$gt": 0}}, {"a": {"b": 1}}, {"n": 8}, {"text": "Cu"}, {"other": None}):
        assert found(metadata=absent) == []


def test_new_labels_reach_a_finished_result_at_no_cost(launchpad, tmp_path):
    def submitted(**given):
        return run_here(launchpad, tmp_path, Material(bulk("Cu"), **given), **QUICK)[0]

    first = submitted(material_id="mp-1", metadata={"a": 1, "b": 1})
    assert submitted().updated_at == first.updated_at
    submitted(material_id="mp-30", metadata={"a": 2, "c": 2})
    submitted(metadata={"a": 1})
    last = submitted(name="copper")
    assert (last.material_id, last.metadata) == ("mp-30", {"a": 1, "b": 1, "c": 2})
    assert ResultStore(launchpad.db).get("mp-30") == ResultStore(launchpad.db).get("mp-1") == last
    assert last.created_at == first.created_at and last.updated_at > first.updated_at
    assert last.calculations == first.calculations


def test_a_limit_on_b0_goes_by_the_value_that_is_shown(launchpad):
    store = ResultStore(launchpad.db)
    estimated = store.save(compute(bulk("Al"), "emt"))
    assert estimated.fit.b0 < 38 < estimated.headline.b0
    fixed = analyse_again(estimated, AnalysisOptions(fit={"fixed": {"b0": 37}}))
    store.save(fixed.model_copy(update={"id": "fixed"}))
    assert [result.id for result in store.find(Query(b0_min=38))] == [estimated.id]
    assert [result.id for result in store.find(Query(b0_max=38))] == ["fixed"]


def test_labels_are_shown_and_stay_text(tmp_path, capsys):
    marked = changed(sample("plain"), material_id="<i>mp-30", metadata={"<b>": "\x1b[2J<script>"})
    print_results([marked, sample("left-out")])
    print_result(marked, full=True)
    shown = capsys.readouterr().out
    assert shown.count("<i>mp-30") == 2 and "<script>" in shown and "\x1b" not in shown
    for results in ([marked], [marked, sample("left-out")]):
        write_report(results, tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text()
        assert "&lt;i&gt;mp-30" in page and "2J&lt;script&gt;" in page and "<i>mp" not in page


def test_a_truth_value_is_found_as_the_csv_spells_it(launchpad):
    store = ResultStore(launchpad.db)
    store.save(changed(sample("plain"), metadata={"stable": True}))
    counts = [store.count(Query(metadata={"stable": text})) for text in ("True", "TRUE", "False")]
    assert counts == [1, 1, 0]


def test_an_id_names_its_present_owner_before_a_former_one(launchpad):
    store = ResultStore(launchpad.db)
    store.save(changed(sample("plain"), id="former", material_id="mp-31", aliases=["mp-30"]))
    assert store.get("mp-30").id == "former"
    store.save(changed(sample("plain"), id="present", material_id="mp-30"))
    assert store.get("mp-30").id == "present"

"""Documents that emmet-core accepts, with the result's numbers, in files and in collections."""

import csv
import json

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.optimize import BFGS
from ase.units import GPa
from emmet.core.elasticity import ElasticityDoc, get_derived_properties
from emmet.core.eos import EOSDoc
from pymatgen.analysis.elasticity import ElasticTensor
from pymatgen.core import Structure
from pytest import approx

from eos_workflows import InputError, Material, compute, export_results, to_dataframe
from eos_workflows.export.documents import emmet_document
from eos_workflows.export.elasticity import elasticity_document
from tests.report.samples import changed, sample
from tests.running import QUICK, run_here


@pytest.fixture(scope="module")
def nickel():
    """Hexagonal, and turned so that the frame of its cell is not that of its tensor."""
    atoms = bulk("Ni", "hcp", a=2.48)
    atoms.rotate(40, (1, 2, 3), rotate_cell=True)
    return compute(atoms, "emt", elastic=True, material_id="mp-10257", strain={"points": 5})


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("mp-149", True),
        ("mp-aaaaaaft", True),
        ("JVASP-1002", True),
        ("agm003", False),
        ("149", False),
        (None, False),
    ],
)
def test_emmet_takes_the_task_id_and_mistakes_it_for_no_other(given, kept, tmp_path):
    result = changed(sample("plain"), material_id=given)
    document = emmet_document(result)
    assert (document["task_id"] == given) if kept else document["task_id"].startswith("eos-")
    assert EOSDoc.model_validate_json(EOSDoc(**document).model_dump_json()).task_id
    assert document["eos_workflows"]["material_id"] == given
    changes = export_results(result, tmp_path / "out.jsonl", "emmet").changed
    assert ("made_up_id" not in changes) == kept


def test_the_curve_has_the_numbers_of_the_result(nickel):
    fits = {fit.model.value: fit for fit in EOSDoc(**emmet_document(nickel)).eos}
    assert len(fits) == 8
    for form, theirs in fits.items():
        ours = nickel.fits[form]
        assert (
            ours.v0,
            ours.b0,
            ours.b0_prime,
            ours.e0,
        ) == (theirs.V0, theirs.B0, theirs.B1, theirs.E0)


def test_the_tensor_is_in_the_frame_of_the_structure_as_a_finite_difference_shows(nickel):

    document = ElasticityDoc(**json.loads(json.dumps(elasticity_document(nickel))))
    assert document.material_id == "mp-10257" and not document.deprecated
    assert np.array(document.elastic_tensor.ieee_format) == approx(
        np.array(nickel.elastic.tensor), abs=0.05
    )

    def stress(strain):
        atoms = document.structure.to_ase_atoms()
        atoms.set_cell(atoms.cell @ np.diag([1 + strain, 1, 1]), scale_atoms=True)
        atoms.calc = EMT()
        BFGS(atoms, logfile=None).run(fmax=1e-5)
        return atoms.get_stress() / GPa

    slopes = (stress(0.01) - stress(-0.01)) / 0.02
    assert np.abs(slopes[3:]).max() > 5
    assert document.elastic_tensor.raw[0] == approx(slopes, abs=1.5)


def test_the_averages_are_those_that_emmet_derives(nickel):
    document = ElasticityDoc(**elasticity_document(nickel))
    tensor = ElasticTensor.from_voigt(document.elastic_tensor.raw)
    theirs = get_derived_properties(Structure.from_dict(nickel.structure), tensor)
    for name in ("bulk_modulus", "shear_modulus"):
        assert dict(getattr(document, name)) == approx(dict(theirs[name]), abs=1e-3)
        assert getattr(document, name).vrh == getattr(nickel.elastic, name)
    for name in (
        "young_modulus",
        "homogeneous_poisson",
        "universal_anisotropy",
        "debye_temperature",
    ):
        assert getattr(document, name) == approx(theirs[name], rel=2e-3, abs=1e-3)
    assert document.sound_velocity.transverse == approx(
        theirs["sound_velocity"].transverse, rel=1e-3
    )
    assert np.array(document.compliance_tensor.raw) == approx(
        1000 * tensor.compliance_tensor.voigt, abs=1e-6
    )


def test_the_account_says_what_a_format_changes_or_leaves_out(nickel, tmp_path):
    def account(format, result=nickel):
        return export_results(result, tmp_path / "out.jsonl", format)

    assert {"without_tensor", "no_error_bars"} <= set(account("emmet").changed)
    assert account("jsonl").changed == {}
    assert list(account("emmet-elasticity", sample("plain")).left_out) == ["no_tensor"]


def test_each_key_of_the_metadata_has_a_column(tmp_path):
    odd = '=1+1;"x",\n@y'
    results = [
        changed(sample("plain"), material_id="mp-30", metadata={"batch": 7, "ids": [1, 2]}),
        changed(sample("left-out"), metadata={odd: "=cmd", "batch": 8}),
    ]
    export_results(results, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        first, second = csv.DictReader(file)
    assert (first["material_id"], first["metadata.batch"], first["metadata.ids"]) == (
        "mp-30",
        "7",
        "[1, 2]",
    )
    assert second["metadata.ids"] == "" and second['metadata.=1+1;"x",\n\'@y'] == "'=cmd"
    assert list(to_dataframe(results)["metadata.batch"]) == [7, 8]


def test_a_collection_keeps_one_document_for_each_material(launchpad, tmp_path, cli):
    materials = [Material(bulk("Cu"), material_id="mp-30"), bulk("Ni")]
    collection = launchpad.db.eos
    collection.insert_many([{"task_id": "mp-30", "stale": True}, {"task_id": "mp-1"}])
    plain = run_here(launchpad, tmp_path, materials, **QUICK)
    assert [export_results(plain, collection, "emmet").replaced for _ in range(2)] == [1, 2]

    elastic = run_here(launchpad, tmp_path, materials, elastic=True, **QUICK)
    done = cli("export", "-l", launchpad.file, "--collection", "eos", "--format", "emmet")
    assert "Removed 1 document" in done.stdout and "The elastic tensor is left out" in done.stdout
    assert collection.count_documents({}) == 3 and not collection.find_one({"stale": True})
    assert set(collection.distinct("eos_workflows.id")) == {result.id for result in elastic}
    assert elastic[0].fit.b0 == EOSDoc(**collection.find_one({"task_id": "mp-30"})).eos[0].B0

    cli("export", "-l", launchpad.file, "--collection", "c", "--format", "emmet-elasticity")
    tensor = launchpad.db.c.find_one({"material_id": "mp-30"}, {"_id": 0})
    assert tensor == json.loads(json.dumps(elasticity_document(elastic[0])))

    rival = changed(elastic[0], id="another engine", supersedes=[])
    assert list(export_results([elastic[0], rival], collection, "emmet").left_out) == ["same_key"]
    with pytest.raises(InputError, match="its own work"):
        export_results(elastic, launchpad.db.eos_results, "emmet")


def test_a_new_material_id_leaves_no_document_under_the_old_one(launchpad):
    collection = launchpad.db.eos
    for material_id in (None, "mp-30", "mp-31"):
        summary = export_results(
            changed(sample("plain"), material_id=material_id), collection, "emmet"
        )
    assert (collection.distinct("task_id"), summary.removed) == (["mp-31"], 1)


def test_one_format_does_not_overwrite_another(launchpad):
    result = changed(sample("plain"), material_id="mp-30")
    export_results(result, launchpad.db.eos, "emmet")
    with pytest.raises(InputError, match="another format"):
        export_results(result, launchpad.db.eos, "mp")
    assert EOSDoc(**launchpad.db.eos.find_one()).eos


def test_a_missing_value_rounds_no_whole_number_in_a_dataframe():
    results = [changed(sample("plain"), metadata=each) for each in ({"entry": 2**62 + 1}, {})]
    column = to_dataframe(results)["metadata.entry"]
    assert int(column[0]) == 2**62 + 1 and column.isna()[1]


@pytest.mark.parametrize(
    ("settings", "code"), [({}, "no_tensor"), ({"elastic": {}}, "tensor_failed")]
)
def test_a_tensor_that_failed_is_told_from_one_never_asked_for(settings, code, tmp_path):
    result = changed(sample("plain"), settings=settings)
    assert list(export_results(result, tmp_path / "out.jsonl", "emmet-elasticity").left_out) == [
        code
    ]

"""A result that holds all of another takes its place in listings, and both stay stored."""

import pytest
from ase.build import bulk

from eos_workflows import InputError, Query
from eos_workflows.campaigns.status import campaign_status
from eos_workflows.store.results import ResultStore
from tests.running import QUICK, run_here

PHONONS = {"supercell": 2, "volumes": 3}


@pytest.fixture
def store(launchpad):
    return ResultStore(launchpad.db)


@pytest.fixture
def copper(launchpad, tmp_path):
    return lambda **settings: run_here(launchpad, tmp_path, bulk("Cu"), **QUICK | settings)[0].id


def listed(store, **conditions):
    ids = {result.id for result in store.find(Query(**conditions))}
    assert store.count(Query(**conditions)) == len(ids)
    return ids


def test_more_of_the_same_is_listed_once(copper, store, launchpad, cli, tmp_path):
    plain, elastic = copper(name="first"), copper(elastic=True, name="second")
    assert listed(store) == {store.get("Cu").id} == {elastic}
    assert listed(store, superseded=True) == listed(store, ids=[plain, elastic]) == {plain, elastic}
    assert listed(store, campaign="first") == {store.get(plain).id} == {plain}
    assert (
        campaign_status(launchpad).materials["ok"] + campaign_status(launchpad).materials["warning"]
        == 1
    )
    copper(tags=["stored again"])
    assert listed(store) == {elastic}

    place = "--launchpad", launchpad.file
    assert "superseded" in cli("results", *place, "--all").stdout
    assert cli("report", "Cu", *place, "--json").json["written"] == 1
    assert "<tr data-key" not in (tmp_path / "report.html").read_text()
    store.collection.delete_one({"_id": elastic})
    assert listed(store) == {plain}


def test_only_a_result_that_holds_everything_supersedes(copper, store):
    elastic, thermal = copper(elastic=True), copper(phonons=PHONONS)
    copper()
    wider = copper(strain={"points": 5, "volume": 0.2})
    assert listed(store) == {elastic, thermal, wider}
    with pytest.raises(InputError, match="several results"):
        store.get("Cu")
    both = copper(elastic=True, phonons=PHONONS)
    assert listed(store) == {both, wider}
    other_strain = copper(elastic={"strain": 0.02}, phonons=PHONONS)
    assert listed(store) == {both, wider, other_strain}
    copper(elastic=True, material_id="mp-30")
    assert listed(store) == {both, wider, other_strain, elastic}


def test_of_two_that_hold_the_same_the_later_is_listed(copper, store):
    first, second = (copper(strain={"points": 5, "extend": rounds}) for rounds in (4, 2))
    assert first != second and listed(store) == {second}

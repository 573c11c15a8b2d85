"""A campaign stored in format version 1 must open, and finish, in every release.

version_1.json is that campaign's database. Never write it again: a new version gets a new file.
"""

from pathlib import Path

import pytest
from ase import Atoms
from ase.build import bulk
from bson import json_util
from fireworks import FWorker
from fireworks.core.rocket_launcher import launch_rocket

import eos_workflows
from eos_workflows.plans.plan import load_plan
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.builders import build_workflow
from eos_workflows.workflows.refitting import refit
from tests.in_memory import plan

STORED = Path(__file__).with_name("version_1.json")
FIVE = {"strain": {"points": 5}}
ESPRESSO = {
    "type": "espresso",
    "pseudo_dir": "/no/pseudo",
    "pseudopotentials": {"Al": "Al.UPF"},
    "cutoff": 300,
}
# Finished; stopped after three Fireworks; queued as one Firework; and two that wait for a cluster.
SUBMISSIONS = [
    ("Cu", 3.6, "emt", {**FIVE, "sweeps": {"shear": [0.01]}, "tags": ["old"]}),
    ("Ni", 3.5, "emt", FIVE),
    ("Au", 4.0, "emt", {**FIVE, "execution": {"firework_per": "curve"}}),
    ("Pt", 4.0, "vasp", {**FIVE, "execution": {"category": "dft"}}),
    ("Al", 4.0, ESPRESSO, {**FIVE, "execution": {"category": "dft"}}),
]


def submit_all(launchpad):
    return [
        eos_workflows.submit(
            Atoms(
                element, cell=[[0, a / 2, a / 2], [a / 2, 0, a / 2], [a / 2, a / 2, 0]], pbc=True
            ),
            engine,
            launchpad=launchpad,
            **settings,
        )
        for element, a, engine, settings in SUBMISSIONS
    ]


@pytest.fixture
def stored(launchpad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    collections = json_util.loads(STORED.read_text())
    launchpad.fw_id_assigner.delete_many({})
    for name, documents in collections.items():
        launchpad.db[name].insert_many(documents)
    return collections


def holds(new, old):
    """Whether all of `old` is in `new`, which may have gained fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_its_result_opens_whole_and_can_be_analysed_again(launchpad, stored):
    copper = ResultStore(launchpad.db).get("Cu")
    (document,) = stored["eos_results"]
    assert holds({"_id": copper.id, **copper.model_dump(mode="json")}, document)
    again = refit(launchpad, copper, {"fit": {"form": "vinet"}})
    assert again.fit.b0 == pytest.approx(document["fits"]["vinet"]["b0"])


def test_its_identities_hold(launchpad, stored):
    assert [submission.added for submission in submit_all(launchpad)] == [0] * len(SUBMISSIONS)


def test_its_queued_fireworks_finish_from_what_was_done(launchpad, stored):
    while launch_rocket(launchpad, FWorker(category="__none__"), strm_lvl="ERROR"):
        pass
    assert {
        r.formula: r.status != "failed" for r in ResultStore(launchpad.db).find()
    } == dict.fromkeys(["Au", "Cu", "Ni"], True)
    assert launchpad.db.eos_calculations.count_documents({}) == 11 + 6 + 6
    for firework in stored["fireworks"]:
        (task,) = launchpad.get_fw_by_id(firework["fw_id"]).tasks
        assert load_plan(task["plan"]).id == firework["spec"]["eos_id"]


@pytest.mark.parametrize(("keyword", "added"), [("basis.ecut", 0), ("basis.other", 1)])
def test_an_id_without_keywords_holds_only_for_the_same_ones(launchpad, keyword, added):
    engine = {
        "calculator": "tests.calculators:PlaneWaveEMT",
        "kwargs": {"basis": {"ecut": 400, "other": 400}},
    }
    copper, sweeps = bulk("Cu", a=3.59), {"cutoff": [500, 600]}
    first = plan(copper, engine | {"keywords": {"cutoff": "basis.ecut"}}, sweeps=sweeps)
    as_released = {"id": "de9c82e458f1e9950409281c", "engine_id": plan(copper, engine).engine_id}
    launchpad.add_wf(build_workflow(first.model_copy(update=as_released)))
    engine["keywords"] = {"cutoff": keyword}
    assert eos_workflows.submit(copper, engine, launchpad=launchpad, sweeps=sweeps).added == added

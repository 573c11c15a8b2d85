"""A campaign that the first release began with a fault in its inputs ends right."""

import json

import pytest
from ase.build import bulk
from fireworks import FWorker
from fireworks.core.rocket_launcher import launch_rocket

import eos_workflows
from eos_workflows import Query, open_results
from eos_workflows.engines.ase import AseEngine
from eos_workflows.plans import first_release
from eos_workflows.workflows.refitting import refit
from tests.in_memory import plan

pytestmark = pytest.mark.slow
RIGHT = pytest.approx(11.57, abs=0.02)


def submit(launchpad, per):
    settings = {"strain": {"points": 6, "volume": 0.1}, "execution": {"firework_per": per}}
    return eos_workflows.submit(bulk("Cu"), "emt", launchpad=launchpad, **settings)


def work(launchpad, most=50):
    for _ in range(most):
        if not launch_rocket(launchpad, FWorker(), strm_lvl="ERROR"):
            break


def only_result(launchpad):
    with open_results(launchpad=launchpad) as results:
        (result,) = results.find()
        assert results.count(Query(status=result.status)) == 1
        return result


@pytest.fixture
def begin_wrongly(launchpad, tmp_path, monkeypatch):
    """As that release: wrong energies, under ids that name no fault, and results with no extras."""
    monkeypatch.chdir(tmp_path)
    run = AseEngine.run

    def wrongly(*arguments):
        point = run(*arguments)
        tilted = point.energy - 0.01 * point.volume
        lacking = dict.fromkeys(["free_energy", "pressure", "stress"])
        return point.model_copy(update={"energy": tilted, **lacking})

    def begin(per, fireworks):
        with monkeypatch.context() as released:
            released.setattr(AseEngine, "run", wrongly)
            ids = submit(launchpad, per).ids
            work(launchpad, fireworks)
        launchpad.db.eos_results.update_many({}, {"$unset": {"extras": ""}})
        monkeypatch.setattr(first_release, "_faults", lambda *_: ["units"])
        return ids

    return begin


@pytest.mark.parametrize(("fireworks", "again"), [(0, True), (1, False), (4, True)])
def test_an_unfinished_workflow_ends_right(launchpad, begin_wrongly, fireworks, again):
    ids = begin_wrongly("calculation", fireworks)
    if again:
        assert submit(launchpad, "calculation").ids == ids
    work(launchpad)
    result = only_result(launchpad)
    assert (result.status, result.fit.v0, len(result.curve_points)) == ("ok", RIGHT, 6)


@pytest.mark.parametrize(("per", "by_retry"), [("calculation", False), ("curve", True)])
def test_a_finished_result_is_marked_until_it_is_replaced(launchpad, begin_wrongly, per, by_retry):
    begin_wrongly(per, 50)
    assert launchpad.db.eos_results.find_one()["status"] == "ok"
    refit(launchpad, only_result(launchpad), {"fit": {"form": "vinet"}})
    wrong = only_result(launchpad)
    assert (wrong.status, wrong.fit.form) == ("warning", "vinet")
    assert [warning.code for warning in wrong.warnings] == ["earlier_release_fault"]
    assert wrong.fit.v0 != RIGHT

    assert eos_workflows.retry(launchpad=launchpad) if by_retry else submit(launchpad, per).added
    work(launchpad)
    right = only_result(launchpad)
    assert (right.id, right.status, right.fit.v0) == (wrong.id, "ok", RIGHT)
    assert submit(launchpad, per).added == 0


@pytest.mark.parametrize(
    ("keywords", "codes"),
    [
        ({"nspin": 2}, ["earlier_release_fault"]),
        ({"input_dft": "hse"}, ["doubtful_stress", "earlier_release_fault"]),
    ],
)
def test_settings_that_are_refused_today_still_get_their_marks(launchpad, keywords, codes):
    files = {"pseudo_dir": "/no/pseudo", "pseudopotentials": {"Mg": "Mg.UPF"}}
    planned = plan(bulk("Mg"), {"type": "espresso", "cutoff": 300, **files}).model_dump(mode="json")
    planned["recipe"]["engine"]["input_data"] = keywords
    launchpad.db.eos_plans.insert_one({"_id": planned["id"], "plan": json.dumps(planned)})
    result = {"id": planned["id"], "name": "Mg", "status": "ok", "schema_version": 1}
    launchpad.db.eos_results.insert_one({"_id": planned["id"], **result})
    assert [warning.code for warning in only_result(launchpad).warnings] == codes

"""A refit changes the analysis alone, and what an earlier release's refit damaged is restored."""

import json
import time

import pytest
from ase.build import bulk

import eos_workflows
from eos_workflows.documents.point import Point
from eos_workflows.plans.plan import load_plan
from eos_workflows.plans.stages import phonons
from eos_workflows.workflows.refitting import refit
from tests.campaigns.test_earlier_faults import only_result, work
from tests.in_memory import without_circumstances

pytestmark = pytest.mark.slow
PRECISION = {"precision": {"b0": "2 %"}}
PHONONS = {"phonons": {"supercell": 3, "volumes": 3}}
HOT = {"thermal": {"temperatures": [1300]}}


@pytest.fixture
def finished(launchpad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(atoms=None, engine="emt", per="curve", **settings):
        execution = {"firework_per": per}
        eos_workflows.submit(
            atoms or bulk("Cu"), engine, launchpad=launchpad, execution=execution, **settings
        )
        work(launchpad, 200)
        return only_result(launchpad)

    return run


def calculations(launchpad):
    return {each["_id"]: each.get("failure") for each in launchpad.db.eos_calculations.find()}


def as_of_the_second_release(launchpad):
    later = ["created_at", "calculations", "elastic.max_force"]
    launchpad.db.eos_results.update_many({}, {"$unset": dict.fromkeys(later, "")})


@pytest.mark.parametrize("per", ["calculation", "curve"])
def test_each_refit_of_a_precision_result_takes_effect_on_the_same_runs(launchpad, finished, per):
    first, before = finished(per=per, **PRECISION), calculations(launchpad)
    for form in ("murnaghan", "vinet", "birch_murnaghan"):
        again = refit(launchpad, only_result(launchpad), {"fit": {"form": form}})
        assert (again.fit.form, calculations(launchpad)) == (form, before)
    assert without_circumstances(only_result(launchpad)) == without_circumstances(first)


@pytest.mark.parametrize("per", ["calculation", "curve"])
def test_phonons_serve_a_higher_temperature_than_was_submitted(launchpad, finished, per):
    first, before = finished(per=per, **PHONONS), calculations(launchpad)
    hot = refit(launchpad, first, HOT)
    assert (hot.options.thermal.temperatures, hot.phonons) == ([1300], first.phonons)
    assert hot.thermal is not None
    assert calculations(launchpad) == before


def test_a_machine_without_phonopy_loses_no_phonons(launchpad, finished, monkeypatch):
    first = finished(**PHONONS)
    monkeypatch.setattr(phonons, "displaced_supercells", None)
    again = refit(launchpad, first, {"fit": {"form": "vinet"}})
    assert (again.fit.form, again.phonons) == ("vinet", first.phonons)


def test_stages_that_now_want_other_runs_leave_a_result_whole(launchpad, finished, monkeypatch):
    first, before = finished(**PHONONS), calculations(launchpad)
    monkeypatch.setattr(phonons, "_RUNG", 0.007)
    tagged = finished(tags=["later"], **PHONONS)
    assert (tagged.tags, tagged.phonons) == (["later"], first.phonons)
    assert calculations(launchpad) == before


def damage(launchpad, result, alter):
    """Store what that release's refit left: an altered plan, and a loss that never happened."""
    plan = json.loads(launchpad.db.eos_plans.find_one()["plan"])
    alter(plan["recipe"])
    latest = {"plan": json.dumps(plan | {"created": time.time()}), "created": time.time()}
    launchpad.db.eos_plans.update_one({}, {"$set": latest})
    lost = Point(label="never", used=False, failure="lost", reason="Its worker died.")
    calculation = {"_id": "never", "result_id": result.id, "failure": "lost"}
    launchpad.db.eos_calculations.insert_one(calculation | {"point": lost.model_dump_json()})
    spoilt = {"$push": {"points": lost.model_dump(mode="json")}, "$set": {"phonons": None}}
    launchpad.db.eos_results.update_one({}, spoilt)
    as_of_the_second_release(launchpad)


def judge_another_fit(recipe):
    recipe["precision"]["fit"] = {"form": "vinet"}


def reach_1300_k(recipe):
    recipe["phonons"]["max_temperature"] = None
    recipe |= HOT


@pytest.mark.parametrize(
    ("settings", "alter"), [(PRECISION, judge_another_fit), (PHONONS, reach_1300_k)]
)
def test_a_damaged_result_is_restored_when_it_is_opened(launchpad, finished, settings, alter):
    first, before = finished(**settings), calculations(launchpad)
    damage(launchpad, first, alter)
    healed = only_result(launchpad)
    assert (healed.points, healed.phonons) == (first.points, first.phonons)
    assert calculations(launchpad) == before
    recipe = load_plan(launchpad.db.eos_plans.find_one()["plan"]).recipe
    name = next(iter(settings))
    assert getattr(recipe, name).model_dump(mode="json", exclude_none=True) == first.settings[name]


def test_a_damaged_result_that_needs_new_runs_is_marked_until_a_retry(launchpad, finished):
    first = finished(**PHONONS)
    damage(launchpad, first, reach_1300_k)
    launchpad.db.eos_calculations.delete_one({"_id": first.calculations[-1].id})
    assert only_result(launchpad).warnings[0].code == "earlier_release_fault"
    eos_workflows.retry(launchpad=launchpad)
    work(launchpad)
    assert only_result(launchpad).phonons == first.phonons


@pytest.mark.parametrize(("lattice", "is_marked"), [("hcp", True), ("fcc", False)])
def test_an_old_tensor_whose_ions_may_be_clamped_is_replaced(
    launchpad, finished, monkeypatch, lattice, is_marked
):
    atoms = bulk("Cu", lattice, a=2.54 if lattice == "hcp" else 3.59)
    settings = {"engine": {"calculator": "emt", "fmax": 0.2}, "elastic": True}
    with monkeypatch.context() as released:
        released.setattr("eos_workflows.plans.stages.elastic.ElasticConstants.max_force", None)
        old = finished(atoms, **settings)
    as_of_the_second_release(launchpad)
    codes = [warning.code for warning in only_result(launchpad).warnings]
    assert ("earlier_release_fault" in codes) == is_marked
    new = finished(atoms, **settings)
    assert "earlier_release_fault" not in [warning.code for warning in new.warnings]
    assert (new.elastic.tensor[5][5] < 0.9 * old.elastic.tensor[5][5]) == is_marked

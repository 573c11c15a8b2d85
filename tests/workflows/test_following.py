"""A workflow that takes its structure from the Firework before it."""

from pathlib import Path

import pytest
from ase.build import bulk
from fireworks import FiretaskBase, Firework, FWAction, Workflow, explicit_serialize
from fireworks.core.rocket_launcher import launch_rocket
from pymatgen.io.ase import AseAtomsAdaptor

from eos_workflows import compute, eos_workflow, submit
from eos_workflows.campaigns.status import campaign_ids, campaign_status
from eos_workflows.plans.spec_reader import make_recipe
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.deferred import DeferredPlan
from tests.in_memory import plan
from tests.released.test_version_1 import ESPRESSO
from tests.running import QUICK


@explicit_serialize
class PassOn(FiretaskBase):
    def run_task(self, fw_spec):
        structure = AseAtomsAdaptor.get_structure(bulk(Path("element").read_text()))
        structure.properties["material_id"] = "mp-30"
        return FWAction(update_spec={self["key"]: structure})


@pytest.fixture
def drain(launchpad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("element").write_text("Cu")

    def drain():
        while launch_rocket(launchpad, strm_lvl="CRITICAL"):
            pass

    return drain


def chain(*parts):
    workflow = parts[0]
    for part in parts[1:]:
        workflow.append_wf(part, workflow.leaf_fw_ids)
    return workflow


def giver(key="structure"):
    return Workflow([Firework(PassOn(key=key), name="before")])


def test_it_follows_a_firework_and_its_reruns(launchpad, drain):
    def passed_on():
        drain()
        after = launchpad.fireworks.find_one({"name": "after", "state": "COMPLETED"})
        return ResultStore(launchpad.db).get(after["spec"]["eos_result_id"])

    def rerun():
        launchpad.rerun_fw(launchpad.fireworks.find_one({"name": "before"})["fw_id"])

    eos = eos_workflow(None, "emt", structure_key="relaxed", elastic=True, **QUICK)
    after = Workflow([Firework(PassOn(key="unused"), name="after")])
    launchpad.add_wf(chain(giver("relaxed"), eos, after))
    result, expected = passed_on(), compute(bulk("Cu"), "emt", elastic=True, **QUICK)
    assert (result.id, result.fit, result.material_id) == (expected.id, expected.fit, "mp-30")
    assert launchpad.workflows.find_one()["metadata"] == {"eos_id": result.id}
    assert campaign_status(launchpad).materials["pending"] == 0

    fireworks = launchpad.fireworks.count_documents({})
    rerun()
    assert (passed_on().id, launchpad.fireworks.count_documents({})) == (result.id, fireworks)
    Path("element").write_text("Ni")
    rerun()
    assert passed_on().formula == "Ni"


def test_it_follows_another_equation_of_state(launchpad, drain):
    first = eos_workflow(bulk("Cu"), "emt", name="first", **QUICK)
    launchpad.add_wf(chain(first, eos_workflow(None, "emt", name="second", **QUICK)))
    drain()
    first, second = ResultStore(launchpad.db).find()
    assert second.points[2].volume == pytest.approx(first.headline.v0)


def test_a_missing_structure_fizzles_with_its_cause(launchpad, drain):
    launchpad.add_wf(chain(giver("other"), eos_workflow(None, "emt")))
    drain()
    action = launchpad.launches.find_one({"state": "FIZZLED"})["action"]
    assert (
        "No structure was passed on under 'structure'"
        in action["stored_data"]["_exception"]["_stacktrace"]
    )
    status = campaign_status(launchpad)
    (group,) = status.failed_results
    assert (status.materials["failed"], group.code) == (1, "no_structure")
    assert group.message.startswith("No structure was passed on")


def test_the_workflows_of_others_are_no_part_of_a_campaign(launchpad):
    launchpad.add_wf(giver())
    (id_,) = submit(
        [bulk("Cu")], "emt", launchpad=launchpad, execution={"firework_per": "curve"}
    ).ids
    assert campaign_ids(launchpad) == [id_]
    status = campaign_status(launchpad)
    assert (status.materials["pending"], status.fireworks) == (1, {"READY": 1})


def test_a_task_document_of_atomate_gives_its_final_structure():
    given, final = (AseAtomsAdaptor.get_structure(bulk("Cu", a=a)).as_dict() for a in (3.5, 3.6))
    waiting = DeferredPlan(name=None, recipe=make_recipe(engine="emt"))
    found = waiting.plan_for({"input": {"structure": given}, "output": {"structure": final}})
    assert found.structure.volume_per_atom == pytest.approx(3.6**3 / 4)


@pytest.mark.parametrize("engine", ["emt", "vasp", ESPRESSO])
def test_waiting_for_the_structure_changes_no_id(engine):
    settings = {"strain": {"volumes": [15, 16, 17, 18]}, "elastic": True}
    text = DeferredPlan(name=None, recipe=make_recipe(engine=engine, **settings)).model_dump_json()
    waited = DeferredPlan.model_validate_json(text).plan_for(bulk("Al"))
    assert waited.id == plan(bulk("Al"), engine, **settings).id

"""Submitting again, at once, or after a kill adds only what is new."""

import json

import pytest
from ase.build import bulk
from ase.io import write

import eos_workflows
from eos_workflows.campaigns.submission import firework_document
from tests.running import EXAMPLES, QUICK, TROUBLED, alloys, started, write_spec


def assert_whole(launchpad, workflows):
    nodes = [node for workflow in launchpad.workflows.find() for node in workflow["nodes"]]
    assert launchpad.workflows.count_documents({}) == workflows
    assert sorted(nodes) == sorted(launchpad.fireworks.distinct("fw_id"))


def test_only_new_structures_are_added(launchpad):
    first = eos_workflows.submit(alloys(3), "emt", launchpad=launchpad)
    second = eos_workflows.submit([*alloys(5), *alloys(1)], "emt", launchpad=launchpad)
    assert (first.added, second.added, second.duplicates) == (3, 2, 1)
    assert second.ids[:3] == first.ids
    assert_whole(launchpad, 5)


def test_fireworks_are_stored_as_fireworks_would_store_them():
    execution = {"category": "métal", "queue": {"nodes": 2, "exclusive": True, "qos": None}}
    for firework in eos_workflows.eos_workflow(bulk("Cu"), "emt", execution=execution).fws:
        assert firework_document(firework) == firework.to_db_dict()


def test_a_workflow_added_by_hand_is_not_added_again(launchpad):
    launchpad.add_wf(eos_workflows.eos_workflow(bulk("Cu"), "emt"))
    assert eos_workflows.submit(bulk("Cu"), "emt", launchpad=launchpad).added == 0


def test_two_shells_at_once_add_each_structure_once(launchpad, tmp_path):
    command = (
        "submit",
        write_spec(tmp_path, list(alloys(300))),
        "--launchpad",
        launchpad.file,
        "--json",
    )
    with started(*command, cwd=tmp_path) as one, started(*command, cwd=tmp_path) as two:
        assert sum(json.loads(shell.communicate()[0])["added"] for shell in (one, two)) == 300
    assert_whole(launchpad, 300)


@pytest.mark.parametrize("unwritten", [{}, {"state": "READY"}, {"fw_id": {"$gt": 7}}])
def test_a_submission_cut_short_is_completed(launchpad, unwritten):
    def stored():
        return [(fw["name"], fw["state"]) for fw in launchpad.fireworks.find().sort("fw_id")]

    eos_workflows.submit(alloys(2), "emt", launchpad=launchpad)
    whole = stored()
    launchpad.fireworks.delete_many(unwritten)
    eos_workflows.submit(alloys(2), "emt", launchpad=launchpad, execution={"firework_per": "curve"})
    assert stored() == whole


def test_new_fit_options_cost_no_calculation_and_new_settings_only_new_ones(cli, tmp_path):
    def run(**settings):
        engine = {"calculator": TROUBLED, "kwargs": {"folder": str(tmp_path)}}
        (result,) = cli(
            "run", write_spec(tmp_path, bulk("Cu"), engine, **QUICK, **settings), "--json"
        ).json
        return result, len((tmp_path / "jobs").read_text().split())

    first, jobs = run()
    assert jobs == 7
    vinet, jobs = run(fit={"form": "vinet"}, tags=["later"])
    assert (vinet["id"], vinet["fit"]["form"], vinet["tags"], jobs) == (
        first["id"],
        "vinet",
        ["later"],
        7,
    )
    (refitted,) = cli("refit", "--form", "murnaghan", "--json").json
    assert refitted["fit"]["b0"] == pytest.approx(first["fits"]["murnaghan"]["b0"])
    _, jobs = run(sweeps={"shear": 0.01})
    assert jobs == 12
    assert len(cli("results", "--all", "--json").json) == 2


def test_an_unusable_structure_is_reported_and_stops_no_other(cli, tmp_path):
    for folder, element in (("a", "Cu"), ("b", "Fe"), ("c", "Ni"), ("d", "Ni")):
        (tmp_path / folder).mkdir()
        write(tmp_path / folder / "POSCAR", bulk(element))
    (tmp_path / "d" / "POSCAR").write_text("lost in transit")
    (tmp_path / "spec.yaml").write_text(
        json.dumps({"structures": "*/POSCAR", "engine": "emt", **QUICK})
    )
    done = cli("run", "spec.yaml", "--json", status=1)
    assert [result["name"] for result in done.json] == ["a/POSCAR", "c/POSCAR"]
    assert "b/POSCAR: EMT has no parameters for Fe" in done.stderr
    assert "d/POSCAR is in an unknown format" in done.stderr


@pytest.mark.slow
def test_a_name_stays_text_and_never_leaves_the_folder(tmp_path):
    name = "../../$(touch x) {$ne: 1} [red]"
    engine = {"calculator": TROUBLED, "kwargs": {"folder": str(tmp_path)}}
    (result,) = eos_workflows.run(
        {name: bulk("Cu")}, engine, directory=tmp_path / "c", tags=["$gt"], **QUICK
    )
    assert (result.name, result.tags) == (name, ["$gt"])
    assert (tmp_path / "jobs").read_text().startswith("touch_x_ne_1_red/")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "absent.yaml"], "absent.yaml"),
        (["run", "absent.cif", "--calculator", "emt"], "absent.cif does not exist"),
        (["run", EXAMPLES / "structures/Cu.vasp"], "--calculator"),
        (["run", EXAMPLES / "structures/Si.vasp", "--calculator", "emt"], "no parameters for Si"),
        (
            ["run", EXAMPLES / "structures/Cu.vasp", "--calculator", "no.such:thing"],
            "cannot be imported",
        ),
        (["run", EXAMPLES / "silicon_espresso.yaml", "--command", "no_pw.x"], "no_pw.x"),
        (["submit", EXAMPLES / "copper_emt.yaml"], "--launchpad"),
        (["status", "--dir", "nowhere"], "no campaign folder"),
    ],
)
def test_bad_input_is_one_message_and_leaves_nothing(cli, tmp_path, arguments, cause):
    (message,) = cli(*arguments, status=2).stderr.splitlines()
    assert cause in message
    assert not list(tmp_path.iterdir())

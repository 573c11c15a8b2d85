"""From a structure to a stored result, as users do it."""

import subprocess

import pytest
from ase.build import bulk
from fireworks import Firework, PyTask, Workflow
from fireworks.core.rocket_launcher import launch_rocket
from pymatgen.core import Structure
from pymatgen.io.ase import AseAtomsAdaptor

import eos_workflows
from eos_workflows.store.results import ResultStore
from tests.in_memory import assert_is_copper
from tests.running import EXAMPLES, QUICK, script, started, wait_until, write_spec


@pytest.fixture
def compute(launchpad, tmp_path, monkeypatch):
    """A plain workflow through plain FireWorks calls."""
    monkeypatch.chdir(tmp_path)

    def run(structure, engine="emt", **settings):
        workflow = eos_workflows.eos_workflow(structure, engine=engine, **settings)
        assert type(workflow) is Workflow
        launchpad.add_wf(Workflow.from_dict(workflow.to_dict()))
        while launch_rocket(launchpad, strm_lvl="ERROR"):
            pass
        return ResultStore(launchpad.db).get(workflow.metadata["eos_id"])

    return run


def test_copper_is_read_back_by_a_second_process(cli, tmp_path):
    assert "GPa" in cli("run", EXAMPLES / "copper_emt.yaml").stdout
    (result,) = cli("results", "--json").json
    assert_is_copper(result)
    assert result["lattice"]["a"] == pytest.approx((4 * result["estimate"]["v0"]) ** (1 / 3))
    assert result["space_group"] == {"symbol": "Fm-3m", "number": 225}
    assert Structure.from_dict(result["structure"]).volume == pytest.approx(
        result["estimate"]["v0"]
    )
    assert result["fw_ids"] == list(range(1, 17))
    assert [point["fw_id"] for point in result["points"][:11]] == list(range(2, 13))
    assert result["settings"]["engine"]["calculator"] == "emt"
    status = cli("status", "--dir", "copper_emt.eos", "--json").json
    assert status["materials"] == {"ok": 1, "warning": 0, "failed": 0, "pending": 0}
    assert status["fireworks"] == {"COMPLETED": 16}


@pytest.mark.parametrize("initial", [True, False])
def test_conventional_cell_gives_the_same(compute, initial):
    structure = AseAtomsAdaptor.get_structure(bulk("Cu", a=3.59, cubic=True))
    assert_is_copper(compute(structure, relax={"initial": initial}).model_dump())


def test_stock_workers_in_separate_folders_agree_with_run(cli, tmp_path):
    spec = EXAMPLES / "copper_emt.yaml"
    launchpad = tmp_path / "served" / "my_launchpad.yaml"
    with started("serve", "--dir", "served", cwd=tmp_path) as server:
        assert "is up" in server.stdout.readline()
        # The user's own FireWorks configuration: the file in the current folder.
        assert cli("submit", spec, "--json", cwd=launchpad.parent).json["added"] == 1
        workers = []
        for name in ("a", "b"):
            (tmp_path / name).mkdir()
            command = [script("rlaunch"), "-s", "-l", launchpad, "rapidfire", "--sleep", "1"]
            workers.append(subprocess.Popen(command, cwd=tmp_path / name))
        assert [worker.wait(120) for worker in workers] == [0, 0]
        (stock,) = cli("results", "--launchpad", launchpad, "--json").json
    wait_until(lambda: not launchpad.exists())
    (ours,) = cli("run", spec, "--json").json
    assert_is_copper(stock)
    assert (stock["id"], stock["fit"]) == (ours["id"], ours["fit"])


def test_run_leaves_other_fireworks_alone(cli, launchpad, tmp_path):
    launchpad.add_wf(Firework(PyTask(func="time.time"), name="a stranger"))
    eos_workflows.submit(bulk("Ni"), "emt", launchpad=launchpad, **QUICK)
    spec = write_spec(tmp_path, bulk("Cu"), execution={"category": "big"}, **QUICK)
    assert [
        r["formula"] for r in cli("run", spec, "--launchpad", launchpad.file, "--json").json
    ] == ["Cu"]
    assert launchpad.fireworks.count_documents({"state": "COMPLETED"}) == 9
    assert launchpad.fireworks.find_one({"name": "a stranger"})["state"] == "READY"


@pytest.mark.slow
def test_python_run_keeps_names_tags_and_order(tmp_path):
    structures = (
        item for item in [("2026-12-20T10:00", bulk("Ni"), ["1.10"]), bulk("Cu"), bulk("Fe")]
    )
    with pytest.warns(UserWarning, match="EMT has no parameters for Fe"):
        results = eos_workflows.run(
            structures, "emt", directory=tmp_path / "c", tags=["all"], **QUICK
        )
    assert [(r.name, r.tags) for r in results] == [
        ("2026-12-20T10:00", ["all", "1.10"]),
        ("Cu", ["all"]),
    ]


@pytest.mark.parametrize("firework_per", ["calculation", "curve"])
@pytest.mark.parametrize("scale", [1.3, 0.7])
def test_a_range_that_misses_the_minimum_is_extended(compute, scale, firework_per):
    copper = bulk("Cu", a=(4 * 11.57 * scale) ** (1 / 3))
    result = compute(copper, relax={"initial": False}, execution={"firework_per": firework_per})
    assert result.fit.v0 == pytest.approx(11.57, rel=0.005)
    assert "range_extended" in {warning.code for warning in result.warnings}
    assert len({point.volume for point in result.points}) == len(result.points) > 11

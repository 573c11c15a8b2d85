"""Failures, reruns and kills."""

import json
import os
import signal
import subprocess
from collections import Counter

import psutil
import pytest
from ase.build import bulk
from fireworks import FWorker
from fireworks.core.rocket_launcher import launch_rocket

import eos_workflows
from eos_workflows import Result
from eos_workflows.campaigns.status import campaign_status
from eos_workflows.store.launchpad import connect
from eos_workflows.workflows.tasks import CalculateStep
from tests.chaos import disturbed_and_calm
from tests.in_memory import without_circumstances
from tests.running import (
    QUICK,
    TROUBLED,
    descendants,
    is_alive,
    script,
    started,
    wait_until,
    write_spec,
)


@pytest.fixture
def troubled(tmp_path):
    """Writes a spec whose calculator has the given trouble; with no argument, ends the trouble."""

    def write(trouble=None, structure=None, **settings):
        (tmp_path / "trouble.json").write_text(json.dumps(trouble or {}))
        engine = {"calculator": TROUBLED, "kwargs": {"folder": str(tmp_path)}}
        return trouble is not None and write_spec(
            tmp_path, structure or bulk("Cu", a=3.59), engine, **settings
        )

    return write


def jobs(tmp_path):
    return Counter(line.partition("/")[2] for line in (tmp_path / "jobs").read_text().split())


def left_out(result):
    return {point["label"]: point["failure"] for point in result["points"] if not point["used"]}


@pytest.mark.parametrize("firework_per", ["calculation", "curve"])
def test_failed_points_are_named_and_retry_runs_only_them(cli, tmp_path, troubled, firework_per):
    spec = troubled({"fail_below": 10.3}, execution={"firework_per": firework_per})
    (result,) = cli("run", spec, "--json").json
    assert left_out(result) == {"vol_00": "engine_error", "vol_01": "engine_error"}
    assert "vol_01" in " ".join(warning["message"] for warning in result["warnings"])
    assert len((tmp_path / "loads").read_text().split()) == 1
    status = cli("status").stdout
    assert "2  engine_error" in status
    assert "RuntimeError: too dense" in status

    troubled()
    (result,) = cli("retry", "--dir", "spec.eos", "--json").json
    assert (result["status"], len(result["points"])) == ("ok", 13)
    assert {job for job, count in jobs(tmp_path).items() if count > 1} == {"vol_00", "vol_01"}
    assert cli("status", "--json").json["failed_calculations"] == []


@pytest.mark.parametrize(
    ("settings", "code"), [({}, "relaxation_failed"), (QUICK, "all_calculations_failed")]
)
def test_a_structure_that_cannot_be_computed_still_gets_a_result(cli, troubled, settings, code):
    (result,) = cli("run", troubled({"fail_below": 99}, **settings), "--json", status=1).json
    assert (result["status"], result["fit"], result["error"]["code"]) == ("failed", None, code)
    assert "too dense" in result["error"]["message"]
    troubled()
    assert cli("retry", "--json").json[0]["status"] == "ok"


@pytest.mark.parametrize("firework_per", ["calculation", "curve"])
def test_a_calculation_that_kills_its_worker_cannot_block_the_result(cli, troubled, firework_per):
    spec = troubled({"crash_below": 10}, execution={"firework_per": firework_per})
    (result,) = cli("run", spec, "--json", status=int(firework_per == "curve")).json
    assert left_out(result)["vol_00"] == "lost"
    troubled()
    assert left_out(cli("retry", "--json").json[0]) == {}


def test_stock_rerun_recomputes_one_point_and_duplicates_none(cli, tmp_path, troubled, launchpad):
    spec = troubled({}, bulk("Cu", a=3.8), **QUICK)
    (before,) = cli("run", spec, "--launchpad", launchpad.file, "--json").json
    assert len(before["points"]) > 5
    chosen = next(point for point in before["points"] if point["label"] == "vol_01")
    subprocess.run(
        [script("lpad"), "-l", launchpad.file, "rerun_fws", "-i", str(chosen["fw_id"])], check=True
    )
    subprocess.run(
        [script("rlaunch"), "-s", "-l", launchpad.file, "rapidfire"], cwd=tmp_path, check=True
    )
    (after,) = cli("results", "--launchpad", launchpad.file, "--json").json
    after, before = (without_circumstances(Result(**each)) for each in (after, before))
    assert after == before
    assert [job for job, count in jobs(tmp_path).items() if count > 1] == ["vol_01"]


def test_retry_finds_a_stock_worker_that_was_killed(cli, tmp_path, troubled, launchpad):
    place = ("--launchpad", launchpad.file)
    cli("submit", troubled({"crash_below": 10}, **QUICK), *place)
    rapidfire = [script("rlaunch"), "-s", "-l", launchpad.file, "rapidfire"]
    assert subprocess.run(rapidfire, cwd=tmp_path).returncode == -signal.SIGKILL
    assert cli("status", *place, "--json").json["lost"] == 1
    troubled()
    assert cli("retry", *place, "--json").json == {"retried": 1}
    subprocess.run(rapidfire, cwd=tmp_path, check=True)
    assert cli("results", *place, "--json").json[0]["status"] == "ok"


@pytest.mark.parametrize(
    ("victim", "sent", "status"),
    [("run", signal.SIGINT, 130), ("run", signal.SIGKILL, -9), ("mongod", signal.SIGKILL, 2)],
)
def test_an_interrupted_run_leaves_nothing_behind_and_resumes(
    cli, tmp_path, troubled, victim, sent, status
):
    spec = troubled({"hang_below": 10})
    with started("run", spec, cwd=tmp_path) as run:
        wait_until((tmp_path / "hanging").exists)
        assert cli("status", "--json").json["fireworks"]["RUNNING"] == 1
        family = psutil.Process(run.pid).children(recursive=True)
        (server,) = descendants(run, "mongod")
        assert {connection.family.name for connection in server.net_connections("all")} == {
            "AF_UNIX"
        }
        os.kill(run.pid if victim == "run" else server.pid, sent)
        said = run.communicate(timeout=60)[1]
        assert "Traceback" not in said
        assert ("the same command resumes" in said) == (sent == signal.SIGINT)
        assert run.returncode == status
    wait_until(lambda: not any(map(is_alive, family)), 30)
    troubled()
    assert cli("run", spec, "--json").json[0]["status"] == "ok"
    assert {job: count for job, count in jobs(tmp_path).items() if count > 1} == {"vol_00": 2}


def test_a_lock_and_a_half_written_detour_are_cleared(cli, tmp_path):
    spec = write_spec(tmp_path, bulk("Cu"), **QUICK)
    cli("submit", spec, "--dir", "spec.eos")
    with connect(tmp_path / "spec.eos") as connection:
        fireworks = connection.launchpad.fireworks
        fireworks.insert_one(fireworks.find_one({"fw_id": 1}, {"_id": 0}) | {"fw_id": 99})
        fireworks.update_one({"fw_id": 2}, {"$set": {"state": "RESERVED"}})
        connection.launchpad.workflows.update_one({}, {"$set": {"locked": True}})
    assert cli("run", spec, "--json").json[0]["status"] == "ok"
    assert cli("status", "--json").json["fireworks"] == {"COMPLETED": 9}


@pytest.mark.slow
def test_two_runs_share_a_folder(tmp_path, troubled):
    spec = troubled({})
    with (
        started("run", spec, "--json", cwd=tmp_path) as one,
        started("run", spec, "--json", cwd=tmp_path) as two,
    ):
        first, second = (json.loads(run.communicate(timeout=120)[0]) for run in (one, two))
    assert first == second
    assert set(jobs(tmp_path).values()) == {1}
    assert not (tmp_path / "spec.eos" / "my_launchpad.yaml").exists()


@pytest.mark.slow
def test_chaos_ends_in_the_results_of_a_calm_run(tmp_path):
    disturbed, calm, kills = disturbed_and_calm(tmp_path, structures=6, kills=3, seed=1)
    assert kills == {"worker": 1, "mongod": 1, "run": 1}
    assert len(calm) == 6
    assert disturbed == calm


def test_status_names_a_worker_that_cannot_load_the_tasks(launchpad):
    eos_workflows.submit(bulk("Cu"), "emt", launchpad=launchpad)
    missing = {"spec._tasks.0._fw_name": "{{not_installed.tasks.CalculateStep}}"}
    launchpad.fireworks.update_one({"fw_id": 1}, {"$set": missing})
    assert not launch_rocket(launchpad, FWorker(query={"fw_id": 1}), strm_lvl="CRITICAL")
    (group,) = campaign_status(launchpad).failed_calculations
    assert (group.code, group.examples) == ("worker_setup", ["Cu relax"])
    assert "not_installed" in group.message
    launchpad.fireworks.update_one(
        {"fw_id": 1}, {"$set": {"spec._tasks.0._fw_name": CalculateStep._fw_name}}
    )
    assert eos_workflows.retry(launchpad=launchpad) == 1
    assert launchpad.fireworks.distinct("fw_id", {"state": "READY"}) == [1]

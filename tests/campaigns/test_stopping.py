"""Workers that run out of time or of disk."""

import json
import os
import signal
import subprocess
from collections import Counter
from contextlib import suppress

import pytest
from ase.build import bulk

import eos_workflows
from eos_workflows.campaigns.status import campaign_status
from tests.conftest import absent, require_program
from tests.running import QUICK, TROUBLED, alloys, script, started, wait_until, write_spec


def slow_engine(folder):
    (folder / "trouble.json").write_text(json.dumps({"seconds_a_call": 0.3}))
    return {"calculator": TROUBLED, "kwargs": {"folder": str(folder)}}


def calls(folder):
    return len((folder / "calls").read_text().split()) if (folder / "calls").exists() else 0


@pytest.mark.parametrize(
    ("firework_per", "sent", "status"),
    [("calculation", signal.SIGUSR1, 0), ("curve", signal.SIGTERM, 143)],
)
def test_a_stock_worker_hands_its_firework_back(launchpad, tmp_path, firework_per, sent, status):
    settings = {"strain": {"points": 5}, "execution": {"firework_per": firework_per}}
    eos_workflows.submit(alloys(1), slow_engine(tmp_path), launchpad=launchpad, **settings)
    rapidfire = [script("rlaunch"), "-s", "-l", launchpad.file, "rapidfire"]
    with subprocess.Popen(rapidfire, cwd=tmp_path) as worker:
        wait_until(lambda: calls(tmp_path) >= 3)
        worker.send_signal(sent)
    assert worker.returncode == status
    found = campaign_status(launchpad)
    assert (found.fireworks["READY"], found.failed_calculations, found.lost) == (1, [], 0)
    assert launchpad.db.eos_checkpoints.count_documents({}) == 1
    volumes = (tmp_path / "calls").read_text().split()
    (tmp_path / "calls").unlink()
    (tmp_path / "trouble.json").write_text(json.dumps({"seconds_a_call": 1e-9}))
    (elsewhere := tmp_path / "elsewhere").mkdir()
    subprocess.run(rapidfire, cwd=elsewhere, check=True)
    assert (tmp_path / "calls").read_text().split()[0] in volumes[2:]
    assert [point["used"] for point in launchpad.db.eos_results.find_one()["points"]] == [True] * 7
    assert launchpad.fireworks.distinct("state") == ["COMPLETED"]
    assert launchpad.db.eos_checkpoints.count_documents({}) == 0


@pytest.mark.slow
def test_run_ends_before_a_known_wall_time(tmp_path, monkeypatch):
    monkeypatch.setenv("EOS_WORKFLOWS_WALLTIME", "0:01")
    with started("run", write_spec(tmp_path, bulk("Cu"), **QUICK), cwd=tmp_path) as run:
        said = run.communicate(timeout=120)[1]
    assert (run.returncode, said.count("time is up")) == (75, 1)


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "none", disk]
    if os.geteuid() != 0:
        pytest.skip("only root can mount a small file system")
    if subprocess.run(mount).returncode:
        absent("a tmpfs cannot be mounted here")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk):
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as file:
        for _ in range(1000):
            file.write(bytes(2**17))


def test_a_full_disk_stops_run_with_one_message_and_loses_nothing(cli, tmp_path, small_disk):
    spec = write_spec(tmp_path, bulk("Cu"), slow_engine(tmp_path), relax={"initial": False})
    run = ("run", spec, "--dir", small_disk / "c.eos")
    with started(*run, cwd=tmp_path) as process:
        wait_until(lambda: calls(tmp_path) >= 4)
        fill(small_disk)
        said = process.communicate(timeout=120)[1]
    for message in (said, cli("status", "--dir", small_disk / "c.eos", status=2).stderr):
        (line,) = [line for line in message.splitlines() if not line.startswith("Computing")]
        assert f"that holds {small_disk}" in line
        assert "is full" in line
    assert process.returncode == 2
    (small_disk / "filler").unlink()
    (tmp_path / "trouble.json").unlink()
    (result,) = cli(*run, "--json").json
    assert [point["used"] for point in result["points"]] == [True] * 13
    assert result["fit"]["b0"] == pytest.approx(133.4, abs=0.5)
    # Only the calculation under way may have been begun twice.
    assert Counter((tmp_path / "jobs").read_text().split()).total() <= 14


def test_a_program_that_fills_the_disk_holds_its_firework_up(launchpad, tmp_path, small_disk):
    (program := tmp_path / "pw.x").write_text(
        "#!/bin/sh\nmkdir scratch\nhead -c 100000000 /dev/zero > scratch/wavefunctions\n"
    )
    program.chmod(0o755)
    engine = {
        "type": "espresso",
        "pseudo_dir": "/usr/share/espresso/pseudo",
        "pseudopotentials": {"Si": "Si.pz-vbc.UPF"},
        "cutoff": "10 Ry",
        "command": str(program),
    }
    require_program("pw.x")
    eos_workflows.submit(bulk("Si"), engine, launchpad=launchpad, **QUICK)
    rapidfire = [script("rlaunch"), "-s", "-l", launchpad.file, "rapidfire"]
    worker = subprocess.run(rapidfire, cwd=small_disk, capture_output=True, text=True)
    assert (worker.returncode, worker.stderr.count("is full")) == (74, 1)
    found = campaign_status(launchpad)
    assert (found.fireworks["READY"], found.failed_calculations) == (5, [])
    assert [(group.code, group.count) for group in found.held_up] == [("disk_full", 1)]

"""Claims on a campaign folder, which must hold where locks do not reach other machines."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from threading import current_thread

import psutil
import pytest
from ase.build import bulk

from eos_workflows.machine import slurm
from eos_workflows.store import claims, keeper
from eos_workflows.store.claims import InUseElsewhereError, claim, release
from tests.running import QUICK, descendants, is_alive, started, wait_until, write_spec


@pytest.fixture
def claim_from(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "RENEWAL_SECONDS", 0)

    def from_(machine, job=None, age=0):
        monkeypatch.setattr(claims, "this_machine", lambda: machine)
        monkeypatch.setattr(slurm, "this_job", lambda: job)
        path = claim(tmp_path)
        os.utime(path, (time.time() - age,) * 2)
        return path

    return from_


def test_a_claim_holds_until_it_is_released_or_lapses(claim_from):
    first = claim_from("node7", age=170)
    with pytest.raises(InUseElsewhereError, match="in use on node7"):
        claim_from("login")
    release(first)
    second = claim_from("login", age=190)
    claim_from("node7")
    assert not second.exists()
    assert claims.LAPSE_SECONDS > 2 * keeper.PAUSE_AFTER_SECONDS


def test_slurm_knows_better_than_the_clock(claim_from, monkeypatch):
    jobs = {"scontrol": "ClusterName = big\n", "squeue": "41\n42\n"}
    monkeypatch.setattr(slurm, "_ask", lambda program, *_: jobs[program])
    claim_from("node7", {"cluster": "big", "id": "42"}, age=9999)
    with pytest.raises(InUseElsewhereError):  # suspended
        claim_from("login")
    jobs["squeue"] = "41\n"
    claim_from("node8", {"cluster": "other", "id": "42"})
    with pytest.raises(InUseElsewhereError, match="node8"):
        claim_from("login")
    jobs["scontrol"] = "ClusterName = other\n"
    claim_from("login")


def test_a_holder_whose_clock_is_behind_is_seen_to_renew(claim_from, monkeypatch):
    held = claim_from("node7", age=9999)
    monkeypatch.setattr(time, "sleep", lambda _: os.utime(held, (1, 1)))
    with pytest.raises(InUseElsewhereError):
        claim_from("login")


def test_of_many_machines_at_once_only_one_succeeds(tmp_path, monkeypatch):
    def attempt(number):
        current_thread().name = f"node{number}"
        return claim(tmp_path)

    monkeypatch.setattr(claims, "this_machine", lambda: current_thread().name)
    with ThreadPoolExecutor(8) as pool:
        for _ in range(20):
            tries = [pool.submit(attempt, number) for number in range(8)]
            (won,) = [each.result() for each in tries if not each.exception()]
            release(won)


def test_a_server_of_the_first_release_is_known_by_its_files(tmp_path):
    (tmp_path / "db").mkdir()
    files = [tmp_path / name for name in ("server.json", "mongod.log", "db/WiredTiger.turtle")]
    for path in files:
        path.touch()
    with pytest.raises(InUseElsewhereError):
        claims.require_quiet(tmp_path, "node7")
    for path in files:
        os.utime(path, (1, 1))
    claims.require_quiet(tmp_path, "node7")


LOGIN_NODE = """
import fcntl, socket, sys
fcntl.flock = lambda *arguments: None
socket.gethostname = lambda: "login"
from eos_workflows.cli.main import main
main()
"""


@pytest.mark.slow
def test_status_on_a_login_node_shows_progress_and_starts_no_server(cli, tmp_path):
    def on_login_node(*arguments):
        command = [sys.executable, "-c", LOGIN_NODE, *arguments, "--dir", "c.eos", "--json"]
        return json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True).stdout)

    cli("submit", write_spec(tmp_path, bulk("Cu"), **QUICK), "--dir", "c.eos")
    state = tmp_path / "c.eos" / "launchpad"
    with started("serve", "--dir", "c.eos", cwd=tmp_path) as serve:
        wait_until((state / "progress.json").exists)
        record = (state / "server.json").read_text()
        status = on_login_node("status")
        assert (status["materials"]["pending"], status["fireworks"]["READY"]) == (1, 5)
        assert status["snapshot"]["host"] == os.uname().nodename
        assert "in use on" in on_login_node("results")["error"]
        assert (state / "server.json").read_text() == record
        assert (tmp_path / "c.eos" / "my_launchpad.yaml").exists()
        (server,) = descendants(serve, "mongod")
        assert is_alive(server)
    assert [path.suffix for path in (state / "claims").iterdir()] == [keeper.RELEASED]


@pytest.mark.slow
@pytest.mark.parametrize("mishap", ["claim taken over", "keeper killed", "no renewal"])
def test_a_server_does_not_run_without_its_claim(tmp_path, mishap):
    (held := tmp_path / "1").touch()
    code = f"""
import fcntl, os, runpy, time
fcntl.flock = lambda *arguments: time.sleep(999)
keeper = runpy.run_path({keeper.__file__!r})["main"]
keeper.__globals__.update(PAUSE_AFTER_SECONDS=0.5, RENEWAL_SECONDS=0.05)
keeper()
"""
    command = [sys.executable, "-c", code, tmp_path / "users", held, "sleep", "60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            server = psutil.Process(int(process.stdout.readline()))
            if mishap == "no renewal":
                (loop := tmp_path / "loop").symlink_to(held)
                loop.replace(held)
                wait_until(lambda: server.status() == psutil.STATUS_STOPPED, 20)
                (sound := tmp_path / "sound").touch()
                sound.replace(held)
                wait_until(lambda: server.status() != psutil.STATUS_STOPPED, 20)
            else:
                held.unlink() if mishap == "claim taken over" else process.kill()
                wait_until(lambda: not is_alive(server), 20)
        finally:
            process.kill()

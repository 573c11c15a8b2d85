"""What `watch` mends. Workers elsewhere are played by writing what they would have left."""

import errno
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest
from ase.build import bulk
from fireworks import FWorker
from fireworks.core.rocket_launcher import launch_rocket

import eos_workflows
from eos_workflows.campaigns.losses import Patience
from eos_workflows.campaigns.watching import Watch
from eos_workflows.cli.main import main
from eos_workflows.engines.ase import AseEngine
from eos_workflows.errors import CalculationError, OutOfTimeError
from eos_workflows.machine import slurm
from eos_workflows.store.launchpad import Connection, connect, prepare
from eos_workflows.workflows.heartbeat import Heartbeat
from tests.running import QUICK

pytestmark = pytest.mark.slow
CURVE = {**QUICK, "execution": {"firework_per": "curve"}}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with connect(tmp_path_factory.mktemp("server"), create=True) as connection:
        yield connection


@pytest.fixture
def pad(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in server.launchpad.db.list_collection_names():
        server.launchpad.db[name].delete_many({})
    server.launchpad.fw_id_assigner.insert_one({"_id": -1, "next_fw_id": 1, "next_launch_id": 1})
    prepare(server.launchpad)
    return server.launchpad


def look(pad, **patience):
    """By a `watch` that has just been started."""
    return Watch(Connection(pad), None, Patience(**patience), retries=2).look()


def drain(pad):
    while launch_rocket(pad, strm_lvl="CRITICAL"):
        pass


def ago(minutes):
    return datetime.now(UTC) - timedelta(minutes=minutes)


def taken_elsewhere(pad, minutes, heartbeat=True, state="RUNNING", **fields):
    firework, launch_id = pad.checkout_fw(FWorker(), ".", state=state)
    fields["state_history.0.updated_on"] = ago(minutes)
    if state == "RUNNING" and heartbeat is not None:
        fields["eos_process"] = {"machine": "node7", "pid": 1, "started": 0}
        fields |= {"eos_seen": ago(minutes), "eos_heartbeat": 60} if heartbeat else {}
    pad.launches.update_one({"launch_id": launch_id}, {"$set": fields})
    pad.fireworks.update_one({"fw_id": firework.fw_id}, {"$set": {"updated_on": ago(minutes)}})
    return launch_id


def states(pad):
    return pad.fireworks.distinct("state")


@pytest.mark.parametrize(
    ("heartbeat", "alive", "lost"),
    [(True, 14, 16), (False, 230, 250), (None, 4, 6)],
    ids=["with heartbeat", "of the first release", "dead before its task began"],
)
def test_a_silent_worker_is_given_up(pad, heartbeat, alive, lost):
    eos_workflows.submit([bulk("Cu"), bulk("Ni")], "emt", launchpad=pad, **CURVE)
    taken_elsewhere(pad, alive, heartbeat)
    taken_elsewhere(pad, lost, heartbeat)
    assert look(pad, silence=24 * 3600).freed == 0
    assert look(pad).freed == 1
    assert states(pad) == ["READY", "RUNNING"]


def test_deaths_are_bounded_across_restarts_unless_there_was_progress(pad):
    eos_workflows.submit(bulk("Cu"), "emt", launchpad=pad, **CURVE)
    for _ in range(4):
        taken_elsewhere(pad, 20, eos_advanced=True)
        look(pad)
    deaths = 0
    while states(pad) == ["READY"] and deaths < 9:
        taken_elsewhere(pad, 20)
        deaths += look(pad).freed
    assert deaths == 3 + 2
    assert pad.db.eos_results.find_one()["status"] == "failed"
    assert look(pad).done


def test_a_reservation_is_freed_when_its_job_is_gone(pad, tmp_path, monkeypatch):
    eos_workflows.submit(map(bulk, ["Cu", "Ni", "Al"]), "emt", launchpad=pad, **CURVE)
    (tmp_path / "FW_submit.script").write_text("#SBATCH --time=4:00:00")
    for job, place in ((1, {}), (2, {}), (3, {"host": "another cluster"})):
        taken_elsewhere(
            pad, 10, state="RESERVED", **place, **{"state_history.0.reservation_id": job}
        )
    monkeypatch.setattr(slurm, "live_jobs", lambda: None)
    assert look(pad).freed == 0
    monkeypatch.setattr(slurm, "live_jobs", lambda: {"1"})
    assert look(pad).freed == 1
    assert pad.launches.distinct("state_history.reservation_id", {"state": "RESERVED"}) == [1, 3]
    assert look(pad, reservation=300).freed == 2


@pytest.mark.parametrize("firework_per", ["calculation", "curve"])
@pytest.mark.parametrize(("code", "runs"), [("program_error", 3), ("electronic_unconverged", 1)])
def test_only_transient_failures_are_retried_and_only_twice(
    pad, monkeypatch, firework_per, code, runs
):
    def failing(engine, job, folder, env):
        if folder.name == "vol_00":
            attempts.append(folder)
            raise CalculationError(code, "It failed.")
        return run(engine, job, folder, env)

    attempts, run = [], AseEngine.run
    monkeypatch.setattr(AseEngine, "run", failing)
    execution = {"firework_per": firework_per}
    eos_workflows.submit(bulk("Cu"), "emt", launchpad=pad, **QUICK, execution=execution)
    for _ in range(4):
        drain(pad)
        with ThreadPoolExecutor() as pool:
            assert sum(found.retried for found in pool.map(look, [pad, pad])) <= 1
    assert look(pad).done
    assert len(attempts) == runs


def test_a_worker_that_returns_too_late_doubles_nothing(pad):
    eos_workflows.submit(bulk("Cu"), "emt", launchpad=pad, **QUICK)
    late = taken_elsewhere(pad, 20)
    look(pad)
    drain(pad)
    before = list(pad.db.eos_results.find())
    pad.complete_launch(late, state="FIZZLED")
    # Its old picture of the workflow, in which the analysis still waits.
    pad.fireworks.update_one(
        {"spec.eos_step": "analysis"}, {"$set": {"state": "WAITING", "launches": []}}
    )
    assert not look(pad).done
    drain(pad)
    assert (states(pad), list(pad.db.eos_results.find())) == (["COMPLETED"], before)


def test_one_cause_on_many_materials_is_reported_once(pad, server, monkeypatch, capsys):
    def unlicensed(*_):
        raise RuntimeError("no licence")

    monkeypatch.setattr(AseEngine, "run", unlicensed)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    eos_workflows.submit(map(bulk, ["Cu", "Ni", "Al", "Au"]), "emt", launchpad=pad, **CURVE)
    rounds = Watch.rounds

    def with_a_worker(*arguments):
        for found in rounds(*arguments):
            yield found
            launch_rocket(pad, strm_lvl="CRITICAL")

    monkeypatch.setattr(Watch, "rounds", with_a_worker)
    monkeypatch.setattr("fireworks.core.rocket.ROCKET_STREAM_LOGLEVEL", "CRITICAL")
    place = ["-l", str(server.directory / "my_launchpad.yaml")]
    with pytest.raises(SystemExit, match="1"):
        main(["watch", *place, "--interval", "0.1", "--retries", "0", "--json"])
    said = capsys.readouterr()
    assert said.err.count("RuntimeError: no licence\n") == 1
    assert "3 of 4 materials done (3 failed)" in said.err
    assert " left." in said.err
    assert json.loads(said.out[said.out.index("{") :])["materials"]["failed"] == 4


def test_a_watch_that_is_alone_runs_its_retries_at_once(pad, monkeypatch):
    def refuse(*_):
        raise RuntimeError("no licence")

    monkeypatch.setattr(AseEngine, "run", refuse)
    eos_workflows.submit(bulk("Cu"), "emt", launchpad=pad, **CURVE)
    turns = []
    watch = Watch(
        Connection(pad, alone=True), None, Patience(), 2, lambda _: turns.append(drain(pad))
    )
    assert list(islice(watch.rounds(0.01), 12))[-1].done
    assert len(turns) == 1 + 2


def test_a_worker_with_no_room_for_fireworks_own_file_is_named(pad, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    eos_workflows.submit(bulk("Cu"), "emt", launchpad=pad, **CURVE)
    monkeypatch.setattr("fireworks.core.rocket.PRINT_FW_JSON", True)
    monkeypatch.setattr("fireworks.Firework.to_file", refuse)
    drain(pad)
    found = look(pad)
    assert "disk_full" in [group.code for group in found.status.failed_calculations]
    assert found.retried == 1


def test_work_that_nobody_does_is_taken_over(pad):
    eos_workflows.submit(bulk("Cu"), "emt", launchpad=pad, **CURVE)
    taken_elsewhere(pad, 0)
    watch = Watch(Connection(pad, alone=True), None, Patience(), 2, lambda ids: drain(pad))
    *_, last = islice(watch.rounds(0.01), 9)
    assert (last.done, last.status.materials["ok"]) == (True, 1)


def test_a_curve_that_is_handed_back_does_not_repeat_its_failures(pad, monkeypatch):
    def troubled(engine, job, folder, env):
        runs.append(folder.name)
        if len(runs) == 1:
            raise CalculationError("electronic_unconverged", "It failed.")
        if len(runs) == 3:
            raise OutOfTimeError
        return run(engine, job, folder, env)

    runs, run = [], AseEngine.run
    monkeypatch.setattr(AseEngine, "run", troubled)
    monkeypatch.setattr(
        Heartbeat, "_leave", lambda heartbeat, *_: sys.exit(heartbeat._hand_back(None))
    )
    eos_workflows.submit(bulk("Cu"), "emt", launchpad=pad, **CURVE)
    drain(pad)
    assert (runs.count(runs[0]), runs.count(runs[2]), states(pad)) == (1, 2, ["COMPLETED"])
    assert eos_workflows.retry(launchpad=pad) == 1
    drain(pad)
    assert runs.count(runs[0]) == 2

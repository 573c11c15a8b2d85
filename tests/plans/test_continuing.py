"""Calculations that are cut short, in memory."""

import errno
import math
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from eos_workflows.errors import DiskFullError, OutOfTimeError
from eos_workflows.machine.time_limit import TimeLimit
from eos_workflows.plans import continuing
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.calculating import calculate
from eos_workflows.plans.continuing import CONTINUATIONS, Continuations
from eos_workflows.plans.loop import calculate_all, first_steps
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from tests.conftest import require_program
from tests.in_memory import computed, plan
from tests.running import alloys, wait_until


class Checkpoints(dict):
    load, save = dict.get, dict.__setitem__

    def forget(self, id_):
        self.pop(id_, None)


class Jobs:
    """A queue whose jobs each have time for so many calls of EMT."""

    def __init__(self, planned, folder, monkeypatch=None, calls=math.inf):
        self.plan, self.folder, self.calls = planned, folder, calls
        self.store, self.checkpoints, self.count = MemoryStore(), Checkpoints(), 0
        original = EMT.calculate

        def counted(*arguments):
            self.used += 1
            if self.used >= self.calls:
                self.when_time_is_up()
            original(*arguments)

        if monkeypatch:
            monkeypatch.setattr(EMT, "calculate", counted)

    def when_time_is_up(self):
        self.continuations.limit.wind_down_now()

    def one(self, limit=None):
        self.count, self.used = self.count + 1, 0
        self.continuations = Continuations(limit or TimeLimit(), self.checkpoints)
        outcomes = Outcomes(self.plan, self.store)
        calculate_all(
            outcomes, {"eos_calculations": self.folder, CONTINUATIONS: self.continuations}
        )
        return assemble(outcomes)

    def until_done(self):
        while True:
            try:
                return self.one()
            except OutOfTimeError:
                assert self.count < 100


def alloy(**settings):
    return plan(next(alloys(1)), **{"strain": {"points": 5}, **settings})


@pytest.mark.slow
def test_relaxations_longer_than_a_job_end_as_undisturbed_ones(tmp_path, monkeypatch):
    calm = computed(alloy(), tmp_path)
    jobs = Jobs(alloy(), tmp_path, monkeypatch, calls=8)
    with pytest.raises(OutOfTimeError):
        jobs.one()
    assert jobs.store.calculations == {}
    result = jobs.until_done()
    assert [point.failure for point in result.points] == [None] * 7
    assert result.fit.v0 == pytest.approx(calm.fit.v0, rel=1e-5)
    assert result.fit.b0 == pytest.approx(calm.fit.b0, rel=1e-3)
    assert jobs.checkpoints == {}


def test_continuations_are_bounded_and_a_retry_goes_on_from_there(tmp_path, monkeypatch):
    jobs = Jobs(alloy(execution={"max_continuations": 1}), tmp_path, monkeypatch, calls=2)
    result = jobs.until_done()
    assert (jobs.count, result.status) == (3, "failed")
    assert "cut short 2 times" in result.error.message
    (left,) = jobs.checkpoints.values()
    assert (left.attempts, left.reached.structure.natoms) == (0, 4)
    assert plan().recipe.execution.max_continuations == 20


def test_jobs_too_short_for_one_step_are_given_up_after_three(tmp_path, monkeypatch):
    jobs = Jobs(alloy(), tmp_path, monkeypatch, calls=1)
    with pytest.raises(OutOfTimeError):  # begun late in a job, which proves nothing
        jobs.one(TimeLimit(started=time.time() - 1000, has_worked=True))
    assert jobs.checkpoints == {}
    # Too short for a step, too short for anything, and long enough only for others' work.
    for limit in (TimeLimit(), TimeLimit(0), TimeLimit(started=time.time() + 9, has_worked=True)):
        with pytest.raises(OutOfTimeError):
            jobs.one(limit)
    assert "before one ionic step" in jobs.one().error.message


def test_interrupting_run_by_hand_never_counts_against_a_calculation():
    checkpoints = Checkpoints()
    continuations = Continuations(TimeLimit(received=signal.SIGTERM), checkpoints, by_hand=True)
    continuations.start("a", "start", 20)
    continuations.interrupt()
    assert checkpoints == {}


def test_a_kill_without_notice_finds_the_geometry_stored(tmp_path, monkeypatch):
    def kill():
        jobs.continuations.tick()
        raise SystemExit

    monkeypatch.setattr(continuing, "SAVE_SECONDS", 0)
    jobs = Jobs(alloy(), tmp_path, monkeypatch, calls=4)
    jobs.when_time_is_up = kill
    with pytest.raises(SystemExit):
        jobs.one()
    (left,) = jobs.checkpoints.values()
    assert left.reached.structure.lattice != jobs.plan.structure.lattice
    assert jobs.continuations.has_advanced


def test_a_checkpoint_from_another_starting_geometry_is_ignored():
    checkpoints = Checkpoints(a=continuing.Checkpoint(started_from="old", attempts=99))
    assert Continuations(TimeLimit(), checkpoints).start("a", "new", 1).earlier is None


def test_a_full_quota_is_no_failure_of_the_calculation(tmp_path, monkeypatch):
    def refuse():
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    jobs = Jobs(plan(), tmp_path, monkeypatch, calls=1)
    jobs.when_time_is_up = refuse
    with pytest.raises(DiskFullError, match=f"The quota that holds {tmp_path}"):
        jobs.one()
    assert jobs.store.calculations == {}


@pytest.mark.slow
def test_pw_x_is_stopped_by_its_own_means_and_continued(tmp_path, monkeypatch):
    program = require_program("pw.x")
    (wrapper := tmp_path / "pw").write_text(
        f'#!/bin/sh\necho $OMP_NUM_THREADS > threads\nexec {program} "$@"\n'
    )
    wrapper.chmod(0o755)
    monkeypatch.delenv("OMP_NUM_THREADS")
    silicon = bulk("Si", a=5.4)
    silicon.positions[1] += 0.15
    engine = {
        "type": "espresso",
        "pseudo_dir": "/usr/share/espresso/pseudo",
        "pseudopotentials": {"Si": "Si.pz-vbc.UPF"},
        "cutoff": "10 Ry",
        "kpoints": [2, 2, 2],
        "smearing": 0,
        "command": str(wrapper),
    }
    planned = plan(silicon, engine, relax={"initial": False, "at_each_volume": "ions"})
    step, checkpoints = first_steps(planned)[0], Checkpoints()

    def run(folder, continuations=None):
        env = {"eos_calculations": tmp_path / folder, CONTINUATIONS: continuations}
        return calculate(Outcomes(planned, MemoryStore()), step, env)

    def output(folder):
        return "".join(path.read_text() for path in (tmp_path / folder).rglob("pw.out"))

    cut_short = Continuations(TimeLimit(wind_down=time.time() + 500), checkpoints)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run, "first", cut_short)
        wait_until(lambda: "ATOMIC_POSITIONS" in output("first"))
        cut_short.limit.wind_down_now()
        cut_short.tick()
        assert isinstance(running.exception(), OutOfTimeError)
    assert "stopped by user request" in output("first")
    (given,) = (tmp_path / "first").rglob("pw.in")
    assert re.search(r"max_seconds *= *(49\d|50[01])\b", given.read_text())
    assert (given.parent / "threads").read_text() == "1\n"
    continued, calm = run("second", Continuations(TimeLimit(), checkpoints)), run("calm")
    assert continued.energy == pytest.approx(calm.energy, abs=2e-5)
    energies = {name: re.findall(r"\n!.*= *(\S+)", output(name)) for name in ("second", "calm")}
    assert float(energies["second"][0]) == pytest.approx(float(energies["calm"][1]), abs=0.01)
    assert float(energies["second"][0]) < float(energies["calm"][0]) - 1e-3

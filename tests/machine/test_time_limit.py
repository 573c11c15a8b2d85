import os
import signal
import time

import pytest

from eos_workflows.errors import SetupError
from eos_workflows.machine import slurm, time_limit
from eos_workflows.machine.time_limit import TimeLimit, end_of_job


@pytest.fixture(autouse=True)
def no_scheduler(monkeypatch):
    for name in ("SLURM_JOB_ID", "PBS_WALLTIME", "EOS_WORKFLOWS_WALLTIME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(time_limit, "_start_of", lambda pid: 1000.0)
    time_limit._end_from_scheduler.cache_clear()
    yield
    time_limit._end_from_scheduler.cache_clear()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("0:59\n", 59), ("4:00:00", 14400), ("2-01:00:30", 176430), ("UNLIMITED", None), ("", None)],
)
def test_times_as_squeue_prints_them(text, seconds):
    assert slurm.duration(text) == seconds


def test_the_earliest_known_end_counts(monkeypatch):
    assert end_of_job({}) is None
    assert end_of_job({"eos_walltime": "01:00:00"}) == 4600
    monkeypatch.setenv("EOS_WORKFLOWS_WALLTIME", "90")
    assert end_of_job({"eos_walltime": 3600}) == 1090
    with pytest.raises(SetupError, match=r"eos_walltime should be .* not 'soon'"):
        end_of_job({"eos_walltime": "soon"})


@pytest.mark.parametrize(
    ("variables", "squeue", "end"),
    [
        ({"PBS_WALLTIME": "600"}, None, 1600),
        ({"SLURM_JOB_ID": "7", "SLURM_JOB_END_TIME": "5000"}, None, 5000),
        ({"SLURM_JOB_ID": "7", "SLURM_JOB_END_TIME": "5000"}, "10:00\n", 2600),
    ],
)
def test_the_scheduler_is_asked(monkeypatch, variables, squeue, end):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(slurm, "_ask", lambda *command: squeue)
    monkeypatch.setattr(time, "time", lambda: 2000)
    assert end_of_job({}) == end


def test_the_task_that_has_the_id_of_its_array_keeps_its_time_limit(monkeypatch):
    tasks = [("8", "RUNNING", "1:00"), ("7", "RUNNING", "10:00"), ("9", "RUNNING", "5:00")]

    def squeue(*command):
        form = next(word for word in command if word.startswith("--format=")).partition("=")[2]
        lines = [
            form.replace("%A", id_).replace("%T", state).replace("%L", left)
            for id_, state, left in tasks
        ]
        return "\n".join([*lines, ""])

    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(slurm, "_ask", squeue)
    monkeypatch.setattr(time, "time", lambda: 2000)
    assert end_of_job({}) == 2600


def test_the_margin_is_a_tenth_of_the_job_and_at_most_five_minutes():
    short, long = TimeLimit.ending_at(600, 0), TimeLimit.ending_at(86400, 0)
    assert (short.wind_down, short.last_call) == (540, 588)
    assert (long.wind_down, long.last_call) == (86100, 86340)


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU, signal.SIGTERM])
def test_a_signal_is_notice(number):
    limit, before = TimeLimit(), signal.getsignal(signal.SIGTERM)
    with limit.listening():
        assert not limit.is_near()
        os.kill(os.getpid(), number)
        assert limit.is_near()
    assert (limit.last_call < time.time() + 10) == (number == signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) == before

"""Time limits, through real custodian around the stand-in."""

import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.engines.attempt import Attempt
from eos_workflows.engines.base import Job
from eos_workflows.engines.vasp import VaspEngine
from eos_workflows.engines.vasp.wall_time import StopInTime
from eos_workflows.errors import OutOfTimeError
from eos_workflows.machine.time_limit import TimeLimit
from eos_workflows.readers.text import read_text
from tests.engines.test_vasp_runs import cluster  # noqa: F401
from tests.running import wait_until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Writes all that a finished run does, and then goes on until it finds a STOPCAR.
UNTIL_STOPCAR = """
import os, subprocess, sys, time
subprocess.run(sys.argv[1:], check=True)
open("threads", "w").write(os.environ["OMP_NUM_THREADS"])
for _ in range(3000):
    if os.path.exists("STOPCAR") and "LSTOP" in open("STOPCAR").read():
        break
    time.sleep(0.02)
"""


@pytest.mark.slow
def test_a_stopped_relaxation_is_not_taken_for_a_finished_one(cluster, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.delenv("OMP_NUM_THREADS")
    cluster.behave(emt=True)
    atoms = bulk("Cu", a=3.7, orthorhombic=True)
    atoms.symbols[1] = "Al"
    atoms.positions[0] += 0.1
    job, attempt = Job(to_crystal(atoms), "ions", (4, 4, 4)), Attempt()
    endless = shlex.join([sys.executable, "-c", UNTIL_STOPCAR]) + " " + cluster.command
    with ThreadPoolExecutor() as pool:
        arguments = (replace(job, attempt=attempt), tmp_path / "first", {})
        running = pool.submit(VaspEngine(command=endless).run, *arguments)
        threads = tmp_path / "first" / "relax1" / "threads"
        assert wait_until(lambda: threads.exists() and threads.read_text()) == "1"
        attempt.ask_to_stop()
        assert isinstance(running.exception(), OutOfTimeError)
    reached = attempt.reached()
    assert (reached.run, len(cluster.calls)) == ("relax1", 1)
    separation = np.diff(reached.structure.positions, axis=0)
    assert separation == pytest.approx(np.full((1, 3), 0.5), abs=1e-3)
    assert np.mean(reached.structure.positions[0]) < 0.1  # still the job's order, not the POSCAR's

    later = Attempt(earlier=reached.model_copy(update={"run": "static"}))
    point = VaspEngine(command=cluster.command).run(replace(job, attempt=later), tmp_path / "b", {})
    assert [call["incar"]["NSW"] for call in cluster.calls[1:]] == ["0"]
    assert np.allclose(point.structure.positions, reached.structure.positions, atol=1e-6)


@pytest.mark.parametrize(("seconds_left", "stops"), [(4000, False), (2000, True), (None, False)])
def test_custodian_stops_when_three_steps_would_not_fit(
    tmp_path, monkeypatch, shared_data, seconds_left, stops
):
    monkeypatch.setenv("CUSTODIAN_WALLTIME_START", "Mon Jan 01 00:00:00 UTC 2001")
    real = read_text(shared_data / "vasp_odd" / "vasp5_energy_swap_vdw" / "OUTCAR.gz")
    under_way = real[: real.index("LOOP+")] + "LOOP+:  cpu time  999.0: real time 1000.0\n"
    (tmp_path / "OUTCAR").write_text(under_way)
    limit = TimeLimit(time.time() + seconds_left) if seconds_left else TimeLimit()
    handler = StopInTime(limit)
    assert handler.check(str(tmp_path)) == stops
    if stops:
        handler.correct(str(tmp_path))
        assert (limit.is_near(), handler.cut_short(tmp_path)) == (True, True)
        (tmp_path / "OUTCAR").write_text(" reached required accuracy - stopping structural")
        assert not handler.cut_short(tmp_path)

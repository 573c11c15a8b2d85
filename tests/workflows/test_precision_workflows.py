"""A precision through FireWorks, with each engine."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from ase.build import bulk

from eos_workflows.store.results import ResultStore
from tests.calculators import PlaneWaveEMT
from tests.engines import stand_in_vasp
from tests.engines.test_vasp import vasp  # noqa: F401
from tests.in_memory import computed, plan
from tests.running import script, write_spec

SETTINGS = {"precision": {"v0": "0.3 %", "b0": "1.2 %"}, "relax": {"initial": False}}


class KilledInAProbe(PlaneWaveEMT):
    """Its worker dies once, in the first run above the starting cutoff."""

    def __init__(self, basis, mark):
        super().__init__(basis)
        if basis["ecut"] > 600 and not Path(mark).exists():
            Path(mark).touch()
            os.kill(os.getpid(), signal.SIGKILL)


def engine(calculator="tests.calculators:PlaneWaveEMT", **kwargs):
    return {
        "calculator": calculator,
        "kwargs": {"basis": {"ecut": 600}, **kwargs},
        "keywords": {"cutoff": "basis.ecut"},
    }


def assert_is_the_calm_result(result, folder):
    calm = computed(plan(engine=engine(), **SETTINGS), folder)
    assert result["fit"]["b0"] == pytest.approx(calm.fit.b0, rel=1e-7)
    assert result["precision"]["calculations"] == calm.precision.calculations
    assert result["precision"]["reached"]
    assert calm.precision.calculations < 20
    # EMT copper without the made-up error, by finite differences.
    assert abs(result["fit"]["v0"] - 11.5654) <= result["uncertainty"]["v0"]


def test_stock_rlaunch_runs_every_round(cli, launchpad, tmp_path):
    spec = write_spec(tmp_path, bulk("Cu"), engine(), **SETTINGS)
    cli("submit", spec, "--launchpad", launchpad.file)
    command = [script("rlaunch"), "-s", "-l", launchpad.file, "rapidfire", "--sleep", "1"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=600)
    (result,) = ResultStore(launchpad.db).find()
    assert_is_the_calm_result(result.model_dump(), tmp_path)


def test_a_kill_in_a_probe_changes_nothing(cli, tmp_path):
    killed = engine(f"tests.workflows.{Path(__file__).stem}:KilledInAProbe", mark=f"{tmp_path}/x")
    (result,) = cli("run", write_spec(tmp_path, bulk("Cu"), killed, **SETTINGS), "--json").json
    assert (tmp_path / "x").exists()
    assert_is_the_calm_result(result, tmp_path)


def test_vasp(vasp):  # noqa: F811
    result, calls = vasp(
        bulk("Si", a=5.466),
        {"cutoff_error": 0.1},
        precision={"v0": "0.3 %"},
        strain={"volume": 0.06, "points": 5},
        relax={"initial": False},
    )
    assert result["precision"]["reached"]
    assert abs(result["fit"]["v0"] - stand_in_vasp.V0) <= result["uncertainty"]["v0"]
    highest = max(float(call["incar"]["ENCUT"]) for call in calls)
    assert result["precision"]["settings"]["cutoff"] == highest > 520

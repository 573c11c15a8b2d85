"""Calculations can be queried, points lead to them, and a result adds up their cost."""

import json
import socket
from pathlib import Path

import pytest
from ase.build import bulk

from eos_workflows.store.results import ResultStore
from tests.calculators import Troubled
from tests.running import QUICK, run_here


class Writing(Troubled):
    def calculate(self, *arguments):
        Path("log").write_text(Path.cwd().name)
        super().calculate(*arguments)


def test_a_point_leads_to_its_calculation_and_that_to_its_folder(launchpad, tmp_path):
    (tmp_path / "trouble.json").write_text(json.dumps({"fail_below": 10, "seconds_a_call": 0.02}))
    engine = {"calculator": f"{__name__}:Writing", "kwargs": {"folder": str(tmp_path)}}
    (result,) = run_here(launchpad, tmp_path, bulk("Cu"), engine, elastic=True, **QUICK)
    calculations = ResultStore(launchpad.db).calculations
    for point in result.points:
        stored = calculations.find_one({"_id": point.calculation_id})
        assert (stored["volume"], stored["energy"]) == (point.volume, point.energy)
        assert stored["host"] == socket.gethostname()
        assert launchpad.get_fw_by_id(stored["fw_id"]).spec["eos_step"] == "curve"
        assert (tmp_path / stored["directory"] / "log").read_text() == point.label

    dense = {"formula": "Cu", "volume": {"$lt": 11}, "engine.fmax": 0.001, "energy": {"$gt": 0}}
    assert calculations.distinct("step", dense) == ["vol_01"]
    assert [each.step for each in result.calculations if each.failure] == ["vol_00"]
    assert result.cost.calculations == calculations.count_documents({}) > len(result.points)
    assert result.cost.seconds == pytest.approx(
        sum(each["seconds"] for each in calculations.find())
    )
    slept = 0.02 * len((tmp_path / "calls").read_text().split())
    assert slept < result.cost.seconds < launchpad.launches.find_one()["runtime_secs"]

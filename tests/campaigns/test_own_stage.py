"""A user's stage lies beside the spec, and later commands are given from anywhere."""

import sys

import pytest
from ase.build import bulk

from eos_workflows.campaigns.recovery import Recovery
from eos_workflows.cli.main import main
from eos_workflows.store.launchpad import connect
from eos_workflows.store.results import ResultStore
from tests.running import QUICK, write_spec

pytestmark = pytest.mark.slow
STAGE = """
from eos_workflows import Stage

class Counting(Stage):
    def steps(self, outcomes):
        return []

    def add_to_result(self, outcomes, result):
        return result.model_copy(update={"extras": {"count": len(result.points)}})
"""


def test_later_commands_find_the_stage_or_leave_it_to_workers(tmp_path, monkeypatch):
    (tmp_path / "counting.py").write_text(STAGE)
    settings = {"stages": {"counting:Counting": {}}, "execution": {"firework_per": "curve"}}
    spec, folder = write_spec(tmp_path, bulk("Cu"), **settings, **QUICK), tmp_path / "cu.eos"

    def command(*words):
        with monkeypatch.context() as patch, pytest.raises(SystemExit, match="0"):
            patch.setattr(sys, "path", [*sys.path])
            main([*words, "--dir", str(folder)])
        sys.modules.pop("counting", None)

    with connect(folder, create=True) as connection:
        results = ResultStore(connection.launchpad.db)
        command("run", str(spec))
        command("refit", "--form", "vinet")
        (result,) = results.find()
        assert (result.options.fit.form, result.extras) == ("vinet", {"count": 7})

        results.collection.delete_many({})
        command("watch", "--once")
        assert results.get(result.id).extras == {"count": 7}

        results.collection.delete_many({})
        assert Recovery(connection.launchpad, [result.id]).settle() == 1

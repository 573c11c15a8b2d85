"""The recipes of docs/architecture.md, carried out as they are written."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from ase.build import bulk

from tests.conftest import ROOT
from tests.in_memory import computed, plan
from tests.running import QUICK, write_spec

C11_OF_EMT_COPPER = 172.6


def recipe(name):
    page = (ROOT / "docs" / "architecture.md").read_text()
    return re.search(rf"<!-- {name} -->\n```python\n(.*?)```", page, re.S)[1]


@pytest.fixture
def stages(tmp_path):
    (tmp_path / "stiffness.py").write_text(recipe("stage"))
    return {"stiffness:Stiffness": {"strain": 0.01}}


def test_the_stage_runs_in_memory(tmp_path, stages, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    result = computed(plan(stages=stages), tmp_path)
    assert result.extras["c11"] == pytest.approx(C11_OF_EMT_COPPER, rel=0.01)


def test_the_stage_runs_as_fireworks(cli, tmp_path, stages):
    (result,) = cli("run", write_spec(tmp_path, bulk("Cu"), stages=stages), "--json").json
    assert result["extras"]["c11"] == pytest.approx(C11_OF_EMT_COPPER, rel=0.01)
    assert len(result["fw_ids"]) == 13 + 3 + 4


def test_the_engine_gives_a_stored_result(cli, tmp_path):
    package = shutil.copytree(ROOT / "eos_workflows", tmp_path / "fork" / "eos_workflows")
    (package / "engines" / "spring.py").write_text(recipe("engine"))
    spec = package / "plans" / "spec.py"
    added = "from eos_workflows.engines.spring import SpringEngine\nAnyEngine = SpringEngine |"
    spec.write_text(spec.read_text().replace("AnyEngine =", added, 1))
    env = {**os.environ, "PYTHONPATH": str(package.parent)}
    engine = {"type": "spring", "volume": 11.8}
    cli("run", write_spec(tmp_path, bulk("Cu"), engine, **QUICK), env=env)
    (result,) = cli("results", "--json").json
    assert result["fit"]["v0"] == pytest.approx(11.8, abs=0.05)


@pytest.mark.slow
def test_type_checkers_see_the_public_names(tmp_path):
    code = "from eos_workflows import fit_eos\nreveal_type(fit_eos([1.0], [1.0]).v0)"
    options = ["--cache-dir", tmp_path, "--follow-imports", "silent", "--config-file", ""]
    seen = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "--no-site-packages", "-c", code],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert re.search(r'Revealed type is "(builtins\.)?float"', seen.stdout)

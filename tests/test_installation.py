import os
import subprocess
import sys

import pytest

import eos_workflows
from tests.conftest import ROOT
from tests.running import EXAMPLES


@pytest.mark.slow
def test_a_built_wheel_works_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index"]
    subprocess.run(
        [*pip, "wheel", *offline, "--no-build-isolation", "-w", tmp_path, ROOT], check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", *offline, "--target", tmp_path / "site", wheel], check=True)
    (tmp_path / "POSCAR").write_text((EXAMPLES / "structures" / "Cu.vasp").read_text())

    def installed(*arguments):
        command = [tmp_path / "site" / "bin" / "eos-workflows", *arguments]
        env = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True)

    assert "133.4" in installed("run", "POSCAR", "--calculator", "emt")
    assert "ase.yaml" in installed("init")
    installed("report", "--output", "copper.html")
    assert "133.4" in (tmp_path / "copper.html").read_text()


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "reference.md").read_text()
    for name in eos_workflows.__all__:
        assert getattr(eos_workflows, name).__name__ == name
        assert f"::: eos_workflows.{name}\n" in manual

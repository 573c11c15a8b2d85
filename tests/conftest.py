import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "eos_workflows"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OMP_NUM_THREADS", "1")


def absent(reason):
    """Skip for want of a program or of data; in CI, where everything is there, fail."""
    (pytest.fail if os.environ.get("EOS_WORKFLOWS_NO_SKIPS") else pytest.skip)(reason)


def require_program(name):
    return shutil.which(name) or absent(f"{name} is not installed")


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        absent("../shared/data is absent")
    return SHARED_DATA


def run_cli(*arguments, cwd, status=0, **options):
    """Run the command as a user would. With --json, `.json` holds its parsed output."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=600,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    if "--json" in arguments and done.stdout:
        done.json = json.loads(done.stdout)
    return done


@pytest.fixture
def cli(tmp_path):
    return lambda *arguments, **options: run_cli(*arguments, **{"cwd": tmp_path, **options})

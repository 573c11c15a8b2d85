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
# Tests start hundreds of processes, which should not each compile the package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Workers import calculators from tests/.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))


SLOW_FIXTURES = {"campaign", "chromium", "cli", "launchpad"}
SLOW_PROGRAMS = ("python", "bash", "mongod", "chromium", "pw.x", "rlaunch", "lpad")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def only_slow_tests_start_programs(request, monkeypatch):
    """Keeps `pytest -m "not slow"` quick."""
    start = subprocess.Popen.__init__

    def refuse(process, args, *others, **options):
        if Path(str(args[0])).name.startswith(SLOW_PROGRAMS):
            pytest.fail(f"This test starts {args[0]}: mark it as slow.")
        start(process, args, *others, **options)

    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(subprocess.Popen, "__init__", refuse)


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


@pytest.fixture
def launchpad(tmp_path):
    """A blank LaunchPad on a server of this test's own; `.file` is its my_launchpad.yaml."""
    from eos_workflows.store.launchpad import connect, prepare

    with connect(tmp_path / "server", create=True) as connection:
        prepare(connection.launchpad)
        connection.launchpad.file = tmp_path / "server" / "my_launchpad.yaml"
        yield connection.launchpad

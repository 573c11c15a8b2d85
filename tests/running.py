"""What tests of campaigns share: specs, structures, servers and waiting."""

import json
import signal
import subprocess
import sys
import time
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from ase import Atoms
from ase.build import bulk
from ase.io import write
from fireworks.core.rocket_launcher import launch_rocket

from eos_workflows import submit
from eos_workflows.store.results import ResultStore
from tests.conftest import COMMAND, ROOT

EXAMPLES = ROOT / "example_specs"
TROUBLED = "tests.calculators:Troubled"
QUICK = {"strain": {"points": 5}, "relax": {"initial": False}}


def script(name):
    """A stock command, such as rlaunch, of this Python."""
    return str(Path(sys.executable).with_name(name))


def write_spec(folder, structures, engine="emt", **settings):
    if isinstance(structures, Atoms | list):
        path = folder / "structure.extxyz"
        write(path, structures)
    else:
        path = folder / "structure.json"
        path.write_text(structures.to_json())
    spec = folder / "spec.yaml"
    spec.write_text(json.dumps({"structures": [path.name], "engine": engine, **settings}))
    return spec


def alloys(count, seed=0):
    """Different, slightly rattled fcc alloys."""
    rng = np.random.default_rng(seed)
    lengths = {"Cu": 3.59, "Ni": 3.49, "Pd": 3.88, "Pt": 3.92, "Ag": 4.06, "Au": 4.06}
    for number in range(count):
        symbols = rng.choice(list(lengths), 4)
        atoms = bulk("Cu", a=np.mean([lengths[s] for s in symbols]), cubic=True)
        atoms.set_chemical_symbols(symbols)
        atoms.rattle(0.01, rng=rng)
        atoms.info["name"] = f"alloy-{number}"
        yield atoms


def run_here(launchpad, folder, structures, engine="emt", **settings):
    """The results of a submission, after this process has run all that is ready, in `folder`."""
    settings = {"execution": {"firework_per": "curve"}, **settings}
    ids = submit(structures, engine, launchpad=launchpad, **settings).ids
    with chdir(folder):
        while launch_rocket(launchpad, strm_lvl="CRITICAL"):
            pass
    return [ResultStore(launchpad.db).get(id_) for id_ in ids]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


@contextmanager
def started(*arguments, cwd):
    """The command in the background; stopped on leaving, if it still runs."""
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A pytest that runs in the background ignores Ctrl-C, and its children would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield process
    finally:
        process.terminate()
        process.communicate()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def descendants(process, word):
    """Those that a process of ours started, by the end of their program's or module's name."""
    found = []
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                words = child.cmdline() or [""]
                if words[0].endswith(word) or words[-1].endswith(word):
                    found.append(child)
    return found

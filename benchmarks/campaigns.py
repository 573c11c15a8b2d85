"""Submission, overhead and scaling, each beside its baseline.

Run from the checkout: python -m benchmarks.campaigns [submit] [overhead] [scaling]
Times are the CPU time of the client and of the database server together.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"
os.environ["TQDM_DISABLE"] = "1"

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
from fireworks import Firework, LaunchPad, PyTask, Workflow
from fireworks.core import rocket
from fireworks.core.rocket_launcher import launch_rocket

import eos_workflows
from eos_workflows.engines.ase import AseEngine
from eos_workflows.store.batches import batches
from eos_workflows.store.launchpad import connect, prepare
from eos_workflows.store.results import ResultStore
from tests.conftest import COMMAND
from tests.running import alloys, write_spec

FIREWORKS_PER_STRUCTURE = 13
SERVER: list[psutil.Process] = []
"""The mongod of the LaunchPad that is open."""


def server_seconds() -> float:
    return sum(SERVER[0].cpu_times()[:2])


def seconds(action: Callable[[], Any]) -> float:
    start = time.process_time() + server_seconds()
    action()
    return time.process_time() + server_seconds() - start


@contextmanager
def blank_launchpad() -> Iterator[LaunchPad]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), connect("pad", create=True) as pad:
        prepare(pad.launchpad)
        SERVER[:] = [psutil.Process(pad.launchpad.db.command("serverStatus")["pid"])]
        yield pad.launchpad


def no_op() -> Firework:
    return Firework(PyTask(func="time.time"))


def report(what: str, ours: float, baseline: float, target: str) -> None:
    print(f"{what}: {ours:.3g} / {baseline:.3g} = {ours / baseline:.2f} (target: {target})")


def submit() -> None:
    structures = list(alloys(1000))
    eos_workflows.eos_workflow(structures[0], "emt")  # imports are no part of either side
    with blank_launchpad() as pad:
        ours = seconds(lambda: eos_workflows.submit(structures, "emt", launchpad=pad))
    with blank_launchpad() as pad:
        fireworks = ([no_op() for _ in range(FIREWORKS_PER_STRUCTURE)] for _ in structures)
        bare = seconds(lambda: pad.bulk_add_wfs([Workflow(group) for group in fireworks]))
    report("Submitting 1,000 structures / bulk_add_wfs, s", ours, bare, "at most 3")


def overhead(structures: int = 30) -> None:
    def drain(pad: LaunchPad) -> None:
        while launch_rocket(pad, strm_lvl="ERROR"):
            pass

    def timed_run(*arguments: Any) -> Any:
        start = time.process_time()
        point = run(*arguments)
        in_engine.append(time.process_time() - start)
        return point

    rocket.ROCKET_STREAM_LOGLEVEL = "ERROR"
    run, in_engine = AseEngine.run, []
    count = structures * FIREWORKS_PER_STRUCTURE
    with blank_launchpad() as pad, patch.object(AseEngine, "run", timed_run):
        eos_workflows.submit(alloys(structures), "emt", launchpad=pad)
        ours = seconds(lambda: drain(pad)) - sum(in_engine)
        ours /= pad.launches.count_documents({})
    with blank_launchpad() as pad:
        pad.bulk_add_wfs([no_op() for _ in range(count)])
        bare = seconds(lambda: drain(pad)) / count
    report("A Firework less its engine / a lone no-op, ms", 1e3 * ours, 1e3 * bare, "at most 2")


def command(*arguments: Any) -> tuple[float, float]:
    """Return the CPU seconds of a whole command with the server, and the command's peak MB."""
    start = server_seconds()
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    # Sampled, because the peak that wait4 gives is at least that of the parent.
    watched, peak = psutil.Process(process.pid), 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak = max(peak, watched.memory_info().rss)
        time.sleep(0.05)
    _, status, usage = ended
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime + server_seconds() - start, peak / 1e6


def measure_campaign(count: int) -> dict[str, tuple[float, float]]:
    """Each structure gets a copy of one real result, so that there is something to export."""
    with blank_launchpad() as pad:
        place = ("--launchpad", "pad/my_launchpad.yaml")
        spec = write_spec(Path(), list(alloys(count)))
        measured = {"submit": command("submit", spec, *place)}
        document = eos_workflows.compute(next(alloys(1)), "emt").model_dump(mode="json")
        copies = (
            document | {"_id": id_, "id": id_, "name": f"alloy-{n}", "metadata": {"batch": n % 100}}
            for n, id_ in enumerate(pad.workflows.distinct("metadata.eos_id"))
        )
        for batch in batches(copies, 500):
            ResultStore(pad.db).collection.insert_many(batch)
        measured["status"] = command("status", *place)
        measured["query"] = command("results", *place, "--metadata", "batch=7", "--b0-min", 100)
        measured["export"] = command("export", *place, "--output", "all.csv")
        memory = SERVER[0].memory_info().rss / 1e6
        print(f"{count:,} structures (s, MB): {measured}; server {memory:.0f} MB", flush=True)
    return measured


def scaling(large: int = 100_000) -> None:
    few, many = measure_campaign(large // 10), measure_campaign(large)
    for name, (took, memory) in many.items():
        what = f"{name}, {large:,} ({memory:.0f} MB) / {large // 10:,} structures, CPU s"
        report(what, took, few[name][0], "at most 10, under 1,000 MB")


if __name__ == "__main__":
    for benchmark in (submit, overhead, scaling):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()

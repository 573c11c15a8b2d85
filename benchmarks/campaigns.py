"""Submission, overhead and scaling, each beside its baseline.

Run from the checkout: python -m benchmarks.campaigns [submit] [overhead] [scaling]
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

from fireworks import Firework, LaunchPad, PyTask, Workflow
from fireworks.core import rocket
from fireworks.core.rocket_launcher import launch_rocket

import eos_workflows
from eos_workflows.engines.ase import AseEngine
from eos_workflows.store.launchpad import connect, prepare
from eos_workflows.store.results import ResultStore
from tests.conftest import COMMAND
from tests.running import alloys, write_spec

FIREWORKS_PER_STRUCTURE = 13


def seconds(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


@contextmanager
def blank_launchpad() -> Iterator[LaunchPad]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), connect("pad", create=True) as pad:
        prepare(pad.launchpad)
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
        start = time.perf_counter()
        point = run(*arguments)
        in_engine.append(time.perf_counter() - start)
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
    """Seconds and peak megabytes of a whole command."""
    start = time.perf_counter()
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def scaling() -> None:
    """Each structure gets a copy of one real result, so that there is something to export."""
    measured = {}
    for count in (1_000, 10_000):
        with blank_launchpad() as pad:
            (result,) = eos_workflows.run(alloys(1), "emt", directory="sample")
            place = ("--launchpad", "pad/my_launchpad.yaml")
            submission = command("submit", write_spec(Path(), list(alloys(count))), *place)
            document = result.model_dump(mode="json")
            ResultStore(pad.db).collection.insert_many(
                document | {"_id": id_, "id": id_}
                for id_ in pad.workflows.distinct("metadata.eos_id")
            )
            measured[count] = {
                "submit": submission,
                "status": command("status", *place),
                "export": command("export", *place, "--output", "all.jsonl"),
            }
    for name, (took, memory) in measured[10_000].items():
        what = f"{name}, 10,000 ({memory:.0f} MB) / 1,000 structures, s"
        report(what, took, measured[1_000][name][0], "at most 12, under 500 MB")


if __name__ == "__main__":
    for benchmark in (submit, overhead, scaling):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()

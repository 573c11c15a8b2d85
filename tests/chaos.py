"""A campaign under failures and kills, beside an undisturbed one.

The full-size check is `python -m tests.chaos`.
"""

import json
import os
import random
import signal
import tempfile
import time
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path

import pytest

from tests.conftest import run_cli
from tests.running import TROUBLED, alloys, descendants, started, wait_until, write_spec


def numbers(results):
    return {
        result["name"]: (
            result["status"],
            [point["label"] for point in result["points"] if point["used"]],
            pytest.approx([result["fit"][key] for key in ("v0", "b0", "b0_prime")], rel=1e-6),
        )
        for result in results
    }


def disturbed_and_calm(folder, structures, kills, seed):
    """Each campaign's numbers by name, and how often what was killed."""
    rng = random.Random(seed)
    engine = {"calculator": TROUBLED, "kwargs": {"folder": str(folder)}}
    spec = write_spec(folder, list(alloys(structures, seed=seed)), engine)
    run = ("run", spec, "--workers", 2, "--json", "--dir")
    jobs = folder / "jobs"
    jobs.touch()
    (folder / "trouble.json").write_text(json.dumps({"failure_rate": 0.1, "seed": seed}))
    killed = Counter()
    for victim in islice(cycle(["worker", "mongod", "run"]), kills):
        goal = len(jobs.read_text().split()) + rng.randint(2, 8 * structures // kills)
        with started(*run, "disturbed", cwd=folder) as process:
            wait_until(
                lambda goal=goal: (
                    len(jobs.read_text().split()) >= goal or process.poll() is not None
                ),
                600,
            )
            time.sleep(rng.uniform(0, 0.1))
            for target in [process] if victim == "run" else descendants(process, victim)[:1]:
                with suppress(ProcessLookupError):
                    os.kill(target.pid, signal.SIGKILL)
                    killed[victim] += 1
            time.sleep(0.3)
    with started(*run, "disturbed", cwd=folder) as process:
        process.communicate()
    for _ in range(20):
        with started("retry", "--workers", 2, "--dir", "disturbed", cwd=folder) as process:
            process.communicate()
        if not run_cli("status", "--dir", "disturbed", "--json", cwd=folder).json[
            "failed_calculations"
        ]:
            break
    disturbed = run_cli("results", "--dir", "disturbed", "--json", cwd=folder).json
    assert len(disturbed) == structures
    (folder / "trouble.json").unlink()
    with started(*run, "calm", cwd=folder) as process:
        calm = json.loads(process.communicate()[0])
    exact = {name: (*rest, fit.expected) for name, (*rest, fit) in numbers(disturbed).items()}
    return exact, numbers(calm), killed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found, expected, killed = disturbed_and_calm(
            Path(scratch), structures=200, kills=18, seed=0
        )
    equal = sum(found[name] == expected[name] for name in expected)
    print(f"{len(found)} results, {equal} equal to the calm run's, after kills of {dict(killed)}")
    raise SystemExit(equal != 200)

"""Export and report at scale, each beside a baseline of the same run.

Run: python benchmarks/export_and_report.py [RESULTS], where RESULTS defaults to 10,000.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from eos_workflows.store.launchpad import open_results
from eos_workflows.store.results import Query

SPEC = Path(__file__).parent.parent / "example_specs" / "alloys_emt.yaml"
COMMAND = [sys.executable, "-m", "eos_workflows"]


def measure(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak MB of the command, start-up included and the server not."""
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    # Sampled, because the peak that wait4 gives is at least that of the parent.
    watched, peak = psutil.Process(process.pid), 0
    while True:
        time.sleep(0.05)
        ended, status, usage = os.wait4(process.pid, os.WNOHANG)
        if ended:
            break
        peak = max(peak, watched.memory_info().rss)
    if status:
        sys.exit(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, peak / 1e6


def seconds_for_ase_plot(folder: Path, volumes: list[float], energies: list[float]) -> float:
    from ase.eos import EquationOfState
    from matplotlib.figure import Figure

    times = []
    for _ in range(10):
        start = time.process_time()
        figure = Figure()
        EquationOfState(volumes, energies).plot(ax=figure.subplots())
        figure.savefig(folder / "ase.svg")
        times.append(time.process_time() - start)
    return min(times)


def main(folder: Path, large: int) -> None:
    campaign, small = folder / "alloys.eos", large // 10
    measure("run", SPEC, "--dir", campaign)
    with open_results(campaign) as store:
        real = list(store.documents())
        for n in range(large):
            tags = ["large", "small"] if n < small else ["large"]
            labels = {"_id": f"id{n}", "id": f"id{n}", "name": f"alloy-{n}", "tags": tags}
            store.collection.insert_one(real[n % len(real)] | labels)

        start = time.process_time()
        with (folder / "bare.jsonl").open("w") as stream:
            for document in store.collection.find(Query(tags=["large"]).to_mongo()):
                print(json.dumps(document), file=stream)
        bare = time.process_time() - start
        print(f"bare pymongo and json.dumps of {large:,} results: {bare:.1f} s")

        for name in ("csv", "jsonl", "mp", "emmet", "atomate"):
            command = ("export", "--dir", campaign, "--format", name, "-o", folder / "out", "--tag")
            (few, few_mb), (many, many_mb) = measure(*command, "small"), measure(*command, "large")
            print(
                f"export {name:8} {many:5.1f} s, {many / bare:.2f} of bare, {many / few:.1f} times"
                f" that of {small:,}; {few_mb:.0f} MB and {many_mb:.0f} MB"
            )

        page = folder / "report.html"
        seconds, peak = measure("report", "--dir", campaign, "--tag", "small", "-o", page)
    curve = [[point[name] for point in real[0]["points"]] for name in ("volume", "energy")]
    peer = small * seconds_for_ase_plot(folder, *curve)
    print(
        f"report of {small:,}: {seconds:.1f} s, {seconds / peer:.2f} of one ASE plot a material;"
        f" {peak:.0f} MB; the file has {page.stat().st_size / 1e6:.1f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 10_000)

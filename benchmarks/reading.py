"""Reading tables and VASP folders, against the pymatgen scripts that people write today.

python benchmarks/reading.py [FOLDER_OF_SERIES]
"""

import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

from pymatgen.io.vasp.outputs import Vasprun

from eos_workflows.readers.vasp.folders import find_runs
from eos_workflows.readers.vasp.many_runs import read_runs

ROOT = Path(__file__).resolve().parent.parent
TABLE = ROOT / "example_specs" / "data" / "copper.dat"
SERIES = ROOT.parent / "shared" / "data" / "vasp_series"
PYMATGEN_SCRIPT = f"""
import numpy as np; from pymatgen.analysis.eos import EOS
volumes, energies = np.loadtxt({str(TABLE)!r}, unpack=True)
print(EOS("birch_murnaghan").fit(volumes, energies).b0_GPa)
"""
RUNS = 60


def cpu_time() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_times(*tasks: Callable[[], object], repeats: int) -> list[tuple[float, float]]:
    """Each task's least wall and CPU time. They take turns, so that load hits them alike."""
    times = [[] for _ in tasks]
    for _ in range(repeats):
        for task, record in zip(tasks, times, strict=True):
            wall, cpu = time.perf_counter(), cpu_time()
            task()
            record.append((time.perf_counter() - wall, cpu_time() - cpu))
    return [tuple(map(min, zip(*record, strict=True))) for record in times]


def compare(title: str, ours: tuple[float, float], peer: tuple[float, float]) -> None:
    print(
        f"{title}: {ours[0]:.2f} s against {peer[0]:.2f} s; {peer[0] / ours[0]:.1f} times as fast "
        f"({peer[1] / ours[1]:.1f} in CPU time)"
    )


def process(*arguments: object) -> Callable[[], object]:
    command = [sys.executable, *map(str, arguments)]
    return lambda: subprocess.run(command, check=True, capture_output=True)


def link_runs(vaspruns: list[Path], count: int, folder: Path) -> Path:
    for number in range(count):
        source = vaspruns[number % len(vaspruns)]
        (folder / str(number)).mkdir(parents=True)
        (folder / str(number) / source.name).symlink_to(source)
    return folder


def time_folder(name: str, folder: Path) -> None:
    peer, serial, default = best_times(
        lambda: [Vasprun(path).final_energy for path in folder.glob("*/vasprun.xml*")],
        lambda: read_runs(find_runs(folder), workers=1),
        lambda: read_runs(find_runs(folder)),
        repeats=3,
    )
    compare(f"{RUNS} runs of {name}, one process", serial, peer)
    compare(f"{RUNS} runs of {name}, by default", default, peer)


def measure_memory(folder: Path) -> None:
    tracemalloc.start()
    runs = read_runs(find_runs(folder), workers=1)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(
        f"{len(runs)} runs: {kept / len(runs) / 1e3:.0f} kB kept for each, and a peak of "
        f"{(peak - kept) / 1e6:.1f} MB above that"
    )


def main(series: Path) -> None:
    warnings.simplefilter("ignore")
    ours, peer = process("-m", "eos_workflows", "fit", TABLE), process("-c", PYMATGEN_SCRIPT)
    compare("A table, as a whole process", *best_times(ours, peer, repeats=5))
    with tempfile.TemporaryDirectory() as scratch:
        for parent in sorted(series.iterdir()):
            if vaspruns := sorted(parent.resolve().glob("*/vasprun.xml*")):
                time_folder(parent.name, link_runs(vaspruns, RUNS, Path(scratch, parent.name)))
                for count in (10, 100):
                    measure_memory(
                        link_runs(vaspruns, count, Path(scratch, parent.name + str(count)))
                    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else SERIES)

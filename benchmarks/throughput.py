"""`compute` and `run` on EMT cells, as ratios to a plain ASE loop of the same calculations.

Run from the checkout, on Linux: python -m benchmarks.throughput [--cells 200] [--random] [--two]
`run` is the whole command, from its imports to its server's end, with a curve a Firework. Its CPU
time holds that of every process that it starts.
The loop and `compute` have their imports behind them.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle, permutations
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.filters import FrechetCellFilter
from ase.io import read
from ase.optimize import BFGS

from eos_workflows import compute, open_results
from tests.conftest import COMMAND
from tests.running import alloys, write_spec

_PR_SET_CHILD_SUBREAPER = 36


def ordered_alloys(count: int) -> Iterator[Atoms]:
    """Symmetry leaves these nothing to relax but their size, so overhead weighs most."""
    pairs = cycle(permutations(["Cu", "Ni", "Pd", "Pt", "Ag", "Au"], 2))
    for length, (corner, faces) in zip(np.linspace(3.7, 3.9, count), pairs, strict=False):
        atoms = bulk(faces, a=length, cubic=True)
        atoms.symbols[0] = corner
        yield atoms


def plain_ase_curve(start: Atoms, calculator: EMT) -> None:
    relaxed = start.copy()
    relaxed.calc = calculator
    BFGS(FrechetCellFilter(relaxed), logfile=None).run(fmax=1e-3, steps=1000)
    for scale in np.linspace(0.843, 1.157, 11):
        atoms = relaxed.copy()
        atoms.calc = calculator
        atoms.set_cell(relaxed.cell * np.cbrt(scale), scale_atoms=True)
        if np.linalg.norm(atoms.get_forces(), axis=1).max() >= 1e-3:
            BFGS(atoms, logfile=None).run(fmax=1e-3, steps=1000)
        atoms.get_potential_energy(), atoms.get_stress()


def timed(action: Callable[..., Any], *arguments: Any, **settings: Any) -> tuple[np.ndarray, Any]:
    """CPU and wall seconds, and what the action returned."""

    def clocks() -> np.ndarray:
        children = os.times().children_user + os.times().children_system
        return np.array([time.process_time() + children, time.perf_counter()])

    start = clocks()
    returned = action(*arguments, **settings)
    return clocks() - start, returned


def run_command(spec: Path, workers: int) -> Path:
    folder = spec.with_name(f"{workers}.eos")
    arguments = ["run", str(spec), "--dir", str(folder), "--workers", str(workers)]
    subprocess.run([*COMMAND, *arguments], check=True, capture_output=True)
    with suppress(ChildProcessError):
        while True:
            os.wait()  # the server, which only then counts among the children
    return folder


def report(what: str, ours: np.ndarray, baseline: np.ndarray) -> None:
    ratios = (
        f"{clock} {a:.1f} s / {b:.1f} s = {a / b:.2f}"
        for clock, a, b in zip(("CPU", "wall"), ours, baseline, strict=True)
    )
    print(f"{what}: {'; '.join(ratios)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--cells", type=int, default=200)
    parser.add_argument("--random", action="store_true", help="rattled alloys, not cubic ones")
    parser.add_argument("--two", action="store_true", help="also time two workers")
    options = parser.parse_args()
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    # The loop relaxes no shape. For a cubic cell the default does not either.
    settings: dict[str, Any] = {"relax": {"at_each_volume": "ions"}} if options.random else {}

    with tempfile.TemporaryDirectory() as folder:
        made = list((alloys if options.random else ordered_alloys)(options.cells))
        spec = write_spec(Path(folder), made, execution={"firework_per": "curve"}, **settings)
        structures = read(spec.with_name("structure.extxyz"), ":")
        calculator, plain, ours, fits = EMT(), np.zeros(2), np.zeros(2), {}
        plain_ase_curve(bulk("Al"), calculator), compute(bulk("Al"), "emt")
        for structure in structures:  # in turn, so that a busy spell slows both alike
            plain += timed(plain_ase_curve, structure, calculator)[0]
            took, result = timed(compute, structure, "emt", **settings)
            ours += took
            fits[result.id] = result.fit, result.uncertainty
        report("compute / plain ASE loop", ours, plain)

        one, campaign = timed(run_command, spec, 1)
        report("run / plain ASE loop", one, plain)
        with open_results(campaign) as store:
            same = sum(fits.get(r.id) == (r.fit, r.uncertainty) for r in store.find())
        print(f"The same fit and uncertainty from both, to the last bit: {same} of {len(fits)}")
        if options.two:
            report("run with one worker / with two", one, timed(run_command, spec, 2)[0])


if __name__ == "__main__":
    main()

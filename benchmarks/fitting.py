"""Speed of fitting, as a ratio to pymatgen in the same run: `python benchmarks/fitting.py`.

Times are CPU times. The two sides take turns, so that a busy machine slows both alike.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from pymatgen.analysis.eos import EOS

from eos_workflows import Point, analyse, fit_eos, fit_many
from eos_workflows.documents.crystal import Crystal
from eos_workflows.eos import Curve

CURVES, ROUNDS = 10_000, 10
TARGETS = {"birch_murnaghan": 50, "vinet": 15}


def make_curves(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Solids of many sizes and stiffnesses: 11 points over ±15.7 %, with 0.1 meV of noise."""
    random = np.random.default_rng(0)
    v0, b0 = random.uniform(8, 40, (count, 1)), random.uniform(30, 300, (count, 1))
    ratios = np.linspace(0.843, 1.157, 11) * random.uniform(0.98, 1.02, (count, 1))
    soft, stiff = (Curve("morse", v0=1, b0=1, b0_prime=slope).energy(ratios) for slope in (3, 6))
    shapes = soft + random.uniform(0, 1, (count, 1)) * (stiff - soft)
    return v0 * ratios, -5 + v0 * b0 * shapes + random.normal(0, 1e-4, ratios.shape)


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def each(fit: Callable[..., object], volumes: np.ndarray, energies: np.ndarray) -> list[object]:
    return [fit(*curve) for curve in zip(volumes, energies, strict=True)]


def against_pymatgen(form: str) -> None:
    volumes, energies = make_curves(CURVES)
    peer = EOS(form)
    theirs = single = 0.0
    batches = []
    for part in zip(np.split(volumes, ROUNDS), np.split(energies, ROUNDS), strict=True):
        theirs += seconds(partial(each, peer.fit, *part))
        single += seconds(partial(each, lambda v, e: fit_eos(v, e, form).stderr, *part))
        batches.append(seconds(lambda: fit_many(volumes, energies, form)))
    fits, batch = fit_many(volumes, energies, form), float(np.mean(batches))
    assert fits.ok.all()
    expected = [peer.fit(volumes[row], energies[row]).b0_GPa for row in range(100)]
    np.testing.assert_allclose(fits.b0[:100], expected, rtol=1e-4)
    print(f"{form}, {CURVES} curves; ours include standard errors")
    print(f"  pymatgen loop {theirs:7.3f} s")
    print(f"  fit_eos loop  {single:7.3f} s  {theirs / single:6.2f} times as fast")
    print(f"  fit_many      {batch:7.3f} s  {theirs / batch:6.1f} times (target {TARGETS[form]})")


def growth(form: str) -> None:
    print(f"fit_many, {form}")
    for count in (1_000, 10_000, 100_000):
        job = partial(fit_many, *make_curves(count), form)
        best = min(seconds(job) for _ in range(3))
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"  {count:7} curves {best / count * 1e6:6.1f} µs each, peak {peak / 1e6:5.1f} MB")


def whole_analysis() -> None:
    fcc = Crystal(lattice=((0, 1, 1), (1, 0, 1), (1, 1, 0)), elements=["Cu"], positions=[(0, 0, 0)])
    curves = [
        [Point(volume=v, energy=e, structure=fcc.scaled_to(v)) for v, e in zip(*rows, strict=True)]
        for rows in zip(*make_curves(100), strict=True)
    ]
    times = [seconds(partial(analyse, points)) for points in curves]
    print(f"analyse, 11 points, 20 forms, structure at V0: {np.median(times) * 1e3:.1f} ms")


if __name__ == "__main__":
    for name in TARGETS:
        against_pymatgen(name)
        growth(name)
    whole_analysis()

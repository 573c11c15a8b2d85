"""Ask pw.x for V0 to 0.1 % and B0 to 1 %, and hold the answer against brute force.

    python -m benchmarks.precision_espresso CACHE [CRYSTAL ...] [--references] [--stringent]

Every run is kept in the folder CACHE with its CPU time, so a second call costs nothing.
`--references` computes the references again. `--stringent` also gives a metal's time as a share of
seven runs at AiiDA's stringent protocol, scaled from one timed run at the cutoff that was needed.
"""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.espresso_crystals import FURTHER, UNSEEN, Case, cached_run, on_record
from eos_workflows.documents.result import Result
from eos_workflows.engines.base import Job
from eos_workflows.eos import fit_eos
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.loop import advance
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.step import Step
from eos_workflows.units import EV_PER_RYDBERG

TARGET = {"v0": "0.1 %", "b0": "1 %"}
# Nascimento et al., arXiv:2504.03962: cold smearing in Ry, and the k-points' spacing in 1/Å.
STRINGENT_WIDTH, STRINGENT_SPACING = 0.0125, 0.10


def converge(case: Case, cache: Path) -> tuple[Result, Counter[str]]:
    """Return the result, and the CPU seconds by what they were spent on."""
    plan, seconds = case.plan(precision=TARGET), Counter[str]()
    outcomes = Outcomes(plan, MemoryStore())

    def run(step: Step) -> None:
        point, time = cached_run(cache, outcomes.plan, step.job(outcomes.start_of(step)))
        seconds["probes" if step.sweep else step.name.partition("_")[0]] += time
        outcomes.keep(step, point)

    advance(outcomes, run)
    return assemble(outcomes), seconds


def brute_force(case: Case, cache: Path) -> tuple[float, float]:
    """Return V0 and B0 from three volumes over ±6 %: B0′ from stresses, the rest from energies."""
    plan, points = case.plan(), []
    for scale in (0.94, 1, 1.06):
        cell = plan.structure.scaled_to(plan.structure.volume_per_atom * scale)
        job = Job(cell, "none", case.reference_mesh, case.reference_ry * EV_PER_RYDBERG)
        points.append(cached_run(cache, plan, job)[0])
    volumes = [point.volume for point in points]
    b0_prime = fit_eos(volumes, pressures=[point.pressure for point in points]).b0_prime
    fit = fit_eos(volumes, [point.energy for point in points], fixed={"b0_prime": b0_prime})
    return fit.v0, fit.b0


def stringent_seconds(case: Case, cache: Path, cutoff: float) -> float:
    plan = replace(case, smearing=STRINGENT_WIDTH * EV_PER_RYDBERG, scheme="cold").plan()
    lengths = 2 * np.pi * np.linalg.norm(np.linalg.inv(plan.structure.lattice), axis=0)
    mesh = tuple(np.ceil(lengths / STRINGENT_SPACING).astype(int).tolist())
    return 7 * cached_run(cache, plan, Job(plan.structure, "none", mesh, cutoff))[1]


def main(cache: Path, names: list[str], references: bool, stringent: bool) -> None:
    for case in [*on_record(), *FURTHER, *UNSEEN]:
        if names and case.name not in names:
            continue
        v0, b0 = brute_force(case, cache) if references else case.known
        result, seconds = converge(case, cache)
        fit, error, precision = result.fit, result.uncertainty, result.precision
        covered = abs(fit.v0 - v0) <= error.v0 and abs(fit.b0 - b0) <= error.b0
        print(
            f"{case.name}: {'reached' if precision.reached else precision.limited_by},"
            f" {'covers' if covered else 'MISSES'} the reference\n"
            f"  V0 {fit.v0:.4f} ± {error.v0:.4f} ({v0:.4f}), B0 {fit.b0:.2f} ± {error.b0:.2f}"
            f" ({b0:.2f})\n  {dict(precision.settings)}\n  {precision.calculations} runs,"
            f" {seconds.total():.0f} s: "
            + ", ".join(f"{name} {time:.0f}" for name, time in seconds.items()),
            flush=True,
        )
        if stringent and case.smearing:
            protocol = stringent_seconds(case, cache, precision.settings.cutoff)
            print(f"  {seconds.total() / protocol:.2f} of the stringent protocol's time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--references", action="store_true")
    parser.add_argument("--stringent", action="store_true")
    main(**vars(parser.parse_args()))

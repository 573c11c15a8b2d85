"""Ask pw.x for V0 to 0.1 % and B0 to 1 %, and hold the answer and its cost against brute force.

    python benchmarks/precision_espresso.py CACHE [CRYSTAL ...] [--budget N]

Every run is kept in the folder CACHE with its CPU time, so a second call costs nothing. The time of
eleven points at the reference settings is eleven times the mean of those that were run.
"""

import argparse
from collections import Counter
from pathlib import Path
from statistics import fmean, median

from espresso_crystals import FURTHER, Case, cached_run, on_record

from eos_workflows.documents.result import Result
from eos_workflows.engines.base import Job
from eos_workflows.eos import fit_eos
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.loop import advance
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.step import Step
from eos_workflows.units import EV_PER_RYDBERG

TARGET = {"v0": "0.1 %", "b0": "1 %"}


def converge(case: Case, cache: Path, budget: int) -> tuple[Result, Counter[str]]:
    """The result, and the CPU seconds by what they were spent on."""
    plan, seconds = case.plan(precision=TARGET | {"budget": budget}), Counter[str]()
    outcomes = Outcomes(plan, MemoryStore())

    def run(step: Step) -> None:
        point, time = cached_run(cache, outcomes.plan, step.job(outcomes.start_of(step)))
        seconds["probes" if step.sweep else step.name.partition("_")[0]] += time
        outcomes.keep(step, point)

    advance(outcomes, run)
    return assemble(outcomes), seconds


def brute_force(case: Case, cache: Path) -> tuple[float, float, float]:
    """V0, B0 and the seconds for eleven points, from the record or three volumes over ±6 %.

    Their stresses give B0′, and their energies the rest.
    """
    plan, points, times = case.plan(), [], []
    centre = case.known[0] if case.known else plan.structure.volume_per_atom
    for scale in [1] if case.known else [0.94, 1, 1.06]:
        cell = plan.structure.scaled_to(centre * scale)
        job = Job(cell, "none", case.reference_mesh, case.reference_ry * EV_PER_RYDBERG)
        point, time = cached_run(cache, plan, job)
        points.append(point)
        times.append(time)
    if case.known:
        return *case.known, 11 * fmean(times)
    volumes = [point.volume for point in points]
    b0_prime = fit_eos(volumes, pressures=[point.pressure for point in points]).b0_prime
    fit = fit_eos(volumes, [point.energy for point in points], fixed={"b0_prime": b0_prime})
    return fit.v0, fit.b0, 11 * fmean(times)


def main(cache: Path, names: list[str], budget: int) -> None:
    shares = []
    for case in [*on_record(), *FURTHER]:
        if names and case.name not in names:
            continue
        result, seconds = converge(case, cache, budget)
        v0, b0, reference_seconds = brute_force(case, cache)
        fit, error, precision = result.fit, result.uncertainty, result.precision
        covered = abs(fit.v0 - v0) <= error.v0 and abs(fit.b0 - b0) <= error.b0
        shares.append(seconds.total() / reference_seconds)
        print(
            f"{case.name}: {'reached' if precision.reached else precision.limited_by},"
            f" {'covers' if covered else 'MISSES'} the reference\n"
            f"  V0 {fit.v0:.4f} ± {error.v0:.4f} ({v0:.4f}), B0 {fit.b0:.2f} ± {error.b0:.2f}"
            f" ({b0:.2f})\n  {precision.settings}\n  {precision.calculations} runs,"
            f" {seconds.total():.0f} s of {reference_seconds:.0f} s = {shares[-1]:.0%}: "
            + ", ".join(f"{name} {time:.0f}" for name, time in seconds.items()),
            flush=True,
        )
    print(f"Median share of the CPU time: {median(shares):.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--budget", type=int, default=80)
    main(**vars(parser.parse_args()))

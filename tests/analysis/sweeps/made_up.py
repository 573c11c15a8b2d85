"""Points made from a known curve plus each model's error, written out from the formulas."""

from itertools import product

import numpy as np

from eos_workflows.analysis.sweeps import correct
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.eos import fit_eos

GPA = 160.2176634
V0, B0, B0_PRIME, E0 = 16.0, 80.0, 4.5, -3.7
VOLUMES = V0 * np.linspace(0.85, 1.15, 11)
EXPONENT, C1, C3 = 2.5, 0.6, -1.5
CUTOFFS, WIDTHS, CELLS = [300, 400, 520, 650], [0.1, 0.2, 0.3, 0.4], [1, 8, 27]
SWEEP_OF = {"cells": "supercell", "kpoint_mesh": "kpoints"}


def true_energy(volume):
    x = (V0 / volume) ** (2 / 3)
    return E0 + 9 * V0 * B0 / GPA / 16 * ((x - 1) ** 3 * B0_PRIME + (x - 1) ** 2 * (6 - 4 * x))


def energy(volume, run, powers=(2, 4), dielectric=lambda _: 1.0):
    total, ratio = true_energy(volume), volume / V0
    if run.cutoff:
        total += 0.15 / ratio * (run.cutoff / 400) ** -EXPONENT
    if run.smearing:
        total += -1.5 * ratio ** (2 / 3) * run.smearing ** powers[0]
        total += 0.8 * ratio * run.smearing ** powers[1]
    if run.cells:
        length = (run.cells * volume) ** (1 / 3)
        total += (C1 / length + C3 / length**3) / dielectric(volume)
    if run.kpoint_mesh:
        total += 0.5 * ratio * (-1) ** (run.kpoint_mesh[0] // 4) / run.kpoint_mesh[0] ** 2
    if run.shear:
        total += 30 / GPA * ratio**-2.2 * volume * run.shear**2 / 2
    return total


def curve(volumes=VOLUMES, sweep=None, model=energy, **settings):
    run = RunSettings(**settings)
    return [
        Point(
            label=f"{volume:.3f} {settings}",
            volume=volume,
            energy=model(volume, run),
            pressure=GPA * (model(volume - 1e-4, run) - model(volume + 1e-4, run)) / 2e-4,
            settings=run,
            sweep=sweep,
        )
        for volume in map(float, volumes)
    ]


def grid(volumes=VOLUMES, model=energy, **values):
    """Every combination, without tags, as a table gives it."""
    combinations = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    return [point for each in combinations for point in curve(volumes, model=model, **each)]


def star(baseline, **values):
    """One setting at a time, tagged, as a workflow gives it."""
    points = curve(**baseline)
    for name, choices in values.items():
        for value in choices:
            if value != baseline.get(name):
                points += curve(sweep=SWEEP_OF.get(name, name), **baseline | {name: value})
    return points


def changed(points, **update):
    return [point.model_copy(update=update) for point in points]


def noisy(points, sigma=2e-5, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, len(points))
    pairs = zip(points, noise.tolist(), strict=True)
    return [point.model_copy(update={"energy": point.energy + n}) for point, n in pairs]


def run(points, **corrections):
    return correct(points, AnalysisOptions(corrections=corrections))


def fit_of(points):
    return fit_eos([point.volume for point in points], [point.energy for point in points])


def codes(corrected):
    return {notice.code for notice in corrected.notices}

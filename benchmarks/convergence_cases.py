"""Sweeps whose converged answer is known, split by element into two halves.

The priors of the model of convergence are fitted on one half, and reported on the other. The
split is by the parity of the atomic number's half, and was fixed before anything was fitted.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from ase.data import atomic_numbers

from eos_workflows.analysis.sweeps.best_curve import BestCurve
from eos_workflows.analysis.sweeps.grouping import group_by_sweep
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.eos import fit_eos
from eos_workflows.errors import FitError

Line = dict[float, list[Point]]

VASP_FITTED_ON = ("Al", "Ca", "Pd")
CUTOFF_WINDOWS = [
    (best - 2 * step, best - step, best)
    for step in (20, 40, 60, 100, 160)
    for best in range(400, 901, 100)
    if best - 2 * step >= 280
]
CUTOFF_WINDOWS += [(low, round(1.6 * low, -1) // 20 * 20) for low in range(280, 561, 40)]
MESH_WINDOWS = [
    (best - 2 * step, best - step, best)
    for step in (2, 4, 6, 10)
    for best in range(11, 44, 4)
    if best - 2 * step >= 5
]
# Of PseudoDojo's cutoffs: how many make a sweep, and how many places apart they are.
DOJO_WINDOWS = [(3, 1), (3, 2), (4, 1), (2, 2), (3, 4), (2, 7)]


@dataclass(frozen=True)
class Sweep:
    kind: str
    element: str
    held_out: bool
    points: list[Point]
    truth: np.ndarray
    """V0 and B0."""
    raw: np.ndarray | None
    """The same of the best raw curve, if there is one."""


def v0_and_b0(points: list[Point]) -> np.ndarray:
    try:
        fit = fit_eos([point.volume for point in points], [point.energy for point in points])
    except FitError:
        return np.full(2, np.nan)
    return np.array([fit.v0, fit.b0])


def _sweeps(kind: str, element: str, held: bool, line: Line, windows: list) -> Iterator[Sweep]:
    truth = v0_and_b0(line[max(line)])
    for values in windows:
        if line.keys() >= set(values):
            raw = v0_and_b0(line[values[-1]])
            if np.isfinite(raw + truth).all():
                points = [point for value in values for point in line[value]]
                yield Sweep(kind, element, held, points, truth, raw)


def pseudodojo(data: Path) -> Iterator[Sweep]:
    """Yield ABINIT cutoff sweeps that end at least three places below their reference."""
    table = pd.read_csv(data / "convergence/pseudodojo_cutoffs.csv")
    for potential, rows in table.groupby("potential"):
        element, line = potential.partition("-")[0], defaultdict(list)
        for row in rows.itertuples():
            run = RunSettings(cutoff=row.cutoff)
            line[row.cutoff].append(Point(volume=row.volume, energy=row.energy, settings=run))
        cutoffs = sorted(line)[:-3]
        windows = [
            cutoffs[end - (count - 1) * step : end + 1 : step]
            for count, step in DOJO_WINDOWS
            for end in range((count - 1) * step, len(cutoffs), 2)
        ]
        held = atomic_numbers[element] // 2 % 2 == 1
        yield from _sweeps("ABINIT cutoffs", element, held, line, windows)


def vasp(data: Path) -> Iterator[Sweep]:
    """Yield sweeps of Janssen et al. (2024). The reference is 1200 eV, or a mesh of 91³."""
    for path in sorted((data / "convergence/janssen_vasp").glob("*.csv")):
        element = path.stem.partition("_")[0]
        by_cutoff: dict[int, Line] = defaultdict(lambda: defaultdict(list))
        by_mesh: dict[float, Line] = defaultdict(lambda: defaultdict(list))
        for row in pd.read_csv(path).itertuples():
            run = RunSettings(cutoff=row.cutoff, kpoint_mesh=(row.kmesh,) * 3)
            point = Point(volume=row.volume, energy=row.energy, settings=run)
            by_cutoff[row.kmesh][row.cutoff].append(point)
            by_mesh[row.cutoff][row.kmesh].append(point)
        held = element not in VASP_FITTED_ON
        for kind, lines, windows in (
            ("VASP cutoffs", by_cutoff, CUTOFF_WINDOWS),
            ("VASP meshes", by_mesh, MESH_WINDOWS),
        ):
            for line in (each for each in lines.values() if len(each) > 2):
                # Eleven of the 21 volumes, as in a default curve, in half of the sweeps.
                eleven = {value: points[::2] for value, points in line.items()}
                yield from _sweeps(kind, element, held, line, windows[::2])
                yield from _sweeps(kind, element, held, eleven, windows[1::2])


def espresso_cutoffs(data: Path) -> Iterator[Sweep]:
    """Yield pw.x cutoff sweeps, which have stresses. None is used in the fit."""
    for path in sorted((data / "espresso_sweeps").glob("cutoff_*.csv")):
        line = defaultdict(list)
        for row in pd.read_csv(path).to_dict("records"):
            cutoff = row.pop("cutoff")
            line[cutoff].append(Point(**row, settings=RunSettings(cutoff=cutoff)))
        cutoffs = sorted(line)[:-1]
        windows = [cutoffs[a : a + n] for n in (2, 3, 4) for a in range(len(cutoffs) - n + 1)]
        yield from _sweeps("pw.x cutoffs", path.stem, True, line, windows)


def espresso_meshes(table: Path) -> Iterator[Sweep]:
    """Yield a plain curve with probes on denser meshes, from the table of espresso_meshes.py.

    The reference is the model's own answer from the densest mesh and all the narrow smearings.
    """
    for element, rows in pd.read_csv(table).groupby("name"):
        runs = defaultdict(list)
        for row in rows.to_dict("records"):
            key = row["smearing"], row["kmesh"]
            settings = RunSettings(
                cutoff=row["cutoff"],
                kpoint_mesh=(row["kmesh"],) * 3,
                smearing=row["smearing"],
                smearing_scheme=row["scheme"],
            )
            numbers = {name: row[name] for name in ("volume", "energy", "free_energy", "pressure")}
            runs[key].append(Point(**numbers, settings=settings, band_gap=0))
        plain = runs[0.1, 10]
        narrow = [p for (width, mesh), row in runs.items() if width < 0.5 < mesh - 15 for p in row]
        truth = BestCurve(group_by_sweep(plain + narrow)).parameters[:2]
        meshes = [(12,), (14,), (17,), (12, 14), (14, 17), (14, 20), (12, 14, 17), (14, 17, 20)]
        for width, chosen in product((0.1, 0.3, 0.6), meshes):
            points = plain + [point for mesh in chosen for point in runs[width, mesh]]
            yield Sweep("pw.x meshes", element, False, points, truth, None)

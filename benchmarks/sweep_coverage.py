"""How often the part that a sweep of three values gives its setting covers the real error.

    python -m benchmarks.sweep_coverage FOLDER...

The VASP energies are Janssen et al.'s (npj Comput. Mater. 2024); a sweep's reference is the end
of its line, 1200 eV or a 91×91×91 mesh. For pw.x it is the table's highest cutoff. The FOLDERs are
searched for both kinds of table; espresso_sweeps.py computes more of the second.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.cutoff_windows import read_table
from eos_workflows.analysis.sweeps import correct
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.eos import fit_eos

Line = dict[float, list[Point]]
Case = tuple[str, Line, list[float]]

CUTOFF_WINDOWS = [
    (best - 2 * step, best - step, best)
    for step in (20, 40, 60, 100, 160)
    for best in range(400, 901, 100)
    if best - 2 * step >= 280
]
MESH_WINDOWS = [
    (best - 2 * step, best - step, best)
    for step in (2, 4, 6, 10)
    for best in range(11, 44, 4)
    if best - 2 * step >= 5
]


def vasp_cases(path: Path) -> Iterator[Case]:
    by_cutoff: dict[int, Line] = defaultdict(lambda: defaultdict(list))
    by_mesh: dict[float, Line] = defaultdict(lambda: defaultdict(list))
    for row in np.genfromtxt(path, delimiter=",", names=True):
        cutoff, mesh = row["cutoff"], int(row["kmesh"])
        run = RunSettings(cutoff=cutoff, kpoint_mesh=(mesh, mesh, mesh))
        point = Point(volume=row["volume"], energy=row["energy"], settings=run)
        by_cutoff[mesh][cutoff].append(point)
        by_mesh[cutoff][mesh].append(point)
    for kind, lines, windows in (
        ("VASP cutoffs", by_cutoff, CUTOFF_WINDOWS),
        ("VASP meshes", by_mesh, MESH_WINDOWS),
    ):
        for line in lines.values():
            yield from ((kind, line, list(each)) for each in windows if line.keys() >= set(each))


def espresso_cases(path: Path) -> Iterator[Case]:
    line: Line = defaultdict(list)
    for point in read_table(path):
        line[point.settings.cutoff].append(point)
    cutoffs = sorted(line)[:-1]
    for size in (3, 4):
        for start in range(len(cutoffs) - size + 1):
            yield "pw.x cutoffs", line, cutoffs[start : start + size]


def v0_and_b0(points: list[Point]) -> np.ndarray:
    fit = fit_eos([point.volume for point in points], [point.energy for point in points])
    return np.array([fit.v0, fit.b0])


def margins(line: Line, values: list[float]) -> np.ndarray:
    """The stated half-widths of V0 and B0 over their real errors."""
    corrected = correct([point for value in values for point in line[value]])
    (part,) = corrected.error_parts.values()
    return [part.v0, part.b0] / np.abs(v0_and_b0(corrected.curve) - v0_and_b0(line[max(line)]))


def main(folders: list[Path]) -> None:
    found = defaultdict(list)
    for pattern, cases in (
        ("janssen_vasp/*.csv", vasp_cases),
        ("cutoff_*.csv", espresso_cases),
    ):
        for path in sorted(path for folder in folders for path in folder.rglob(pattern)):
            for kind, line, values in cases(path):
                found[kind].append(row := margins(line, values))
                found[f"{kind}: {path.stem.removeprefix('cutoff_')}"].append(row)
    print(f"{'':36} cases  covered: V0    B0  both   median width/error: V0    B0")
    for kind, rows in sorted(found.items()):
        covered = np.array(rows) >= 1
        v0, b0, both = *covered.mean(axis=0), covered.all(axis=1).mean()
        widths = "{:26.1f}{:6.1f}".format(*np.median(rows, axis=0))
        print(f"{kind:36} {len(rows):5} {v0:12.0%} {b0:5.0%} {both:5.0%}{widths}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(list(map(Path, sys.argv[1:])))

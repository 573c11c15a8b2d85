"""How the cutoff rules do on real sweeps, in every window of four consecutive cutoffs.

    python -m benchmarks.cutoff_windows FOLDER...

Each cutoff_*.csv in a folder has the columns cutoff, volume, energy and pressure. Its highest
cutoff is the reference and is never analysed. espresso_sweeps.py computes such tables.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.sweep_scores import Score, print_scores, score
from eos_workflows.analysis.pipeline import analyse
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.eos import Curve, fit_eos
from eos_workflows.errors import FitError


def read_table(path: Path) -> list[Point]:
    table = np.genfromtxt(path, delimiter=",", names=True)
    setting = "cutoff" if "cutoff" in table.dtype.names else "smearing"
    return [
        Point(
            label=f"row {number}",
            settings=RunSettings(**{setting: row[setting]}),
            **{name: row[name] for name in ("volume", "energy", "pressure")},
        )
        for number, row in enumerate(table, 1)
    ]


def windows(path: Path) -> Iterator[Score]:
    points = read_table(path)
    *cutoffs, highest = sorted({point.settings.cutoff for point in points})

    def raw_fit(cutoff: float) -> Curve:
        rows = [(p.volume, p.energy) for p in points if p.settings.cutoff == cutoff]
        return fit_eos(*np.transpose(rows))

    reference = raw_fit(highest)
    for start in range(len(cutoffs) - 3):
        window = cutoffs[start : start + 4]
        name = f"{path.stem.removeprefix('cutoff_')} {window[0]:.0f}-{window[-1]:.0f} eV"
        result = analyse([point for point in points if point.settings.cutoff in window])
        if result.fit is None:
            raise FitError("no_result", f"{name}: {result.error.message}")
        yield score(name, result, "cutoff", raw_fit(window[-1]), reference)


def main(folders: list[str]) -> None:
    tables = [table for folder in folders for table in sorted(Path(folder).glob("cutoff_*.csv"))]
    found = [window for table in tables for window in windows(table)]
    if not found:
        sys.exit(__doc__)
    print_scores(found)


if __name__ == "__main__":
    main(sys.argv[1:])

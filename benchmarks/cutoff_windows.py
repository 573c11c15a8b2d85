"""How the cutoff rules do on real sweeps, in every window of four consecutive cutoffs.

    python benchmarks/cutoff_windows.py FOLDER...

Each cutoff_*.csv in a folder has the columns cutoff, volume, energy and pressure. Its highest
cutoff is the reference and is never analysed. espresso_sweeps.py computes such tables.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.analysis.point import Point, RunSettings
from eos_workflows.analysis.summary import FitSummary
from eos_workflows.eos import Curve, fit_eos
from eos_workflows.errors import FitError


class Window(NamedTuple):
    name: str
    applied: bool
    nu_highest: float
    nu_reported: float
    nu_extrapolated: float
    error: tuple[float, float]
    """Of the reported V0 and B0."""
    uncertainty: tuple[float, float]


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


def nu(one: Curve | FitSummary, other: Curve) -> float:
    a, b = (np.array([fit.v0, fit.b0, fit.b0_prime]) for fit in (one, other))
    return float(100 * np.linalg.norm(2 * (a - b) / (a + b) / [1, 20, 400]))


def windows(path: Path) -> Iterator[Window]:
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
        correction = result.corrections["cutoff"]
        yield Window(
            name,
            correction.applied,
            nu(raw_fit(window[-1]), reference),
            nu(result.fit, reference),
            nu(correction.fit, reference) if correction.fit else np.nan,
            (abs(result.fit.v0 - reference.v0), abs(result.fit.b0 - reference.b0)),
            (result.uncertainty.v0, result.uncertainty.b0),
        )


def print_coverage(errors: ArrayLike, half_widths: ArrayLike) -> None:
    """Both have a row of V0 and B0 for each case."""
    ratios = np.median(half_widths, axis=0) / np.median(errors, axis=0)
    print(f"V0 and B0 both covered in {np.less_equal(errors, half_widths).all(axis=1).sum()}")
    print(f"median half-width over median error: V0 {ratios[0]:.1f}, B0 {ratios[1]:.1f}")


def main(folders: list[str]) -> None:
    tables = [table for folder in folders for table in sorted(Path(folder).glob("cutoff_*.csv"))]
    found = [window for table in tables for window in windows(table)]
    if not found:
        sys.exit(__doc__)
    print(f"{'ν from the reference:':40} highest reported extrapolated   V0 error, ±   B0 error, ±")
    for each in found:
        print(
            f"{each.name:40} {each.nu_highest:7.3f} {each.nu_reported:8.3f} "
            f"{each.nu_extrapolated:12.3f} {each.error[0]:7.4f} {each.uncertainty[0]:6.4f} "
            f"{each.error[1]:6.2f} {each.uncertainty[1]:6.2f}{'  applied' * each.applied}"
        )
    blind = [w.nu_extrapolated - w.nu_highest for w in found if np.isfinite(w.nu_extrapolated)]
    print(f"{len(found)} windows; applied in {sum(each.applied for each in found)}")
    print(f"worst harm in ν: {max(each.nu_reported - each.nu_highest for each in found):.3f}")
    print(f"applied blindly: worse in {sum(harm > 0 for harm in blind)} of {len(blind)}")
    print_coverage([each.error for each in found], [each.uncertainty for each in found])


if __name__ == "__main__":
    main(sys.argv[1:])

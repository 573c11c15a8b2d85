"""How often the ± of one VASP curve at the default cutoff covers the same curve at 800 eV.

    python -m benchmarks.default_cutoff ../shared/data/acwf

Also counts the warnings on the converged curves (Bosoni et al., Nat. Rev. Phys. 6, 45, 2024).
The rule was set on the elements whose symbol has an even CRC-32; the others are held out.
"""

import csv
import math
import sys
from collections import Counter, defaultdict
from itertools import combinations
from pathlib import Path
from zlib import crc32

import numpy as np

from eos_workflows import Point, analyse
from eos_workflows.studies.transitions.uncertainty import energy_gap_errors

NAMES = ("v0", "b0", "b0_prime")


def curves(path: Path) -> dict[str, list[Point]]:
    found = defaultdict(list)
    for row in csv.DictReader(path.read_text().splitlines()):
        found[row.pop("system")].append(Point(**row))
    return found


def is_held_out(system: str) -> bool:
    return crc32(system.partition("-")[0].encode()) % 2 == 1


def margins(folder: Path, held_out: bool, of_headline: bool = False) -> np.ndarray:
    """For each crystal, the half-widths of V0, B0 and B0′ over their real errors."""
    default = curves(folder / "vasp_unaries_default_cutoff_curves.csv")
    rows = []
    for system, points in curves(folder / "vasp_unaries_800ev_curves.csv").items():
        if is_held_out(system) == held_out:
            result, reference = analyse(default[system]), analyse(points)
            if result.uncertainty and reference.fit:
                if of_headline:
                    result, reference = result.headline, reference.headline
                errors = [getattr(result, n) - getattr(reference, n) for n in NAMES]
                rows.append([getattr(result.uncertainty, n) for n in NAMES] / np.abs(errors))
    return np.array(rows)


def print_margins(title: str, rows: np.ndarray) -> None:
    covered = " ".join(f"{share:4.0%}" for share in (rows >= 1).mean(axis=0))
    widths = " ".join(f"{width:4.1f}" for width in np.median(rows, axis=0))
    print(f"{title:12} {len(rows):4}: V0, B0, B0′ covered {covered}; median width/error {widths}")


def print_energy_gaps(folder: Path) -> None:
    """Print how often a transition's ± holds the energy between two phases of one element."""
    default, phases = curves(folder / "vasp_unaries_default_cutoff_curves.csv"), defaultdict(list)
    for system, points in curves(folder / "vasp_unaries_800ev_curves.csv").items():
        if estimate := (result := analyse(default[system])).estimate:
            volumes, energies = np.transpose([(point.volume, point.energy) for point in points])
            volume = float(np.median(volumes))
            true = np.polynomial.Polynomial.fit(volumes, energies, 4)(volume)
            side = result, estimate.curve(), volume
            phases[system.partition("-")[0]].append((side, estimate.energy(volume) - true))
    ratios = defaultdict(list)
    for each in phases.values():
        for (one, error), (other, other_error) in combinations(each, 2):
            width = math.hypot(*energy_gap_errors([one, other]).values())
            jump = "over" if abs(one[2] / other[2] - 1) > 0.05 else "under"
            ratios[jump].append(width / abs(error - other_error))
    for jump, found in ratios.items():
        print(
            f"{len(found)} pairs of phases {jump} 5 % apart in volume: energy gap covered"
            f" {np.mean(np.array(found) >= 1):.0%}; median width/error {np.median(found):.1f}"
        )


def main(folder: Path) -> None:
    print_margins("development", margins(folder, held_out=False))
    print_margins("held out", margins(folder, held_out=True))
    print_margins("its headline", margins(folder, held_out=True, of_headline=True))
    print_energy_gaps(folder)
    tables = (curves(folder / f"vasp_{kind}_curves.csv") for kind in ("unaries", "oxides"))
    results = [analyse(points) for table in tables for points in table.values()]
    codes = Counter(notice.code for result in results for notice in result.warnings)
    warned = sum(result.status != "ok" for result in results)
    print(f"converged curves that warn: {warned} of {len(results)}, {dict(codes)}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

"""How often the ± of one VASP curve at the default cutoff covers the same curve at 800 eV.

    python -m benchmarks.default_cutoff ../shared/data/acwf

Also counts the warnings on the converged curves (Bosoni et al., Nat. Rev. Phys. 6, 45, 2024).
The rule was set on the elements whose symbol has an even CRC-32; the others are held out.
"""

import csv
import sys
from collections import Counter, defaultdict
from pathlib import Path
from zlib import crc32

import numpy as np

from eos_workflows import Point, analyse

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


def main(folder: Path) -> None:
    print_margins("development", margins(folder, held_out=False))
    print_margins("held out", margins(folder, held_out=True))
    print_margins("its headline", margins(folder, held_out=True, of_headline=True))
    tables = (curves(folder / f"vasp_{kind}_curves.csv") for kind in ("unaries", "oxides"))
    results = [analyse(points) for table in tables for points in table.values()]
    codes = Counter(notice.code for result in results for notice in result.warnings)
    warned = sum(result.status != "ok" for result in results)
    print(f"converged curves that warn: {warned} of {len(results)}, {dict(codes)}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

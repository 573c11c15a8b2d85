"""How right and how narrow the estimate is, on curves that chose none of its priors.

    python -m benchmarks.estimate_coverage CURVES ../shared/data

CURVES is the folder that `potential_curves` wrote. The true B0 is the potential's own modulus over
±0.2 % in volume, or over ±1 % where the result is flagged as rough or only that is known.
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.default_cutoff import curves, is_held_out
from benchmarks.estimate_priors import BEYOND
from benchmarks.potential_curves import load_curves, rows_of, true_modulus
from eos_workflows import Point, Result, analyse
from eos_workflows.documents.point import RunSettings


def table(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def analysed(curve: dict, count: int, with_stress: bool) -> Result:
    """Return the result of the first so many points that a workflow computes."""
    return analyse(
        Point(
            volume=volume,
            energy=energy,
            pressure=pressure if with_stress else None,
            near_minimum=index >= len(curve["grid"]),
            settings=RunSettings(code="potential"),
        )
        for index, (volume, energy, pressure) in enumerate(rows_of(curve)[:count])
    )


def report(title: str, cases: list[tuple[Result, float]]) -> None:
    rows = [(r.estimate.b0, r.estimate.uncertainty.b0, r.b0, r.uncertainty.b0) for r, _ in cases]
    true = np.array([truth for _, truth in cases])
    b0, width, fit, of_fit = np.transpose(rows) / true
    is_rough = np.array([result.estimate.rough for result, _ in cases])
    far = np.abs(fit - 1) > 0.15
    print(
        f"{title:30} {len(cases):3}: within 0.6 % {np.sum(np.abs(b0 - 1) < 0.006):2},"
        f" covered {np.sum(np.abs(b0 - 1) <= width):2},"
        f" median error {np.median(np.abs(b0 - 1)):.3%} and ± {np.median(width):.2%};"
        f" fit off by {np.median(np.abs(fit - 1)):.1%},"
        f" covered {np.sum(np.abs(fit - 1) <= of_fit)};"
        f" rough {is_rough.sum()} ({is_rough[far].sum()} of the {far.sum()} with a fit 15 % off)"
    )


def own_potentials(folder: Path) -> None:
    for potential, held_out in load_curves(folder, held_out=True).items():
        for title, *arguments in (
            ("13 points", 13, True),
            ("11", 11, True),
            ("energies", 11, False),
        ):
            cases = []
            for curve in held_out.values():
                result = analysed(curve, *arguments)
                cases.append(
                    (result, true_modulus(curve, 0.01 if result.estimate.rough else 0.002))
                )
            report(f"{potential}, {title}", cases)
        hits = []
        for curve in held_out.values():
            volumes, _, pressures = np.array([curve["others"][scale] for scale in BEYOND]).T
            band = analysed(curve, 13, True).estimate.band(volumes, "pressure")
            hits += [*((band.low <= pressures) & (pressures <= band.high))]
        print(f"{potential}: extrapolated pressures covered in {np.mean(hits):.0%}")


def shared_potentials(folder: Path) -> None:
    for potential in ("sevennet", "chgnet"):
        points = defaultdict(list)
        for row in table(folder / f"{potential}_curves.csv"):
            points[row.pop("name")].append(Point(**row))
        truths = table(folder / f"{potential}_truth.csv")
        cases = [(analyse(points[row["name"]]), float(row["b0_local"])) for row in truths]
        report(f"shared {potential} tables", cases)


def converged_vasp(folder: Path) -> None:
    agree, widths, resolved, held_out = [], [], [], []
    for kind in ("unaries", "oxides"):
        published = {row["system"]: row for row in table(folder / f"vasp_{kind}_fits.csv")}
        for system, points in curves(folder / f"vasp_{kind}_curves.csv").items():
            estimate, v0 = analyse(points).estimate, float(published[system]["v0"])
            agree.append(abs(estimate.v0 - v0) <= max(estimate.uncertainty.v0, 1e-4 * v0))
            widths.append([estimate.uncertainty.v0 / v0, estimate.uncertainty.b0 / estimate.b0])
            resolved.append(estimate.resolved)
            held_out.append(is_held_out(system))
    v0, b0 = np.median(widths, axis=0)
    print(
        f"{len(agree)} converged VASP curves: V0 agrees with the published fit in"
        f" {np.mean(agree):.1%} (held out: {np.mean(np.array(agree)[held_out]):.1%});"
        f" {np.mean(resolved):.1%} resolved; median ± {v0:.3%} in V0 and {b0:.2%} in B0"
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    own_potentials(Path(sys.argv[1]))
    shared_potentials(Path(sys.argv[2]) / "potentials")
    converged_vasp(Path(sys.argv[2]) / "acwf")

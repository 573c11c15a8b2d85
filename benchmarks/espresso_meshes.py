"""Compute five metals with pw.x over meshes and smearings, for convergence_priors.py.

    python -m benchmarks.espresso_meshes CACHE TABLE

It takes about a quarter of an hour. All runs of a metal share one low cutoff, whose error cancels.
None of these metals but aluminium and lithium is among those that precision_espresso.py reports on.
"""

import csv
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

from ase.build import bulk

from benchmarks.espresso_crystals import Case, cached_run
from eos_workflows.engines.base import Job

NICKEL = bulk("Ni", a=3.43)
NICKEL.set_initial_magnetic_moments([0.7])
METALS = [
    Case("Al", bulk("Al", a=3.96), {"Al": "Al.pz-vbc.UPF"}, 0.1, 14, 0, (40,) * 3),
    Case("Rh", bulk("Rh", a=3.85), {"Rh": "Rh.pbe-rrkjus_lb.UPF"}, 0.1, 24, 0, (34,) * 3),
    Case("Au", bulk("Au", a=4.05), {"Au": "Au.pz-rrkjus_aewfc.UPF"}, 0.1, 24, 0, (32,) * 3),
    Case("Ni", NICKEL, {"Ni": "Ni.pz-nd-rrkjus.UPF"}, 0.1, 25, 0, (32,) * 3),
    Case(
        "Li", bulk("Li", a=3.44), {"Li": "Li.pbesol-s-rrkjus_psl.0.2.1.UPF"}, 0.1, 30, 0, (30,) * 3
    ),
]
SMEARINGS = [("gaussian", 0.1), ("methfessel_paxton", 0.3), ("methfessel_paxton", 0.6)]
MESHES = [10, 12, 14, 17, 20, 24]
PLAIN, PROBED = [0.843, 0.9372, 1, 1.0628, 1.157], [0.9372, 1.0628]


def rows_of(case: Case, cache: Path) -> list[dict[str, object]]:
    runs = [(SMEARINGS[0], MESHES[0], scale) for scale in PLAIN]
    runs += product(SMEARINGS, MESHES, PROBED)
    runs += product(SMEARINGS[:1], case.reference_mesh[:1], PROBED)
    rows = []
    for (scheme, width), mesh, scale in dict.fromkeys(runs):
        plan = replace(case, smearing=width, scheme=scheme).plan()
        cell = plan.structure.scaled_to(scale * plan.structure.volume_per_atom)
        point, _ = cached_run(cache, plan, Job(cell, mesh=(mesh,) * 3))
        settings = {"name": case.name, "kmesh": mesh, "scheme": scheme, "smearing": width}
        numbers = point.model_dump(include={"volume", "energy", "free_energy", "pressure"})
        rows.append(settings | {"cutoff": point.settings.cutoff} | numbers)
    return rows


def main(cache: Path, table: Path) -> None:
    rows = []
    for case in METALS:
        rows += rows_of(case, cache)
        with table.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:])) if len(sys.argv) == 3 else sys.exit(__doc__)

"""How the smearing rules do on real metals, live through FireWorks (half an hour of CPU in pw.x).

    python -m benchmarks.smearing_sweeps FOLDER [PSEUDO_DIR]

Each metal is swept in each scheme, and in k-points, and is compared with narrow cold smearing on a
far denser mesh. FOLDER is a campaign folder, so a second call computes nothing again.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from ase.build import bulk

from benchmarks.sweep_scores import Score, print_scores, score
from eos_workflows import AnalysisOptions, CorrectionOptions, Point, Result, analyse, run
from eos_workflows.documents.fit import FitSummary

# Pseudopotential, Å³/atom in fcc, and Ry; the reference shares the cutoff, so it may be low.
METALS = {
    "Mg": ("Mg.pz-n-vbc.UPF", 21.3, 14),
    "Pb": ("Pb.pz-d-van.UPF", 29.0, 20),
    "Cu": ("Cu.pz-d-rrkjus.UPF", 11.2, 26),
    "Rh": ("Rh.pbe-rrkjus_lb.UPF", 14.2, 24),
}
WIDTHS = {
    "fermi_dirac": [0.1, 0.2, 0.3, 0.4],
    "gaussian": [0.2, 0.4, 0.6, 0.8],
    "cold": [0.2, 0.4, 0.6, 0.8],
}
MESH, COARSER_MESH, REFERENCE_MESH, REFERENCE_WIDTH = 12, 10, 24, 0.1


def compute(folder: str, pseudo_dir: str, metal: str, sweeps: Any, **engine: Any) -> Result:
    file, volume, cutoff = METALS[metal]
    engine |= {
        "type": "espresso",
        "pseudo_dir": pseudo_dir,
        "pseudopotentials": {metal: file},
        "cutoff": f"{cutoff} Ry",
    }
    (result,) = run(
        [bulk(metal, "fcc", a=np.cbrt(4 * volume))],
        engine,
        directory=folder,
        workers=2,
        strain={"volume": 0.09, "points": 7},
        relax={"initial": False, "at_each_volume": "none"},
        sweeps=sweeps,
    )
    return result


def case(name: str, points: list[Point], reference: FitSummary) -> Score:
    raw = analyse(points, options=AnalysisOptions(corrections=CorrectionOptions(smearing="off")))
    return score(name, analyse(points), "smearing", raw.fit, reference)


def sweeps(folder: str, pseudo_dir: str) -> Iterator[tuple[str, list[Point], FitSummary]]:
    dense = {"kpoints": [REFERENCE_MESH] * 3, "smearing": REFERENCE_WIDTH}
    for metal in METALS:
        reference = compute(folder, pseudo_dir, metal, {}, smearing_scheme="cold", **dense).fit
        for scheme, (narrowest, *others) in WIDTHS.items():
            swept = {"smearing": others, "kpoints": [[COARSER_MESH] * 3]}
            baseline = {"kpoints": [MESH] * 3, "smearing": narrowest, "smearing_scheme": scheme}
            result = compute(folder, pseudo_dir, metal, swept, **baseline)
            yield f"{metal} {scheme}", result.points, reference


def as_in_a_table(points: list[Point]) -> list[Point]:
    """Without E(σ→0), the raw curve is the narrowest width's free energy."""
    return [p.model_copy(update={"energy": p.free_energy, "free_energy": None}) for p in points]


def main(folder: str, pseudo_dir: str = "/usr/share/espresso/pseudo") -> None:
    found = list(sweeps(folder, pseudo_dir))
    print("As workflows")
    print_scores([case(*sweep) for sweep in found])
    print("\nFrom free energies alone")
    print_scores([case(name, as_in_a_table(p), best) for name, p, best in found])


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)

"""How the smearing rules do on real metals, live through FireWorks (half an hour of CPU in pw.x).

    python benchmarks/smearing_sweeps.py FOLDER [PSEUDO_DIR]

Each metal is swept in each scheme, and in k-points, and is compared with narrow cold smearing on a
far denser mesh. FOLDER is a campaign folder, so a second call computes nothing again.
"""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from ase.build import bulk
from cutoff_windows import nu, print_coverage

from eos_workflows import AnalysisOptions, CorrectionOptions, Point, Result, analyse, run
from eos_workflows.analysis.summary import FitSummary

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


class Case(NamedTuple):
    name: str
    applied: bool
    nu_raw: float
    nu_reported: float
    error: tuple[float, float]
    """Of the reported V0 and B0."""
    uncertainty: tuple[float, float]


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


def case(name: str, points: list[Point], reference: FitSummary) -> Case:
    result = analyse(points)
    raw = analyse(points, options=AnalysisOptions(corrections=CorrectionOptions(smearing="off")))
    return Case(
        name,
        result.corrections["smearing"].applied,
        nu(raw.fit, reference),
        nu(result.fit, reference),
        (abs(result.fit.v0 - reference.v0), abs(result.fit.b0 - reference.b0)),
        (result.uncertainty.v0, result.uncertainty.b0),
    )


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


def summarise(title: str, found: list[Case]) -> None:
    print(f"\n{title + ', ν:':24} narrowest reported   V0 error, ±   B0 error, ±")
    for each in found:
        print(
            f"{each.name:24} {each.nu_raw:9.3f} {each.nu_reported:8.3f} "
            f"{each.error[0]:7.4f} {each.uncertainty[0]:6.4f} "
            f"{each.error[1]:6.2f} {each.uncertainty[1]:6.2f}{'  applied' * each.applied}"
        )
    print(f"{len(found)} sweeps; applied in {sum(each.applied for each in found)}")
    print(f"worst harm in ν: {max(each.nu_reported - each.nu_raw for each in found):.3f}")
    print_coverage([each.error for each in found], [each.uncertainty for each in found])


def main(folder: str, pseudo_dir: str = "/usr/share/espresso/pseudo") -> None:
    found = list(sweeps(folder, pseudo_dir))
    summarise("Workflows", [case(*sweep) for sweep in found])
    summarise("Free energies", [case(name, as_in_a_table(p), best) for name, p, best in found])


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)

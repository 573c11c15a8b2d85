"""How often the stage claims a precision that it has missed, on real VASP energies.

    python benchmarks/precision_replayed.py [METAL ...]

Janssen et al. (npj Comput. Mater. 2024) computed five fcc metals with tetrahedra, without stresses,
on four lines of the plane of cutoff and mesh. A run is answered from the nearest values on record.
Off them it is the cutoff's line at 11³ plus the mesh's difference: at the low cutoff with
every mesh if near that, else at 1200 eV. The truth is a fit of fifth degree at 1200 eV and 91³.
"""

import sys
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from ase.build import bulk

from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.documents.result import Result
from eos_workflows.eos import fit_eos
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.loop import advance
from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe
from eos_workflows.plans.step import Step

DATA = Path(__file__).parents[2] / "shared/data/convergence/janssen_vasp"
TARGETS = (0.5, 1, 2, 3, 5)
"""GPa."""
MESHES = (7, 11, 15)


class Record:
    def __init__(self, path: Path) -> None:
        table = pd.read_csv(path)
        self.element = path.stem.partition("_")[0]
        self.energies = table.pivot_table("energy", ["cutoff", "kmesh"], "volume")
        self.volumes = self.energies.columns.to_numpy()
        self.cutoffs, self.meshes = (np.unique(table[name]) for name in ("cutoff", "kmesh"))
        counts = table.groupby("cutoff").kmesh.nunique()
        self.low = int(counts[counts > 2].index.min())
        self.truth = fit_eos(self.volumes, self.energies.loc[1200, 91], "polynomial_5")

    def answer(self, outcomes: Outcomes, step: Step, start: float) -> Point:
        job = step.job(outcomes.start_of(step))
        volume, asked = job.structure.volume_per_atom, job.cutoff or start
        column = self.volumes[np.abs(self.volumes - volume).argmin()]
        if abs(column / volume - 1) > 1e-4 or asked > 1260 or job.mesh[0] > 95:
            return outcomes.failure(step, "not_on_record", "No such run is on record.")
        cutoff = self.cutoffs[np.abs(self.cutoffs - asked).argmin()]
        mesh = self.meshes[np.abs(self.meshes - job.mesh[0] - 0.1).argmin()]
        line, energy = self.low if cutoff < 1.2 * self.low else 1200, self.energies[column]
        return Point(
            volume=volume,
            energy=energy[cutoff, 11] + energy[line, mesh] - energy[line, 11],
            structure=job.structure,
            settings=RunSettings(
                cutoff=asked, kpoint_mesh=job.mesh, smearing_scheme="tetrahedron", code="vasp"
            ),
        )

    def converge(self, cutoff: float, mesh: int, target: float) -> Result:
        recipe = make_recipe(
            engine={"type": "vasp", "incar": {"ENCUT": cutoff}, "kpoints": [mesh] * 3},
            strain={"volumes": self.volumes[::2], "extend": 0},
            relax={"initial": False, "at_each_volume": "none"},
            precision={"b0": f"{100 * target / self.truth.b0} %"},
        )
        cell = bulk(self.element, "fcc", a=np.cbrt(4 * self.truth.v0))
        outcomes = Outcomes(make_plan(Material(cell), recipe), MemoryStore())
        advance(outcomes, lambda step: outcomes.keep(step, self.answer(outcomes, step, cutoff)))
        return assemble(outcomes)


def score(record: Record, result: Result, target: float) -> dict[str, object]:
    """The rounds do not depend on the target, so a looser one stops at an earlier round."""
    truth, rounds = record.truth, result.precision.rounds
    within = [r for r in rounds if not r.unchecked and r.b0_error / r.b0 <= target / truth.b0]
    last = within[0] if within else rounds[-1]
    return {
        "metal": record.element,
        "target": target,
        "cases": 1,
        "claimed": bool(within),
        "falsely": bool(within) and abs(last.b0 - truth.b0) > target,
        "B0 covered": abs(last.b0 - truth.b0) <= last.b0_error,
        "V0 covered": abs(last.v0 - truth.v0) <= last.v0_error,
        "runs": last.calculations,
    }


def main(names: list[str]) -> None:
    rows = []
    for record in map(Record, sorted(DATA.glob("*.csv"))):
        if names and record.element not in names:
            continue
        for cutoff, mesh in product((record.low, 520), MESHES):
            result = record.converge(cutoff, mesh, min(TARGETS))
            rows += [score(record, result, target) for target in TARGETS]
    table = pd.DataFrame(rows)
    counts = list(table.columns[2:-1])
    for by in ("metal", "target"):
        print(table.groupby(by)[counts].sum(), end="\n\n")
    print(table[counts].sum().to_string(), f"\nMedian runs: {median(table.runs)}")


if __name__ == "__main__":
    main(sys.argv[1:])

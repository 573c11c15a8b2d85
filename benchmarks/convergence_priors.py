"""Fit the priors of the model of convergence, and write them into the package.

    python -m benchmarks.convergence_priors DATA MESH_TABLE [GROUP ...]

DATA is the folder of real data, and MESH_TABLE comes from espresso_meshes.py. Only the sweeps that
are not held out are used; sweep_coverage.py reports on the others. Each constant is moved while
that makes the real errors more probable, and the scale is then set to cover 95 % of them.
"""

import json
import sys
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.convergence_cases import Sweep, espresso_meshes, pseudodojo, vasp
from eos_workflows.analysis.sweeps.best_curve import BestCurve
from eos_workflows.analysis.sweeps.grouping import group_by_sweep
from eos_workflows.corrections.convergence import PRIORS, ConvergenceModel, Prior
from eos_workflows.corrections.convergence.priors import TABLE

Table = dict[str, Prior]

SHAPE = ["power", "height", "noise", "volume_length", "setting_length"]
DAMPING = ["damping", "noise_damping", "stress_noise"]
SIZE = ["slope", "slope_spread"]
# For each group of sweeps, the constants of each prior that it fits.
FITTED = {
    "cutoffs": (
        ("ABINIT cutoffs", "VASP cutoffs"),
        {
            "cutoff": [*SHAPE, "height_spread", "low_height_spread", "power_spread"],
            "cutoff_tail": [*SIZE, "volume_length", "setting_length", "noise"],
        },
    ),
    "tetrahedra": (("VASP meshes",), {"tetrahedron_mesh": [*SHAPE, *SIZE]}),
    # Probes at two volumes cannot show `volume_length`. It is read off aluminium's 10³ mesh.
    "smearing": (
        ("pw.x meshes",),
        {
            "metal_mesh": ["power", "height", "noise", "setting_length", *SIZE, *DAMPING],
            "smearing": ["slope"],
        },
    ),
}
MOST_SWEEPS = 100
STEPS = (1.6, 1.25)
# A reference has an error of its own that no sweep shows, so the model may not be narrowed far.
# That of the pw.x meshes even shares runs with the sweeps.
LEAST_SCALE = {"ABINIT cutoffs": 0.9, "VASP cutoffs": 0.9, "VASP meshes": 0.8, "pw.x meshes": 1.0}
# A constant moves only for this gain in the mean log probability, so that noise does not move it.
LEAST_GAIN = 0.004


class Case:
    """A sweep that is prepared once, and then judged under many priors."""

    def __init__(self, sweep: Sweep) -> None:
        self.best = BestCurve(group_by_sweep(sweep.points))
        self.kind, self.truth = sweep.kind, sweep.truth

    def judged(self, table: Table) -> np.ndarray:
        """Return the relative errors of V0 and B0, and their half-widths."""
        study, (reported, converged, effect) = self.best.study, self.best.question
        names = {id(prior): name for name, prior in PRIORS.items()}
        priors = [(setting, table[names[id(prior)]]) for setting, prior in study.priors]
        runs, values, _ = study.observed
        model = ConvergenceModel(runs, values, priors)
        widths = np.linalg.norm([*model.half_widths(reported, converged, effect).values()], axis=0)
        moved = effect @ (model.predict(reported) - study.model.predict(reported))
        errors = (self.best.parameters + moved)[:2] - self.truth
        return np.abs([errors, widths[:2]]) / self.truth


def loss(cases: list[Case], table: Table) -> tuple[float, float]:
    """Return the mean of −log p under Student's t with four degrees, and the scale for 95 %."""
    errors, widths = np.array([case.judged(table) for case in cases]).transpose(1, 0, 2)
    kinds = np.array([case.kind for case in cases])
    # Each code must be covered, and counts alike.
    scale = max(np.quantile((errors / widths)[kinds == kind], 0.95) for kind in set(kinds))
    scale = max(scale, *(LEAST_SCALE[kind] for kind in kinds))
    sigmas = widths[..., None] * scale * np.geomspace(0.7, 1, 3) / 2.78
    surprise = np.log(sigmas) + 2.5 * np.log1p((errors[..., None] / sigmas) ** 2 / 4)
    by_kind = [surprise[kinds == kind].mean(axis=(0, 1)) for kind in set(kinds)]
    return float(np.mean(by_kind, axis=0).min()), float(scale)


def fitted(group: str, sweeps: list[Sweep]) -> Table:
    kinds, constants = FITTED[group]
    cases = []
    for kind in kinds:
        own = [sweep for sweep in sweeps if sweep.kind == kind and not sweep.held_out]
        chosen = np.random.default_rng(0).permutation(len(own))[:MOST_SWEEPS]
        cases += [Case(own[index]) for index in chosen]
    table = PRIORS | {name: replace(PRIORS[name], scale=1) for name in constants}
    best, scale = loss(cases, table)
    for step, name in product(STEPS, constants):
        for constant in constants[name]:
            for factor in (step, 1 / step):
                value = float(f"{getattr(table[name], constant) * factor:.3g}")
                trial = table | {name: replace(table[name], **{constant: value})}
                if (found := loss(cases, trial))[0] < best - LEAST_GAIN:
                    table, (best, scale) = trial, found
                    print(f"{name}: {constant} {value:g}, loss {best:.3f}, scale {scale:.2f}")
                    break
    return {name: replace(table[name], scale=round(scale, 2)) for name in constants}


def main(data: Path, mesh_table: Path, groups: list[str]) -> None:
    sweeps = [*pseudodojo(data), *vasp(data), *espresso_meshes(mesh_table)]
    for group in groups or FITTED:
        entries = {name: asdict(prior) for name, prior in fitted(group, sweeps).items()}
        TABLE.write_text(json.dumps(json.loads(TABLE.read_text()) | entries, indent=1) + "\n")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])

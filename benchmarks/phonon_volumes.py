"""Whether the ± from four phonon volumes covers the answer from all, for every choice of four.

    python benchmarks/phonon_volumes.py ../shared/data/qha/Cu ../shared/data/qha/Al

States that are flagged as extrapolated are counted apart.
"""

import sys
from itertools import combinations

import numpy as np

from eos_workflows import Result, ThermalOptions, fit_files, with_thermal
from eos_workflows.documents.thermal import WITH_UNCERTAINTY, ThermalState

OPTIONS = ThermalOptions(temperatures=[300, 800], electronic=False)


def states(result: Result) -> list[ThermalState]:
    thermal = with_thermal(result, OPTIONS).thermal
    assert thermal
    return thermal.states


for folder in sys.argv[1:]:
    whole = fit_files(folder)
    assert whole.phonons
    answers = states(whole)
    ratios: dict[bool, list[list[float]]] = {False: [], True: []}
    for volumes in combinations(whole.phonons.volumes, 4):
        phonons = whole.phonons.model_copy(update={"volumes": list(volumes)})
        found = states(whole.model_copy(update={"phonons": phonons}))
        for state, answer in zip(found, answers, strict=True):
            if state.stable:
                errors = {q: abs(getattr(state, q) - getattr(answer, q)) for q in WITH_UNCERTAINTY}
                ratios[state.extrapolated].append(
                    [state.uncertainty[q] / errors[q] for q in errors]
                )
    for extrapolated, rows in ratios.items():
        print(
            f"{whole.name}, {len(rows)} states {'beyond' if extrapolated else 'within'} the volumes"
        )
        for name, column in zip(WITH_UNCERTAINTY, np.transpose(rows), strict=False):
            print(f"  {name}: {np.mean(column >= 1):.0%} covered, ±/error {np.median(column):.1f}")

"""How often the ± of elastic constants covers their limit for a vanishing strain.

The truth comes from ASE alone, with strains of 0.02 % and tightly relaxed ions. The constants in
analysis/strained_cells.py were chosen on the first set, where the factor that this prints should
be near one or below. The crystals of the second set chose nothing.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from ase.units import GPa

from eos_workflows import compute

PAIRS = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]


def metals(*elements: str) -> Iterator[Atoms]:
    for element in elements:
        yield bulk(element)
        yield bulk(element, "hcp", a=bulk(element).cell.lengths()[0])


def alloy(first: str, second: str) -> Atoms:
    atoms = bulk(first, orthorhombic=True)
    atoms.symbols = [first, second]
    return atoms


def true_tensor(result: Any, state: Any, calculator: Any) -> Any:
    sites = result.structure["sites"]
    crystal = Atoms(
        [site["label"] for site in sites],
        scaled_positions=[site["abc"] for site in sites],
        cell=np.array(result.structure["lattice"]["matrix"]) @ np.transpose(state.axes),
        pbc=True,
        calculator=calculator,
    )
    crystal.set_cell(crystal.cell * np.cbrt(state.volume * len(sites) / crystal.get_volume()), True)
    under_pressure = FrechetCellFilter(crystal, scalar_pressure=state.pressure * GPa)
    BFGS(under_pressure, logfile=None).run(fmax=1e-5, steps=200)

    def stress(i: int, j: int, size: float) -> Any:
        strain = np.zeros((3, 3))
        strain[i, j] = size
        atoms = crystal.copy()
        atoms.calc = calculator
        atoms.set_cell(crystal.cell @ (np.eye(3) + (strain + strain.T) / 2), scale_atoms=True)
        BFGS(atoms, logfile=None).run(fmax=1e-6, steps=50)
        return atoms.get_stress() / GPa

    return np.array([(stress(*pair, 2e-4) - stress(*pair, -2e-4)) / 4e-4 for pair in PAIRS])


def report(title: str, crystals: list[Atoms], calculator: Any) -> None:
    errors, widths, sizes, reuss = [], [], [], []
    for atoms in crystals:
        result = compute(atoms, calculator, elastic={"pressures": [0, 50, 100]})
        moduli = {state.pressure: state for state in result.under_pressure}
        for state in result.elastic.under_pressure if result.elastic else []:
            truth = true_tensor(result, state, calculator)
            _, own = np.unique(np.round(state.tensor, 3), return_index=True)
            own = [place for place in own if np.ravel(state.tensor)[place]]
            errors += np.abs(state.tensor - truth).ravel()[own].tolist()
            widths += np.ravel(state.tensor_uncertainty)[own].tolist()
            sizes += np.abs(truth).ravel()[own].tolist()
            curve = moduli[state.pressure]
            allowed = np.hypot(
                state.uncertainty["bulk_modulus_reuss"], curve.uncertainty["bulk_modulus"]
            )
            reuss.append(abs(state.bulk_modulus_reuss - curve.bulk_modulus) <= allowed)
    shares = 100 * np.divide([errors, widths], sizes)
    print(
        f"{title}: {len(errors)} constants, {np.mean(np.less_equal(errors, widths)):.0%} covered."
        f" Median error {np.median(shares[0]):.2f} %, largest {shares[0].max():.2f} %; median ±"
        f" {np.median(shares[1]):.2f} %. Reuss's modulus is the curve's in {sum(reuss)} of"
        f" {len(reuss)}. The ± would cover 95 % if multiplied by"
        f" {np.quantile(shares[0] / shares[1], 0.95):.2f}."
    )


if __name__ == "__main__":
    report("Six metals, fcc and hcp", [*metals("Cu", "Ag", "Ni", "Pd", "Pt", "Au")], EMT())
    pairs = [("Ag", "Pd"), ("Cu", "Pt"), ("Cu", "Ni"), ("Au", "Pd")]
    report("Four alloys, L1₀", [alloy(*pair) for pair in pairs], EMT())

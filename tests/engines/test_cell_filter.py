import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from scipy.linalg import logm

from eos_workflows.engines.ase.cell_filter import CellFilter, deformation_log


@pytest.mark.parametrize("size", [0, 1e-9, 0.01, 0.2, 0.46, 0.47, 0.9])
def test_the_logarithm_is_scipys(size):
    for change in (-np.diag([1, 0, 0]), np.random.default_rng(0).normal(size=(3, 3))):
        matrix = np.eye(3) + size * change / np.linalg.norm(change)
        assert np.abs(deformation_log(matrix) - logm(matrix)).max() < 1e-14


def test_a_relaxation_takes_the_steps_of_ases_own_filter():
    cells = []
    for kind in (FrechetCellFilter, CellFilter):
        atoms = bulk("Cu", "hcp", a=2.4, covera=1.75)
        atoms.rattle(0.03, seed=1)
        atoms.calc = EMT()
        BFGS(kind(atoms, constant_volume=False), logfile=None).run(fmax=1e-3, steps=5)
        cells.append(np.vstack([atoms.cell, atoms.positions]))
    assert np.abs(cells[0] - cells[1]).max() < 1e-11 and abs(cells[0][0, 0] - 2.4) > 0.01

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from scipy.linalg import expm_frechet, logm

from eos_workflows.engines.ase.cell_filter import CellFilter, deformation_log, exp_derivative


@pytest.mark.parametrize("size", [0, 1e-9, 0.01, 0.2, 0.46, 0.47, 0.9])
def test_the_logarithm_is_scipys(size):
    for change in (-np.diag([1, 0, 0]), np.random.default_rng(0).normal(size=(3, 3))):
        matrix = np.eye(3) + size * change / np.linalg.norm(change)
        assert np.abs(deformation_log(matrix) - logm(matrix)).max() < 1e-14


def test_a_cell_of_several_atoms_needs_no_general_logarithm(monkeypatch):
    atoms = bulk("Cu", cubic=True)
    theirs, ours = FrechetCellFilter(atoms), CellFilter(atoms, constant_volume=False)
    atoms.set_cell(atoms.cell @ [[1.1, 0.02, 0], [0.02, 1, 0], [0, 0, 0.95]], scale_atoms=True)
    monkeypatch.setattr("eos_workflows.engines.ase.cell_filter.logm", None)
    assert np.abs(ours.get_positions() - theirs.get_positions()).max() < 1e-13


def test_the_derivative_of_the_exponential_is_scipys():
    matrix, direction = np.random.default_rng(0).normal(scale=0.3, size=(2, 3, 3))
    ours = exp_derivative(matrix, direction, compute_expm=False)
    assert np.abs(ours - expm_frechet(matrix, direction, compute_expm=False)).max() < 1e-14


def test_a_relaxation_takes_the_steps_of_ases_own_filter():
    cells = []
    for kind in (FrechetCellFilter, CellFilter):
        atoms = bulk("Cu", "hcp", a=2.4, covera=1.75)
        atoms.rattle(0.03, seed=1)
        atoms.calc = EMT()
        BFGS(kind(atoms, constant_volume=False), logfile=None).run(fmax=1e-3, steps=5)
        cells.append(np.vstack([atoms.cell, atoms.positions]))
    assert np.abs(cells[0] - cells[1]).max() < 1e-11 and abs(cells[0][0, 0] - 2.4) > 0.01

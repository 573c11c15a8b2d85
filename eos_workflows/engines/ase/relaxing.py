"""Relaxing atoms with ASE's optimisers."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError
from ase.constraints import FixConstraint
from ase.filters import FrechetCellFilter, UnitCellFilter
from ase.optimize import BFGS, LBFGS
from ase.stress import full_3x3_to_voigt_6_stress, voigt_6_to_full_3x3_stress

from eos_workflows.aliases import Array
from eos_workflows.crystals.freedom import Freedom, freedom_of
from eos_workflows.engines.base import Job
from eos_workflows.errors import CalculationError
from eos_workflows.units import GPA_PER_EV_A3


class KeepSymmetry(FixConstraint):
    """ASE's `FixSymmetry` would move the atoms first, and is blind to moments and constraints."""

    def __init__(self, freedom: Freedom) -> None:
        self.freedom = freedom

    def adjust_positions(self, atoms: Atoms, new: Array) -> None:
        """Do nothing, since steps that follow symmetric forces are symmetric."""

    def adjust_forces(self, atoms: Atoms, forces: Array) -> None:
        forces[:] = self.freedom.symmetric_forces(forces)

    def adjust_stress(self, atoms: Atoms, stress: Array) -> None:
        symmetric = self.freedom.symmetric_stress(voigt_6_to_full_3x3_stress(stress))
        stress[:] = full_3x3_to_voigt_6_stress(symmetric)


class CellFilter(FrechetCellFilter):
    """Answers from memory, since an optimiser asks for the forces three times at each geometry."""

    _answered: tuple[bytes, Array] | None = None

    def get_forces(self, **kwargs: Any) -> Array:
        if kwargs:
            return super().get_forces(**kwargs)
        geometry = self.atoms.cell.array.tobytes() + self.atoms.positions.tobytes()
        if self._answered is None or self._answered[0] != geometry:
            self._answered = geometry, super().get_forces()
        return self._answered[1].copy()


def relax(atoms: Atoms, job: Job, fmax: float, max_steps: int, keep_symmetry: bool) -> None:
    if job.relax == "ions" and np.linalg.norm(atoms.get_forces(), axis=1).max() < fmax:
        return
    moving: Any = atoms
    freedom = freedom_of(job.structure) if keep_symmetry else None
    if job.relax != "ions":
        if stress_of(atoms) is None:
            raise CalculationError(
                "no_stress",
                "The calculator gives no stress, so the cell cannot be relaxed. Set"
                " relax: {initial: false, at_each_volume: ions}.",
            )
        pressure = job.pressure / GPA_PER_EV_A3
        if job.relax == "full" and freedom and not freedom.shape_can_change:
            # For a change of size alone, Fréchet's matrix logarithms only cost time.
            moving = UnitCellFilter(atoms, scalar_pressure=pressure)
        else:
            holds_volume = job.relax == "shape"
            moving = CellFilter(atoms, constant_volume=holds_volume, scalar_pressure=pressure)
    own = atoms.constraints
    if freedom:
        atoms.constraints = [KeepSymmetry(freedom), *own]
    # BFGS takes fewer steps, but each costs the cube of the number of atoms.
    optimiser = BFGS if len(atoms) <= 100 else LBFGS
    relaxation = optimiser(moving, logfile=None)
    relaxation.attach(_report, 1, atoms, job)
    converged = relaxation.run(fmax=fmax, steps=max_steps)
    atoms.constraints = own
    if not converged:
        stage = "elastic.strain or phonons.displacement, from which that force follows"
        raise CalculationError(
            "ionic_unconverged",
            f"The relaxation did not reach {fmax:g} eV/Å in {max_steps} steps."
            f" Raise engine.max_steps, or {stage if fmax == job.max_force else 'engine.fmax'}.",
        )


def _report(atoms: Atoms, job: Job) -> None:
    """Record the present geometry between two steps, so that a time limit loses none."""
    cell, positions = atoms.cell.array.copy(), atoms.positions.copy()
    job.attempt.follow(lambda: job.structure.moved(cell, positions @ np.linalg.inv(cell)))
    job.attempt.require_time()


def stress_of(atoms: Atoms) -> Any:
    """Return the stress, or None if the calculator has none."""
    try:
        return atoms.get_stress(apply_constraint=False)
    except (PropertyNotImplementedError, NotImplementedError):
        return None

"""A layered crystal whose moduli are known in closed form."""

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator
from ase.units import GPa

LENGTHS = np.array([2.4, 2.4, 3.0])
V0 = LENGTHS.prod()
IN_PLANE, ACROSS = 1000, 30
HYDROSTATIC_B0 = 1 / (2 / IN_PLANE + 1 / ACROSS)
FIXED_SHAPE_B0 = (2 * IN_PLANE + ACROSS) / 9


def crystal(stretch=(1, 1, 1)):
    return Atoms("C", cell=LENGTHS * stretch, pbc=True)


def engine(**kwargs):
    return {"calculator": "tests.layered:Layered", "kwargs": kwargs}


class Layered(Calculator):
    """A spring along each axis, in the logarithmic strain. `fails` bounds a change of c/a."""

    implemented_properties = ("energy", "forces", "stress")

    def __init__(self, across=ACROSS, fails=(0, 0)):
        super().__init__()
        self.moduli, self.fails = np.array([IN_PLANE, IN_PLANE, across]) * GPa, fails

    def calculate(self, atoms, *arguments):
        super().calculate(atoms, *arguments)
        strains = np.log(atoms.cell.lengths() / LENGTHS)
        if self.fails[0] < abs(strains[2] - strains[0]) < self.fails[1]:
            raise RuntimeError("too far from the first shape")
        self.results = {
            "energy": V0 / 2 * self.moduli @ strains**2,
            "forces": np.zeros((1, 3)),
            "stress": np.append(V0 / atoms.get_volume() * self.moduli * strains, np.zeros(3)),
        }

"""Conversions into the package's units: Å³, eV, GPa and K."""

from scipy import constants

GPA_PER_EV_A3: float = constants.e * 1e21
EV_PER_RYDBERG: float = constants.value("Rydberg constant times hc in eV")
EV_PER_HARTREE: float = 2 * EV_PER_RYDBERG
ANGSTROM_PER_BOHR: float = constants.value("Bohr radius") / constants.angstrom
BOLTZMANN_EV_PER_K: float = constants.k / constants.e
J_PER_MOL_PER_EV: float = constants.e * constants.N_A

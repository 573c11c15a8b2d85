"""Models of convergence errors, as pure functions. Whether to trust them is for `analysis`."""

from eos_workflows.corrections.cutoff import extrapolate_cutoff
from eos_workflows.corrections.extrapolation import Extrapolation
from eos_workflows.corrections.finite_size import extrapolate_size
from eos_workflows.corrections.shear import (
    fit_shear_coupling,
    shear_energy,
    shear_modulus,
    von_mises_stress,
)
from eos_workflows.corrections.smearing import extrapolate_smearing, smearing_powers

__all__ = [
    "Extrapolation",
    "extrapolate_cutoff",
    "extrapolate_size",
    "extrapolate_smearing",
    "fit_shear_coupling",
    "shear_energy",
    "shear_modulus",
    "smearing_powers",
    "von_mises_stress",
]

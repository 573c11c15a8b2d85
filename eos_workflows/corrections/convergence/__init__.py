"""One statistical model of how a run differs from the converged curve.

A run's energy is the converged curve plus one error for each setting. Each error is a Gaussian
process over the volume and the setting, and dies away as a power of that setting. How large it is
and how fast it dies are learned from the runs, starting from the priors in `priors.json`.

Nothing here has a unit. Energies are in B0·V0, and a volume is given as its strain, ln(V/V0).
"""

from eos_workflows.corrections.convergence.kernels import Observations
from eos_workflows.corrections.convergence.model import ConvergenceModel
from eos_workflows.corrections.convergence.priors import PRIORS, Prior

__all__ = ["PRIORS", "ConvergenceModel", "Observations", "Prior"]

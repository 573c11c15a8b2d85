"""From points that may hold convergence sweeps to the one curve that is fitted."""

from eos_workflows.analysis.sweeps.combine import Corrected, correct
from eos_workflows.analysis.sweeps.layout import SPARE

__all__ = ["SPARE", "Corrected", "correct"]

"""From points that may hold convergence sweeps to the one curve that is fitted."""

from eos_workflows.analysis.sweeps.combine import Corrected, correct

__all__ = ["Corrected", "correct"]

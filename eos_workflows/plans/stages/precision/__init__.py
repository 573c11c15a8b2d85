"""Further runs, chosen round by round, until V0 and B0 are as precise as was asked."""

from eos_workflows.plans.stages.precision.stage import Precision

__all__ = ["Precision"]

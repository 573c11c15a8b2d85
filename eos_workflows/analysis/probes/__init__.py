"""Corrections and errors from probes: runs with better settings at a few volumes only."""

from eos_workflows.analysis.probes.correction import correct_with_probes

__all__ = ["correct_with_probes"]

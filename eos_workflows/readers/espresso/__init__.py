"""Finished calculations of Quantum ESPRESSO's pw.x."""

from eos_workflows.readers.espresso.output import espresso_point

__all__ = ["espresso_point"]

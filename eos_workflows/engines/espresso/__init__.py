"""Quantum ESPRESSO's pw.x."""

from eos_workflows.engines.espresso.engine import EspressoEngine

__all__ = ["EspressoEngine"]

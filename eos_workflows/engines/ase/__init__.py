"""Any ASE calculator."""

from eos_workflows.engines.ase.engine import AseEngine

__all__ = ["AseEngine"]

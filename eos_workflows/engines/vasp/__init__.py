"""VASP, through pymatgen and custodian."""

from eos_workflows.engines.vasp.engine import VaspEngine

__all__ = ["VaspEngine"]

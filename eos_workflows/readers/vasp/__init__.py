"""Finished VASP calculations: vasprun.xml, OUTCAR and atomate's task documents."""

from eos_workflows.readers.vasp.runs import read_run

__all__ = ["read_run"]

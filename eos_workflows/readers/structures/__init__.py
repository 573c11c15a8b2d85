"""Structure files, in every format that ASE or pymatgen reads."""

from eos_workflows.readers.structures.reader import read_described_structures, read_structures

__all__ = ["read_described_structures", "read_structures"]

"""Tables of volumes, energies and pressures, as people really save them."""

from eos_workflows.readers.tables.options import TableOptions

__all__ = ["TableOptions"]

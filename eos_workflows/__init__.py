"""Equations of state with honest error bars, as FireWorks workflows."""

import lazy_loader

__version__ = "0.1.0"

# The public names stand in __init__.pyi, where editors and type checkers see them too. Each is
# loaded on first use, so that fitting a table never pays for pymatgen or FireWorks.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

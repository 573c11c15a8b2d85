"""The programs that compute energies, behind one interface."""

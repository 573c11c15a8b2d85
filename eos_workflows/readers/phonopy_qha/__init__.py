"""Folders made for phonopy-qha: e-v.dat, thermal properties for each volume, and fe-v.dat."""

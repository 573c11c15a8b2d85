"""Symmetry, formulas, and conversion between the libraries' structures."""

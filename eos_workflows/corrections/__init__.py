"""Convergence corrections, as pure functions."""

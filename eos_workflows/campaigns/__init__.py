"""Submitting many structures, local workers, status and recovery."""

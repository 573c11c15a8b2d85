"""Specs, Fireworks and campaigns."""

"""Firetasks, and the workflows that hold them."""

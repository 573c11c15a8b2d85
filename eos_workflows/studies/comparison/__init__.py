"""How far two sets of results differ."""

"""Other programs' lists of volumes and energies, each turned into a table with a plain header."""

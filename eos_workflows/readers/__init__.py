"""Users' files: tables, structures and VASP outputs."""

"""The band gap on the k-points of a pw.x run."""

import re

import numpy as np

from eos_workflows.readers.bands import band_gap
from eos_workflows.readers.espresso.printed import last, numbers, required


def printed_gap(header: str, last_step: str) -> float | None:
    """In eV; 0 for a metal. None without empty bands, or where pw.x did not print the bands."""
    if edges := last(r"lowest unoccupied level \(ev\):(.*)", last_step):
        occupied, empty = numbers(edges)
        return max(float(empty - occupied), 0.0)
    bands = last_step.rpartition("End of self-consistent calculation")[2]
    rows = [numbers(row) for row in re.findall(r"bands \(ev\):\n\n((?:[-\d. ]+\n)+)", bands)]
    if len({len(row) for row in rows}) != 1 or "Fermi energies are" in bands:
        return None
    levels = np.split(np.array(rows), 2 if "SPIN DOWN" in bands else 1)
    spinors = bool(re.search("Noncollinear|with spin-orbit", header))
    return band_gap(levels, required("number of electrons", header), spinors)

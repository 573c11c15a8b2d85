"""The band gap on the k-points of a pw.x run."""

import re

import numpy as np

from eos_workflows.readers.espresso.printed import last, numbers, required


def band_gap(header: str, last_step: str) -> float | None:
    """In eV; 0 for a metal. None without empty bands, or where pw.x did not print the bands."""
    if edges := last(r"lowest unoccupied level \(ev\):(.*)", last_step):
        occupied, empty = numbers(edges)
        return max(float(empty - occupied), 0.0)
    bands = last_step.rpartition("End of self-consistent calculation")[2]
    rows = [numbers(row) for row in re.findall(r"bands \(ev\):\n\n((?:[-\d. ]+\n)+)", bands)]
    if len({len(row) for row in rows}) != 1 or "Fermi energies are" in bands:
        return None
    levels = np.array(rows)
    # Count electrons, since wide smearing can put the Fermi level of an insulator in a band.
    filled = required("number of electrons", header)
    if "SPIN DOWN" in bands:
        levels = np.sort(np.hstack(np.split(levels, 2)))
    elif not re.search("Noncollinear|with spin-orbit", header):
        filled /= 2
    if filled % 1:
        return 0.0
    if not 0 < filled < levels.shape[1]:
        return None
    return max(float(levels[:, int(filled)].min() - levels[:, int(filled) - 1].max()), 0.0)

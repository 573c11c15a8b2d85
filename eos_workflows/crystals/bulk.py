"""Is this a bulk solid? An equation of state means nothing for anything else."""

import numpy as np
from ase.data import atomic_numbers, covalent_radii

from eos_workflows.crystals.conversion import CLOSEST_APPROACH
from eos_workflows.crystals.neighbours import Pairs, compact_cell, pairs_within
from eos_workflows.documents.crystal import Crystal
from eos_workflows.notices import Notice

LEAST_VOLUME = 3.2
"""Å³ an atom: diamond at 700 GPa. H and He may have a third of it."""
MOST_PACKING = 2.7
"""Covalent spheres' volume over the cell's. Caesium reaches it near 70 GPa."""
WIDEST_GAP = 5.0
"""Å between nuclei. Functionals without dispersion put graphite's sheets 4.4 Å apart."""
WIDEST_CONTACT = 2.4
"""Å beyond two covalent radii, for atoms so large that this is more than `WIDEST_GAP`."""
LONGEST_BOND = 1.8
"""Å beyond two covalent radii. Every solid but those of noble gases has a shorter one."""
SHORTEST_BOND = 0.5
"""Of two covalent radii. Uranyl has 0.65, a quintuple Cr-Cr bond 0.62, sodium at 300 GPa 0.57."""
_NOBLE_GASES = {"He", "Ne", "Ar", "Kr", "Xe", "Rn"}
_SHAPES = ["a molecule or cluster in a box", "a wire or chain", "a slab or sheet"]


def why_not_bulk(crystal: Crystal) -> Notice | None:
    """Return why a structure is no bulk crystal, or None.

    Pores do not count, however wide, as long as a framework holds together around them.
    """
    numbers = np.array([atomic_numbers[element] for element in crystal.elements])
    radii = covalent_radii[numbers]
    volume_per_atom = crystal.volume_per_atom
    volume = f"{volume_per_atom:.3g} Å³ an atom"
    least = np.maximum(
        np.where(numbers > 2, LEAST_VOLUME, LEAST_VOLUME / 3),
        4 / 3 * np.pi * radii**3 / MOST_PACKING,
    )
    if volume_per_atom < least.mean():
        return _not_bulk(f"It has {volume}, too little for these elements. Are its lengths in Å?")
    lengths = np.linalg.norm(compact_cell(crystal), axis=1)
    if (shortest := lengths.min()) < CLOSEST_APPROACH:
        return _not_bulk(f"Its atoms are {shortest:.2f} Å from their own periodic images.")
    # An atom that is bonded to its own images in three directions leaves no room for a vacuum,
    # and then only the pairs that may be too close are needed.
    diameter = 2 * radii.max()
    holds_together = lengths.max() <= diameter + LONGEST_BOND
    widest = max(WIDEST_GAP, diameter + WIDEST_CONTACT)
    pairs = pairs_within(crystal, SHORTEST_BOND * diameter if holds_together else widest)
    slack = pairs.distance - radii[pairs.first] - radii[pairs.second]
    shares = pairs.distance / (pairs.distance - slack)
    if shares.min(initial=1) < SHORTEST_BOND:
        first, second, _, distance = (part[shares.argmin()] for part in pairs)
        return _not_bulk(
            f"Atoms {first + 1} ({crystal.elements[first]}) and {second + 1}"
            f" ({crystal.elements[second]}) are only {distance:.2f} Å apart. Are fractional"
            " coordinates called Cartesian, or both halves of a split site listed?"
        )
    if holds_together:
        return None
    touching = (pairs.distance <= WIDEST_GAP) | (slack <= WIDEST_CONTACT)
    directions = _directions_spanned(Pairs(*(part[touching] for part in pairs)), crystal.natoms)
    if directions < 3:
        return _not_bulk(
            f"It is {_SHAPES[directions]}, with over {WIDEST_GAP:g} Å of vacuum. Its volume and"
            " B0 would measure that vacuum, and no relaxation mends that. Give the bulk crystal."
        )
    if slack.min() > LONGEST_BOND and not set(crystal.elements) & _NOBLE_GASES:
        return _not_bulk(
            f"It has {volume}, and no two atoms are within {pairs.distance.min():.1f} Å. Are its"
            " lengths in bohr, or atoms missing?"
        )
    return None


def _not_bulk(message: str) -> Notice:
    return Notice("not_bulk", f"The structure is no bulk solid. {message}")


def _directions_spanned(pairs: Pairs, natoms: int) -> int:
    """Count the directions in which the largest group of touching atoms is periodic."""
    first, second, shift, _ = pairs
    # Each atom takes the lowest number among its neighbours, until its whole group has the same.
    groups = np.arange(natoms)
    while (lower := groups[second] < groups[first]).any():
        np.minimum.at(groups, first[lower], groups[second[lower]])
    # Walk out from one atom of each group, noting the cell in which each atom is reached.
    reached, cells = groups == np.arange(natoms), np.zeros((natoms, 3), dtype=int)
    while (onward := reached[first] & ~reached[second]).any():
        cells[second[onward]] = cells[first[onward]] + shift[onward]
        reached[second[onward]] = True
    # A link that reaches an atom in another cell than that is a period of the group.
    periods = cells[first] + shift - cells[second]
    endless = np.unique(groups[first[periods.any(axis=1)]])
    ranks = (np.linalg.matrix_rank(periods[groups[first] == group]) for group in endless)
    return int(max(ranks, default=0))

"""One crystal in different cells: its primitive cell, and which of many are the same."""

import json
import warnings
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.crystals.neighbours import pairs_within
from eos_workflows.crystals.symmetry import STANDARD_VOLUME
from eos_workflows.documents.crystal import Crystal

_TOLERANCE = 1e-3
"""Å. Tight, since a small distortion in a supercell is usually meant."""
_LEFT_BY_A_RUN = {"forces", "momenta", "velocities", "energies", "stresses", "id"}
_ALIKE = 0.004
_NEAREST = 18
_SHELLS = np.array([3.0, 4.0, 5.0])


def primitive_cell(crystal: Crystal) -> Crystal:
    """Return the primitive cell, in the same orientation.

    Sites differ if their properties do, so magnetic order is kept.
    """
    import spglib

    if np.gcd.reduce(list(Counter(kinds := _kinds(crystal)).values())) == 1:
        return crystal
    _, examples, types = np.unique(kinds, return_index=True, return_inverse=True)
    cell: Any = (crystal.lattice, crystal.positions, types)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        try:
            found = spglib.standardize_cell(cell, True, no_idealize=True, symprec=_TOLERANCE)
        except getattr(spglib, "SpglibError", ()):  # older versions return None instead
            found = None
    if found is None or len(found[2]) == crystal.natoms:
        return crystal
    lattice, positions, types = found
    sites = examples[types]
    return Crystal(
        lattice=np.asarray(lattice).tolist(),
        elements=[crystal.elements[site] for site in sites],
        positions=np.asarray(positions).tolist(),
        site_properties={
            name: [values[site] for site in sites] for name, values in _properties(crystal).items()
        },
    )


class SeenCrystals:
    """Finds crystals that differ only in their cell, origin, orientation, order or volume."""

    def __init__(self) -> None:
        self._seen: dict[Any, list[tuple[str, Crystal]]] = defaultdict(list)
        self._fingerprints: dict[Any, Array] = {}

    def add(self, name: str, crystal: Crystal) -> str | None:
        """Add a crystal, and return the name of an earlier one that is the same, or None."""
        crystal = primitive_cell(crystal).scaled_to(STANDARD_VOLUME)
        contents = tuple(sorted(Counter(_kinds(crystal)).items()))
        fingerprint = _fingerprint(crystal)
        earlier = self._fingerprints.get(contents, np.empty((0, len(fingerprint))))
        gaps = np.abs(earlier - fingerprint).max(axis=1)
        # Matching is slow, and a set of rattled cells would have every pair tried.
        for index in (index for index in gaps.argsort()[:2] if gaps[index] < _ALIKE):
            other_name, other = self._seen[contents][index]
            if _match(crystal, other):
                return other_name
        self._seen[contents].append((name, crystal))
        self._fingerprints[contents] = np.vstack([earlier, fingerprint])
        return None


def all_the_same(crystals: list[Crystal]) -> bool:
    seen = SeenCrystals()
    return len(crystals) < 2 or [seen.add("", each) for each in crystals].count(None) == 1


def _properties(crystal: Crystal) -> dict[str, list[Any]]:
    return {k: v for k, v in sorted(crystal.site_properties.items()) if k not in _LEFT_BY_A_RUN}


def _kinds(crystal: Crystal) -> list[str]:
    sites = zip(crystal.elements, *_properties(crystal).values(), strict=True)
    return [json.dumps(site) for site in sites]


def _fingerprint(crystal: Crystal) -> Array:
    """Equal for equal crystals: the shortest distances, and neighbours by pair of elements."""
    elements, types = np.unique(crystal.elements, return_inverse=True)
    pairs = pairs_within(crystal, _SHELLS.max())
    counts = np.zeros((len(elements), len(elements), len(_SHELLS)))
    weights = np.clip(1 - pairs.distance[:, None] / _SHELLS, 0, None) ** 2
    np.add.at(counts, (types[pairs.first], types[pairs.second]), weights)
    distances = np.sort(np.append(pairs.distance, [_SHELLS.max()] * _NEAREST * crystal.natoms))
    return np.append(counts / crystal.natoms, distances[: _NEAREST * crystal.natoms])


def _match(first: Crystal, second: Crystal) -> bool:
    from pymatgen.analysis.structure_matcher import StructureMatcher
    from pymatgen.core import DummySpecies, Structure

    def with_kinds_as_species(crystal: Crystal) -> Structure:
        types = np.unique(_kinds(crystal), return_inverse=True)[1]
        species = [DummySpecies("X", int(kind)) for kind in types]
        return Structure(crystal.lattice, species, crystal.positions)

    matcher = StructureMatcher(ltol=0.002, stol=0.004, angle_tol=0.2, primitive_cell=False)
    return bool(matcher.fit(with_kinds_as_species(first), with_kinds_as_species(second)))

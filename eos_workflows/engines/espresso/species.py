"""pw.x's species: atoms that start with different moments need one each, and there are ten."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.by_element import resized_moments
from eos_workflows.errors import InputError

MOST_SPECIES = 10


@dataclass(frozen=True)
class Species:
    label: str
    element: str
    sites: list[int]
    polarisation: Array
    """The polarised fraction of the valence electrons: one number, or a vector."""

    def starting_keywords(self) -> dict[str, float]:
        if len(self.polarisation) == 1:
            return {"starting_magnetization": float(self.polarisation[0])}
        x, y, z = self.polarisation
        return {
            "starting_magnetization": round(float(np.linalg.norm(self.polarisation)), 4),
            "angle1": round(float(np.degrees(np.arctan2(np.hypot(x, y), z))), 4),
            "angle2": round(float(np.degrees(np.arctan2(y, x))), 4),
        }


def polarisations(
    structure: Crystal, sizes: Mapping[str, float], valences: Mapping[str, float]
) -> Array:
    """Return each site's starting moment as a fraction of its valence electrons, for pw.x."""
    own = structure.site_properties.get("magmom", np.zeros(structure.natoms))
    moments = resized_moments(structure, np.array(own), sizes).reshape(structure.natoms, -1)
    fractions = moments / [[valences[element]] for element in structure.elements]
    # From version 7.3 on, a value of 1 or more makes all of them μB.
    fractions /= np.maximum(np.linalg.norm(fractions, axis=1, keepdims=True) / 0.99, 1)
    rounded: Array = fractions.round(2 if moments.shape[1] == 1 else 6) + 0.0
    return rounded


def species_of(elements: list[str], fractions: Array) -> list[Species]:
    """Group the sites into pw.x's species, in the order of their first sites."""
    by_kind: dict[tuple[object, ...], list[int]] = {}
    for site, element in enumerate(elements):
        by_kind.setdefault((element, *fractions[site]), []).append(site)
    groups = list(by_kind.values())
    while len(groups) > MOST_SPECIES:
        _merge_nearest(groups, elements, fractions)
    seen: Counter[str] = Counter()
    species = []
    for sites in groups:
        element = elements[sites[0]]
        mean = fractions[sites].mean(axis=0).round(6)
        species.append(Species(f"{element}{seen[element] or ''}", element, sites, mean))
        seen[element] += 1
    return species


def _merge_nearest(groups: list[list[int]], elements: list[str], fractions: Array) -> None:
    """Merge the two groups of sites whose moments are most alike.

    These are only starting values, so like ones may be averaged; opposed ones never.
    """
    means = [fractions[sites].mean(axis=0) for sites in groups]
    pairs = [
        (np.linalg.norm(means[a] - means[b]), a, b)
        for a, b in combinations(range(len(groups)), 2)
        if elements[groups[a][0]] == elements[groups[b][0]] and means[a] @ means[b] >= 0
    ]
    if not pairs:
        raise InputError(
            f"pw.x takes {MOST_SPECIES} species, and the elements with their directions of moment"
            f" make {len(groups)}."
        )
    _, a, b = min(pairs)
    groups[a] += groups.pop(b)

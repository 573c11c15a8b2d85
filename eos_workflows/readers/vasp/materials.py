"""Whether runs are of one material: the same compound, in the same structure."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from eos_workflows.analysis.crystal import Crystal
from eos_workflows.analysis.point import Point
from eos_workflows.readers.formulas import reduced_formula

Symmetry = tuple[int, str, int]
"""The space group's number and symbol, and the atoms in the primitive cell."""

_SYMMETRY_TOLERANCE = 0.02
"""Å: above the noise of a relaxation without symmetry."""


def symmetry_of(crystal: Crystal) -> Symmetry:
    import spglib

    kinds = np.unique(crystal.elements, return_inverse=True)[1]
    with warnings.catch_warnings(action="ignore"):
        found = spglib.get_symmetry_dataset(
            (crystal.lattice, crystal.positions, kinds), _SYMMETRY_TOLERANCE
        )
    if found is None:
        return 1, "P1", crystal.natoms
    return found.number, found.international, len(set(found.mapping_to_primitive))


def group_by_material(
    points: Sequence[Point], symmetries: Sequence[Symmetry]
) -> list[tuple[str, list[int]]]:
    """A name and the indices of the points for each material, the largest group first."""
    alike: dict[tuple[object, ...], list[int]] = {}
    for index, (point, symmetry) in enumerate(zip(points, symmetries, strict=True)):
        alike.setdefault((_compound(_crystal(point)), symmetry), []).append(index)
    groups: list[list[int]] = []
    for members in sorted(alike.values(), key=len, reverse=True):
        for group in groups:
            if _is_distortion([points[i] for i in members], [points[i] for i in group]):
                group += members
                break
        else:
            groups.append(members)
    return [
        (f"{reduced_formula(_crystal(points[g[0]]).composition)} {symmetries[g[0]][1]}", sorted(g))
        for g in sorted(groups, key=len, reverse=True)
    ]


def _crystal(point: Point) -> Crystal:
    assert point.structure is not None
    return point.structure


def _compound(crystal: Crystal) -> frozenset[tuple[str, int]]:
    units = math.gcd(*crystal.composition.values())
    return frozenset((element, n // units) for element, n in crystal.composition.items())


def _is_distortion(some: list[Point], others: list[Point]) -> bool:
    """A relaxed structure may lose or gain symmetry along its curve and yet stay itself."""
    from pymatgen.analysis.structure_matcher import StructureMatcher
    from pymatgen.core import Structure

    if _compound(_crystal(some[0])) != _compound(_crystal(others[0])):
        return False
    nearest = min(
        ((one, other) for one in some for other in others),
        key=lambda pair: abs((pair[0].volume or 0) - (pair[1].volume or 0)),
    )
    one, other = (Structure(c.lattice, c.elements, c.positions) for c in map(_crystal, nearest))
    with warnings.catch_warnings(action="ignore"):
        return bool(StructureMatcher(ltol=0.05, stol=0.1, angle_tol=3).fit(one, other))

"""Whether runs are of one material: the same compound, in the same structure."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from eos_workflows.crystals.formulas import reduced_formula
from eos_workflows.crystals.symmetry import symmetry_of
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point


def group_by_material(points: Sequence[Point]) -> list[tuple[str, list[int]]]:
    """Return a name and the indices of the points for each material, the largest group first."""
    structures = [_structure_type(_crystal(point)) for point in points]
    alike: dict[tuple[object, object], list[int]] = {}
    for index, point in enumerate(points):
        alike.setdefault((_compound(_crystal(point)), structures[index]), []).append(index)
    by_compound: dict[object, list[list[int]]] = {}
    for (compound, _), members in sorted(alike.items(), key=lambda item: -len(item[1])):
        for group in by_compound.setdefault(compound, []):
            if _is_distortion([points[i] for i in members], [points[i] for i in group]):
                group += members
                break
        else:
            by_compound[compound].append(members)
    groups = [group for groups in by_compound.values() for group in groups]
    groups.sort(key=len, reverse=True)
    kinds = [structures[group[0]] for group in groups]
    names = [
        f"{reduced_formula(_crystal(points[group[0]]).composition)} {symbol}"
        for group, (symbol, _) in zip(groups, kinds, strict=True)
    ]
    counts = Counter(names)
    return [
        (f"{name} {atoms}-atom" if counts[name] > 1 else name, sorted(group))
        for name, (_, atoms), group in zip(names, kinds, groups, strict=True)
    ]


def _structure_type(crystal: Crystal) -> tuple[str, int]:
    """Return the space group, and the atoms in the primitive cell: hcp and dhcp share the first."""
    if not (symmetry := symmetry_of(crystal)):
        return "P1", crystal.natoms
    translations = (symmetry.rotations == np.eye(3)).all(axis=(1, 2)).sum()
    return symmetry.symbol, crystal.natoms // int(translations)


def _crystal(point: Point) -> Crystal:
    assert point.structure is not None
    return point.structure


def _compound(crystal: Crystal) -> frozenset[tuple[str, int]]:
    units = math.gcd(*crystal.composition.values())
    return frozenset((element, n // units) for element, n in crystal.composition.items())


def _is_distortion(some: list[Point], others: list[Point]) -> bool:
    """Return whether two groups of runs are slight distortions of one structure.

    A relaxed structure may lose or gain symmetry along its curve and yet stay itself.
    """
    from pymatgen.analysis.structure_matcher import StructureMatcher
    from pymatgen.core import Structure

    nearest = min(
        ((one, other) for one in some for other in others),
        key=lambda pair: abs((pair[0].volume or 0) - (pair[1].volume or 0)),
    )
    one, other = (Structure(c.lattice, c.elements, c.positions) for c in map(_crystal, nearest))
    with warnings.catch_warnings(action="ignore"):
        return bool(StructureMatcher(ltol=0.05, stol=0.1, angle_tol=3).fit(one, other))

"""The structure between the computed volumes, and so at V0."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.corrections import von_mises_stress
from eos_workflows.crystals.symmetry import FIRST_CUBIC_GROUP, Symmetry, symmetry_of
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import ConventionalLattice, Result, SpaceGroup
from eos_workflows.notices import Notice

_LARGEST_STRETCH = 0.15
_LARGEST_MOVE = 0.7  # Å
"""Neighbouring volumes that differ by more have another cell, order of atoms or structure."""
SOFT_G_OVER_B = 0.1
"""A cell gives way along its softest shear: (C11 − C12)/2 is 0.09 B in gold, 0.17 B in copper."""
_SAME_SHAPE = 1e-4


class _Shape(NamedTuple):
    """A geometry relative to the anchor's, apart from its size."""

    volume: float
    stretch: Array
    """Symmetric, in the anchor's Cartesian frame, so that a rotated cell makes no difference."""
    positions: Array
    """Each at the periodic image that continues its path from the anchor."""


class StructurePath:
    """The structures of a curve, joined linearly from the one nearest to V0 (the anchor).

    The path ends where the space group, the cell or the atoms' order changes. Beyond its ends, the
    shape is held and only the size follows the volume.
    """

    def __init__(self, points: Sequence[Point], v0: float) -> None:
        by_volume = {point.volume: point for point in reversed(points)}
        ordered = sorted((v, p.structure, p) for v, p in by_volume.items() if v and p.structure)
        self.volumes = np.array([volume for volume, *_ in ordered])
        at = int(np.abs(self.volumes - v0).argmin())
        self.volume, self.anchor, self.point = ordered[at]
        self.lattice = np.array(self.anchor.lattice)
        start = _Shape(self.volume, np.eye(3), np.array(self.anchor.positions))
        sides = []
        for side in (ordered[:at][::-1], ordered[at + 1 :]):
            shapes = [start]
            for volume, crystal, point in side:
                same = point.space_group == self.point.space_group
                if not (shape := same and self._following(shapes[-1], volume, crystal)):
                    break
                shapes.append(shape)
            sides.append(shapes)
        self.shapes = sides[0][:0:-1] + sides[1]

    def _following(self, last: _Shape, volume: float, crystal: Crystal) -> _Shape | None:
        if crystal.elements != self.anchor.elements:
            return None
        deformation = np.linalg.solve(self.lattice, crystal.lattice)
        squares, axes = np.linalg.eigh(deformation @ deformation.T)
        stretches = np.sqrt(squares)
        stretch = axes * (stretches / np.cbrt(stretches.prod())) @ axes.T
        moves = crystal.positions - last.positions
        moves -= moves.round()
        if (
            np.abs(stretch - last.stretch).max() < _LARGEST_STRETCH
            and np.square(moves @ self.lattice).sum(axis=1).max() < _LARGEST_MOVE**2
        ):
            return _Shape(volume, stretch, last.positions + moves)
        return None

    def crystal_at(self, volume: float) -> Crystal:
        return self.anchor.moved(*self.geometry_at(volume, self.shapes))

    def geometry_at(self, volume: float, shapes: list[_Shape]) -> tuple[Array, Array]:
        """Cell vectors and fractional positions."""
        place = float(np.interp(volume, [shape.volume for shape in shapes], range(len(shapes))))
        low, high, part = shapes[int(place)], shapes[int(np.ceil(place))], place % 1
        stretch = low.stretch + part * (high.stretch - low.stretch)
        scale = np.cbrt(volume / self.volume / np.linalg.det(stretch))
        return self.lattice @ stretch * scale, low.positions + part * (
            high.positions - low.positions
        )

    def parameters_at(self, volume: float, symmetry: Symmetry) -> Array:
        return symmetry.conventional_parameters(self.geometry_at(volume, self.shapes)[0])

    def shape_error(self, symmetry: Symmetry) -> Array:
        """Return how far the anchor's a, b and c lie from the line through its neighbours.

        That holds both the bend of the path and the noise of the relaxations.
        """
        others = [shape for shape in self.shapes if shape.volume != self.volume]
        if not others:
            return np.zeros(3)
        guess = symmetry.conventional_parameters(self.geometry_at(self.volume, others)[0])
        return np.abs(guess - symmetry.conventional_parameters(self.lattice))[:3]

    def unrelaxed_strain(self, symmetry: Symmetry, b0: float) -> float:
        """Return how far a length may still move under the shear stress that the anchor carries."""
        if self.point.stress is None or symmetry.number >= FIRST_CUBIC_GROUP:
            return 0.0
        return float(von_mises_stress(self.point.stress)) / (3 * SOFT_G_OVER_B * b0)

    def breaks_before(self, volume: float) -> bool:
        """Return whether a computed structure lies beyond this volume, but the path does not get
        there.
        """
        on_path = self.shapes[0].volume * 0.999 <= volume <= self.shapes[-1].volume * 1.001
        return not on_path and self.volumes[0] < volume < self.volumes[-1]

    def reaches(self, volume: float) -> bool:
        """Return False if the structure is known to change on the way to this volume."""
        low, high = self.shapes[0].volume, self.shapes[-1].volume
        breaks_below = volume < low * 0.999 and self.volumes[0] < low
        breaks_above = volume > high * 1.001 and self.volumes[-1] > high
        return not (breaks_below or breaks_above)


def _path(points: Sequence[Point], v0: float) -> StructurePath | None:
    """Return the points' structures in order of volume, or None if they have none.

    Sweeps are left aside, since they hold supercells and sheared cells.
    """
    known = [p for p in points if p.used and p.volume and p.structure and p.space_group]
    known = [point for point in known if point.sweep is None] or known
    return StructurePath(known, v0) if known else None


def structure_at_minimum(
    points: Sequence[Point], v0: float, v0_error: float | None, b0: float
) -> tuple[dict[str, Any], list[Notice]]:
    """Return a result's `structure`, `lattice` and `space_group` at V0, with any warnings.

    The fields are left out if no point has a structure.
    """
    path = _path(points, v0)
    if path is None:
        return {}, []
    crystal = path.crystal_at(v0)
    fields: dict[str, Any] = {"structure": _pymatgen_dict(crystal)}
    if symmetry := symmetry_of(crystal):
        parameters = path.parameters_at(v0, symmetry)
        errors = {}
        if v0_error is not None:
            moved = np.abs(path.parameters_at(v0 + v0_error, symmetry) - parameters)[:3]
            unrelaxed = parameters[:3] * path.unrelaxed_strain(symmetry, b0)
            total = np.linalg.norm([moved, path.shape_error(symmetry), unrelaxed], axis=0)
            errors = dict(zip("abc", total, strict=True))
        names = ("a", "b", "c", "alpha", "beta", "gamma")
        values = dict(zip(names, parameters.tolist(), strict=True))
        fields["lattice"] = ConventionalLattice(**values, uncertainty=errors)
        fields["space_group"] = SpaceGroup(symbol=symmetry.symbol, number=symmetry.number)
    if not path.breaks_before(v0):
        return fields, []
    message = (
        "The structures on either side of V0 differ in space group, cell or order of atoms, so "
        f"the structure at V0 is that of {path.point.label}, scaled. Check that both are one "
        "phase, and relax the structure at V0 if its shape matters."
    )
    return fields, [Notice(code="structure_not_interpolated", message=message)]


def has_fixed_shape(points: Sequence[Point]) -> bool:
    """Return whether the cells differ only in size. Points without a structure are taken to."""
    cells = np.array([point.structure.lattice for point in points if point.structure])
    if not len(cells):
        return True
    metrics = cells @ cells.mT
    metrics /= np.cbrt(np.linalg.det(metrics))[:, None, None]
    return bool(np.ptp(metrics, axis=0).max() < _SAME_SHAPE * metrics.max())


def crystal_at_minimum(result: Result) -> Crystal | None:
    result = result.about_reference()
    headline = result.headline
    path = _path(result.points, headline.v0) if headline else None
    return path.crystal_at(headline.v0) if path and headline else None


def lattice_at(result: Result, volumes: ArrayLike) -> Array | None:
    """Return rows of a, b, c, α, β and γ at these volumes, or None without structures.

    A row is NaN if it lies beyond a change of structure.
    """
    result = result.about_reference()
    path = _path(result.points, result.fit.v0) if result.fit else None
    symmetry = symmetry_of(path.crystal_at(result.fit.v0)) if path and result.fit else None
    if path is None or symmetry is None:
        return None
    rows = np.array([path.parameters_at(volume, symmetry) for volume in np.ravel(volumes)])
    rows[[not path.reaches(volume) for volume in np.ravel(volumes)]] = np.nan
    return rows


def lattices_along_curve(result: Result) -> tuple[Array, Array]:
    """Return the computed volumes that have the same phase as V0, and the lattice at each."""
    result = result.about_reference()
    path = _path(result.points, result.fit.v0) if result.fit else None
    volumes = np.array([shape.volume for shape in path.shapes] if path else [])
    parameters = lattice_at(result, volumes)
    return (volumes[:0], np.empty((0, 6))) if parameters is None else (volumes, parameters)


def _pymatgen_dict(crystal: Crystal) -> dict[str, Any]:
    """Return what `Structure.from_dict` reads.

    Importing pymatgen would take longer than the analysis.
    """
    sites = []
    for index, (element, position) in enumerate(
        zip(crystal.elements, crystal.positions, strict=True)
    ):
        properties = {name: values[index] for name, values in crystal.site_properties.items()}
        species = {"element": element, "occu": 1}
        if (oxidation_state := properties.pop("oxidation_state", None)) is not None:
            species["oxidation_state"] = oxidation_state
        sites.append(
            {
                "species": [species],
                "abc": list(position),
                "properties": properties,
                "label": element,
            }
        )
    return {
        "@module": "pymatgen.core.structure",
        "@class": "Structure",
        "lattice": {"matrix": [list(row) for row in crystal.lattice], "pbc": [True] * 3},
        "sites": sites,
    }

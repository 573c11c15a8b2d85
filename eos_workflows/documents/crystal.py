"""A periodic structure as plain data, so that analysis needs neither pymatgen nor ASE."""

from collections import Counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.documents.base import Document

Vector = tuple[float, float, float]


class Crystal(Document):
    lattice: tuple[Vector, Vector, Vector]
    """Cell vectors as rows, in Å."""
    elements: list[str]
    positions: list[Vector]
    """Fractional coordinates."""
    site_properties: dict[str, list[Any]] = {}
    """One JSON value a site, under pymatgen's names (`magmom`, `selective_dynamics`, ...)."""

    @property
    def natoms(self) -> int:
        return len(self.elements)

    @property
    def volume_per_atom(self) -> float:
        return abs(float(np.linalg.det(self.lattice))) / self.natoms

    @property
    def composition(self) -> dict[str, int]:
        return dict(Counter(self.elements))

    def moved(self, lattice: ArrayLike, positions: ArrayLike | None = None) -> Self:
        """Return the same sites, with their properties, in another geometry."""
        return type(self)(
            lattice=np.asarray(lattice).tolist(),
            elements=self.elements,
            positions=self.positions if positions is None else np.asarray(positions).tolist(),
            site_properties=self.site_properties,
        )

    def scaled_to(self, volume_per_atom: float) -> Self:
        return self.moved(np.array(self.lattice) * np.cbrt(volume_per_atom / self.volume_per_atom))

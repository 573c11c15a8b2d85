"""A step: what to do to a structure to get one calculation of a curve."""

from typing import Any

import numpy as np

from eos_workflows.analysis.crystal import Crystal
from eos_workflows.analysis.model import Document
from eos_workflows.analysis.point import SweepName
from eos_workflows.analysis.symmetry import symmetry_of
from eos_workflows.engines.base import Job, Mesh, Relaxation

INITIAL_RELAXATION = "relax"
ANALYSIS = "analysis"
WHOLE_CURVE = "curve"


class Step(Document):
    name: str
    parent: "Step | None" = None
    """The step whose final structure this one starts from; None for the submitted structure."""
    sweep: SweepName | None = None
    relax: Relaxation = "none"
    scale: float | None = None
    """Factor on the volume."""
    volume: float | None = None
    mesh: Mesh | None = None
    cutoff: float | None = None
    smearing: float | None = None
    supercell: Mesh | None = None
    shear: float | None = None

    def identity(self) -> dict[str, Any]:
        return self.model_dump(exclude={"name", "parent", "sweep"}, exclude_none=True)

    def volume_from(self, start: Crystal) -> float:
        return self.volume or start.volume_per_atom * (self.scale or 1)

    def job(self, start: Crystal) -> Job:
        structure = start.scaled_to(self.volume_from(start)) if self.scale or self.volume else start
        if self.supercell:
            structure = _repeated(structure, self.supercell)
        if self.shear:
            structure = _sheared(structure, self.shear)
        return Job(structure, self.relax, self.mesh, self.cutoff, self.smearing)


def _repeated(crystal: Crystal, repeats: Mesh) -> Crystal:
    shifts = np.array(list(np.ndindex(*repeats)))
    positions = (shifts[:, None, :] + np.array(crystal.positions)) / repeats
    return Crystal(
        lattice=(np.array(crystal.lattice) * np.array(repeats)[:, None]).tolist(),
        elements=crystal.elements * len(shifts),
        positions=positions.reshape(-1, 3).tolist(),
        site_properties={name: v * len(shifts) for name, v in crystal.site_properties.items()},
    )


def _sheared(crystal: Crystal, strain: float) -> Crystal:
    """Sheared in the conventional cell's xy plane, so the file's orientation does not matter."""
    symmetry = symmetry_of(crystal)
    a, b, _ = (symmetry.to_conventional if symmetry else np.eye(3)) @ crystal.lattice
    normal = np.cross(a, b)
    along, across = (vector / np.linalg.norm(vector) for vector in (a, np.cross(normal, a)))
    deformation = np.eye(3) + strain * np.outer(along, across)
    return crystal.moved(np.array(crystal.lattice) @ deformation.T)

"""A step: what to do to a structure to get one calculation of a curve."""

from math import inf, prod
from typing import Any, Literal

import numpy as np

from eos_workflows.crystals.symmetry import symmetry_of
from eos_workflows.documents.base import Options
from eos_workflows.documents.crystal import Crystal, Vector
from eos_workflows.documents.point import SweepName
from eos_workflows.engines.base import Job, Mesh, Relaxation


class Step(Options):
    name: str
    """Labels its point, folder and Firework, so no two steps of a plan share one."""
    parent: "Step | None" = None
    """The step whose final structure this one starts from; None for the submitted structure."""
    sweep: SweepName | None = None
    relax: Relaxation = "none"
    scale: float | None = None
    """Factor on the volume."""
    volume: float | None = None
    mesh: Mesh | None = None
    cutoff: float | None = None
    density_cutoff: float | None = None
    smearing: float | None = None
    smearing_scheme: Literal["methfessel_paxton"] | None = None
    """In place of the engine's own scheme, where the engine offers it."""
    supercell: Mesh | None = None
    shear: float | None = None
    deformation: tuple[Vector, Vector, Vector] | None = None
    """A deformation gradient, in the Cartesian axes of the structure that the step starts from."""
    displacement: tuple[int, Vector] | None = None
    """A site of the final cell, and how far it is moved in Å. The point then keeps its forces."""
    pressure: float | None = None
    """The hydrostatic pressure under which a full relaxation runs, in GPa."""
    max_force: float | None = None
    """The largest force that its relaxation may leave, in eV/Å. The step fails if one is larger."""

    @property
    def cells(self) -> int:
        """Copies of the submitted cell."""
        return prod(self.supercell or ()) * (self.parent.cells if self.parent else 1)

    def identity(self, force_tolerance: float = inf) -> dict[str, Any]:
        """Return what decides its outcome, with an engine that relaxes to this force anyway."""
        idle = {"max_force"} if self.max_force and self.max_force >= force_tolerance else set()
        return self.model_dump(exclude={"name", "parent", "sweep", *idle}, exclude_none=True)

    def volume_from(self, start: Crystal) -> float:
        return self.volume or start.volume_per_atom * (self.scale or 1)

    def job(self, start: Crystal) -> Job:
        structure = start.scaled_to(self.volume_from(start)) if self.scale or self.volume else start
        if self.supercell:
            structure = _repeated(structure, self.supercell)
        if self.shear:
            structure = _sheared(structure, self.shear)
        if self.deformation:
            structure = structure.moved(structure.lattice @ np.transpose(self.deformation))
        if self.displacement:
            structure = _displaced(structure, *self.displacement)
        forces = self.displacement is not None
        return Job(
            structure,
            self.relax,
            self.mesh,
            self.cutoff,
            self.smearing,
            forces,
            self.density_cutoff,
            cells=self.cells,
            smearing_scheme=self.smearing_scheme,
            max_force=self.max_force,
            pressure=self.pressure or 0.0,
        )


def _repeated(crystal: Crystal, repeats: Mesh) -> Crystal:
    shifts = np.array(list(np.ndindex(*repeats)))
    positions = (shifts[:, None, :] + np.array(crystal.positions)) / repeats
    return Crystal(
        lattice=(np.array(crystal.lattice) * np.array(repeats)[:, None]).tolist(),
        elements=crystal.elements * len(shifts),
        positions=positions.reshape(-1, 3).tolist(),
        site_properties={name: v * len(shifts) for name, v in crystal.site_properties.items()},
    )


def _displaced(crystal: Crystal, site: int, move: Vector) -> Crystal:
    positions = np.array(crystal.positions)
    positions[site] += move @ np.linalg.inv(crystal.lattice)
    return crystal.moved(crystal.lattice, positions)


def _sheared(crystal: Crystal, strain: float) -> Crystal:
    """Sheared in the conventional cell's xy plane, so the file's orientation does not matter."""
    symmetry = symmetry_of(crystal)
    a, b, _ = (symmetry.to_conventional if symmetry else np.eye(3)) @ crystal.lattice
    normal = np.cross(a, b)
    along, across = (vector / np.linalg.norm(vector) for vector in (a, np.cross(normal, a)))
    deformation = np.eye(3) + strain * np.outer(along, across)
    return crystal.moved(np.array(crystal.lattice) @ deformation.T)

"""The cards of pw.in that describe the crystal."""

from collections.abc import Mapping

import numpy as np
from ase.data import atomic_masses, atomic_numbers

from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job
from eos_workflows.engines.espresso.species import Species
from eos_workflows.errors import InputError


def crystal_cards(
    job: Job, species: list[Species], files: Mapping[str, str], shifted: bool
) -> list[str]:
    structure = job.structure
    lines = ["ATOMIC_SPECIES"]
    for each in species:
        mass = atomic_masses[atomic_numbers[each.element]]
        lines.append(f"{each.label} {mass} {files[each.element]}")
    if job.mesh:
        lines += ["K_POINTS automatic", " ".join(map(str, [*job.mesh, *[int(shifted)] * 3]))]
    else:
        lines.append("K_POINTS gamma")
    lines.append("CELL_PARAMETERS angstrom")
    lines += [" ".join(f"{x:.14f}" for x in row) for row in structure.lattice]
    lines.append("ATOMIC_POSITIONS crystal")
    labels = {site: each.label for each in species for site in each.sites}
    for site, position in enumerate(structure.positions):
        flags = _movable_axes(structure, site) if job.relax != "none" else []
        lines.append(" ".join([labels[site], *(f"{x:.10f}" for x in position), *map(str, flags)]))
    return lines


def _movable_axes(structure: Crystal, site: int) -> list[int]:
    """Selective dynamics frees cell vectors, and pw.x Cartesian axes. Empty for a free site."""
    flags = structure.site_properties.get("selective_dynamics")
    if not flags or not flags[site] or all(flags[site]):
        return []
    free = np.array(structure.lattice)[np.array(flags[site], dtype=bool)]
    axes = (np.abs(free) > 1e-4 * np.linalg.norm(free, axis=1, keepdims=True)).any(axis=0)
    if axes.sum() != len(free):
        raise InputError(
            f"Site {site + 1} has the selective dynamics"
            f" {' '.join('T' if flag else 'F' for flag in flags[site])}, but pw.x holds atoms only"
            " along x, y and z. Turn the cell so that the free vectors span such axes."
        )
    return [int(axis) for axis in axes]

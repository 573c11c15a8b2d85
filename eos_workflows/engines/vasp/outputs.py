"""What a finished stage gives besides its point, and whether it ran as asked."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from eos_workflows.documents.crystal import Crystal, Vector
from eos_workflows.documents.point import RunSettings
from eos_workflows.engines.base import Job
from eos_workflows.engines.vasp.inputs import poscar_order
from eos_workflows.engines.vasp.tags import uses_tetrahedra
from eos_workflows.errors import CalculationError
from eos_workflows.readers.vasp.vasprun import gap_of

# ISIF = 4 holds the volume only to first order, so its cell is scaled back afterwards.
_VOLUME_DRIFT = {"none": 1e-4, "ions": 1e-4, "shape": 0.03, "full": math.inf}


def forces_and_gap(folder: Path, order: list[int]) -> tuple[list[Vector], float | None]:
    """Return the forces, in the order of the job's sites, and the band gap."""
    from pymatgen.io.vasp.outputs import Vasprun

    with warnings.catch_warnings(action="ignore"):
        run: Any = Vasprun(folder / "vasprun.xml", parse_dos=False, parse_potcar_file=False)
    forces = np.array(run.ionic_steps[-1]["forces"])[np.argsort(order)]
    return [(x, y, z) for x, y, z in forces.tolist()], gap_of(run)


def _require_same_cell(job: Job, lattice: Any, natoms: int) -> None:
    """Raise CalculationError if a run has changed what it should keep, as custodian's fixes may."""
    asked, volume = job.structure, abs(np.linalg.det(lattice)) / natoms
    drift = abs(volume / asked.volume_per_atom - 1)
    if natoms != asked.natoms or drift > _VOLUME_DRIFT[job.relax]:
        raise CalculationError(
            "cell_changed",
            f"VASP ran {natoms} atoms of {volume:.4f} Å³ where {asked.natoms} of"
            f" {asked.volume_per_atom:.4f} Å³ were asked for. See custodian.json in its folder.",
        )


def changed_settings(ran: RunSettings, job: Job, incar: dict[str, Any], folder: Path) -> list[str]:
    """Describe the settings that differ from those that were asked for.

    Some of custodian's fixes change the smearing or the mesh of a single run.
    """
    from pymatgen.io.vasp.inputs import Kpoints

    schemes = {-1: "fermi_dirac", 0: "gaussian"}
    scheme = schemes.get(incar["ISMEAR"], "methfessel_paxton")
    comparisons = {
        "ENCUT": (incar["ENCUT"], ran.cutoff),
        "smearing": ("tetrahedron" if uses_tetrahedra(incar) else scheme, ran.smearing_scheme),
        "ISMEAR": (incar["ISMEAR"], ran.smearing_order if incar["ISMEAR"] > 0 else None),
        "SIGMA": (incar["SIGMA"], ran.smearing),
        "k-mesh": (job.mesh, ran.kpoint_mesh),
        "k-mesh style": ("Gamma", Kpoints.from_file(folder / "KPOINTS").style.name),
    }
    return [
        f"{name} {found} for {asked}"
        for name, (asked, found) in comparisons.items()
        if found not in (None, asked)
        and not (isinstance(found, float) and math.isclose(asked, found, rel_tol=1e-4))
    ]


def in_sites_of(job: Job, lattice: Any, positions: Any) -> Crystal:
    """Return a geometry that VASP has written, with the job's sites in their order."""
    _require_same_cell(job, lattice, len(positions))
    structure = job.structure.moved(
        lattice, np.array(positions)[np.argsort(poscar_order(job.structure))]
    )
    keeps_volume = job.relax in ("ions", "shape")
    return structure.scaled_to(job.structure.volume_per_atom) if keeps_volume else structure

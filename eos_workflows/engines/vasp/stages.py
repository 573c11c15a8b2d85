"""The runs of one calculation, and what each sets in its INCAR."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job, Mesh, Relaxation, without_idle_relaxation
from eos_workflows.engines.by_element import with_moments
from eos_workflows.engines.per_cell import scaled_keywords
from eos_workflows.engines.vasp.moments import has_spin, starting_moments
from eos_workflows.engines.vasp.tags import (
    Tags,
    check_relaxation_tags,
    force_tolerance,
    is_meta_gga,
    uses_tetrahedra,
)

# Each stage starts from the one before. A cell that changes needs a second pass with a fresh
# basis, and every energy that is fitted comes from a static run.
_STAGES: dict[Relaxation, list[tuple[str, Relaxation]]] = {
    "none": [("static", "none")],
    "ions": [("relax1", "ions"), ("static", "none")],
    "shape": [("relax1", "shape"), ("relax2", "shape"), ("static", "none")],
    "full": [("relax1", "full"), ("relax2", "full")],
}
_ISIF = {"none": 2, "ions": 2, "shape": 4, "full": 3}
_FIELDS = ("EFIELD", "EFIELD_PEAD")
_EDIFF_FOR_FORCES = 1e-7


class VaspStage(NamedTuple):
    name: str
    job: Job
    folder: Path
    is_last: bool


def stages_of(job: Job, folder: Path, tags: Tags) -> list[VaspStage]:
    """Return the VASP runs that a job takes.

    The last stage runs in the folder itself, where `fit` and other readers look.
    """
    if tags.get("ISYM") not in (0, -1) and not any(map(tags.get, _FIELDS)):
        moments = starting_moments(job.structure, tags) * has_spin(tags)
        job = without_idle_relaxation(job, with_moments(job.structure, moments))
    *earlier, (last_name, last) = _STAGES[job.relax]
    return [
        *(VaspStage(name, replace(job, relax=r), folder / name, False) for name, r in earlier),
        VaspStage(last_name, replace(job, relax=last), folder, True),
    ]


def stage_tags(tags: Tags, job: Job) -> dict[str, Any]:
    incar = {**tags, "ISIF": _ISIF[job.relax], **scaled_keywords(tags, job.cells, "engine.incar")}
    if job.cutoff:
        incar["ENCUT"] = job.cutoff
    if job.pressure:
        incar["PSTRESS"] = 10 * job.pressure  # kbar
    if job.smearing:
        incar["SIGMA"] = job.smearing
    if job.smearing_scheme:
        incar["ISMEAR"] = max(incar["ISMEAR"], 1)
    if job.relax == "none":
        incar |= {"NSW": 0, "IBRION": -1, "EDIFFG": None}
    else:
        check_relaxation_tags(tags)
        if job.max_force:
            incar["EDIFFG"] = -min(force_tolerance(tags), job.max_force)
    if job.forces or job.max_force:
        incar["EDIFF"] = min(incar["EDIFF"], _EDIFF_FOR_FORCES)
    assert job.mesh
    # Tetrahedra give wrong forces in metals, and VASP refuses them below four k-points.
    if uses_tetrahedra(incar) and (
        job.relax != "none" or job.forces or _too_few_kpoints(job.structure, job.mesh)
    ):
        incar["ISMEAR"] = 0
    # Fast does not support exact exchange, in silence, and All tends to fail with tetrahedra.
    if incar.get("LHFCALC"):
        incar.setdefault("ALGO", "Normal" if uses_tetrahedra(incar) else "All")
    elif is_meta_gga(incar):
        incar.setdefault("ALGO", "Normal")
    return incar


def _too_few_kpoints(structure: Crystal, mesh: Mesh) -> bool:
    import spglib

    if np.prod(mesh) > 3 * 48:
        return False
    kinds = np.unique(structure.elements, return_inverse=True)[1]
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        reduced = spglib.get_ir_reciprocal_mesh(
            mesh, (structure.lattice, structure.positions, kinds)
        )
    return len(set(reduced[0])) < 4

"""VASP's presets, and the INCAR of each stage of a calculation."""

import json
import warnings
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from ase.data import atomic_numbers

from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job, Mesh, Relaxation
from eos_workflows.errors import did_you_mean

# On top of pymatgen's MPRelaxSet, whose loose EDIFF and real-space projection roughen E(V).
_COMPARABLE = {"ISMEAR": -5, "SIGMA": 0.05, "LREAL": False, "LCHARG": False, "LWAVE": False}
PRESETS: dict[str, dict[str, Any]] = {
    "mp": {"kpoints": 1000, "incar": {**_COMPARABLE, "ENCUT": 520, "EDIFF": 1e-5, "EDIFFG": -0.02}},
    "precise": {
        "kpoints": 7000,
        "incar": {**_COMPARABLE, "ENCUT": 600, "EDIFF": 1e-6, "EDIFFG": -0.01},
    },
}
# Each stage starts from the one before. A cell that changes needs a second pass with a fresh
# basis, and every energy that is fitted comes from a static run.
STAGES: dict[Relaxation, list[tuple[str, Relaxation]]] = {
    "none": [("static", "none")],
    "ions": [("relax1", "ions"), ("static", "none")],
    "shape": [("relax1", "shape"), ("relax2", "shape"), ("static", "none")],
    "full": [("relax1", "full"), ("relax2", "full")],
}
_ISIF = {"none": 2, "ions": 2, "shape": 4, "full": 3}
_SET_ELSEWHERE = {
    "ISIF": "relax.at_each_volume",
    "KSPACING": "engine.kpoints, since a curve needs one mesh",
    "PSTRESS": "strain",
}


@cache
def _known_tags() -> list[str]:
    return list(json.loads((files("pymatgen.io.vasp") / "incar_parameters.json").read_text()))


def check_overrides(given: dict[str, Any]) -> dict[str, Any]:
    """Overrides with upper-case tags and typed values. VASP would ignore a misspelt tag."""
    from pymatgen.io.vasp.inputs import Incar

    incar = {}
    for key, value in given.items():
        tag = key.strip().upper()
        if tag in _SET_ELSEWHERE:
            raise ValueError(f"{tag} is set by {_SET_ELSEWHERE[tag]}")
        if tag not in _known_tags() and (hint := did_you_mean(tag, _known_tags(), cutoff=0.8)):
            raise ValueError(f"VASP has no tag {tag}.{hint}")
        by_element = isinstance(value, dict) and all(
            key in atomic_numbers and type(number) in (int, float) for key, number in value.items()
        )
        if tag in ("MAGMOM", "LDAUU", "LDAUJ", "LDAUL") and not by_element:
            raise ValueError(f"give {tag} by element, as in {{Fe: 5}}")
        incar[tag] = Incar.proc_val(tag, value) if isinstance(value, str) else value
        if tag in ("ENCUT", "SIGMA", "ISMEAR", "EDIFF") and type(incar[tag]) not in (int, float):
            raise ValueError(f"{tag} must be a number")
    return incar


def uses_tetrahedra(incar: dict[str, Any]) -> bool:
    return incar["ISMEAR"] <= -4


def stage_incar(incar: dict[str, Any], job: Job) -> dict[str, Any]:
    """What one stage sets on top of pymatgen's input set; None removes a tag."""
    incar = {**incar, "ISIF": _ISIF[job.relax]}
    if job.cutoff:
        incar["ENCUT"] = job.cutoff
    if job.smearing:
        incar["SIGMA"] = job.smearing
    if job.relax == "none":
        incar |= {"NSW": 0, "IBRION": -1, "EDIFFG": None}
    assert job.mesh
    # Tetrahedra give wrong forces in metals, and VASP refuses them below four k-points.
    if uses_tetrahedra(incar) and (
        job.relax != "none" or _too_few_kpoints(job.structure, job.mesh)
    ):
        incar["ISMEAR"] = 0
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

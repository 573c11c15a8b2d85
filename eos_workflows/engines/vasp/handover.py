"""What one stage leaves for the next, so that it does not start from scratch."""

import re
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.crystals.freedom import freedom_of
from eos_workflows.engines.by_element import NOISE, with_moments
from eos_workflows.engines.vasp.inputs import poscar_order
from eos_workflows.engines.vasp.stages import VaspStage
from eos_workflows.engines.vasp.tags import Tags


def hand_over(before: VaspStage | None, stage: VaspStage, overrides: Tags) -> dict[str, Any]:
    """Move the wavefunctions to this stage, and return its tags. The user's own prevail."""
    tags: dict[str, Any] = {} if stage.is_last else {"LWAVE": True}
    stage.folder.mkdir(parents=True, exist_ok=True)
    if before and (wavecar := before.folder / "WAVECAR").is_file() and wavecar.stat().st_size:
        wavecar.replace(stage.folder / "WAVECAR")
        # They are fitted to the new cell's basis, so no Pulay stress comes along.
        tags["ISTART"] = 1
    tags = {tag: value for tag, value in tags.items() if tag not in overrides}
    if before and (moments := _final_moments(before)):
        tags["MAGMOM"] = moments
    return tags


def _final_moments(stage: VaspStage) -> list[Any] | None:
    """Return the moments that a stage ended with, to start the next one from; or None.

    They keep the symmetry of the starting ones, and so the k-points of the wavefunctions.
    """
    from pymatgen.io.vasp.inputs import Incar

    structure = stage.job.structure
    try:
        given = Incar.from_file(stage.folder / "INCAR")["MAGMOM"]
        start = np.reshape(given, (structure.natoms, -1))
        outcar = (stage.folder / "OUTCAR").read_text(encoding="latin-1")
        final = site_moments(outcar).reshape(start.shape)
    except (OSError, LookupError, ValueError):  # no spin, or no LORBIT
        return None
    order = poscar_order(structure)
    orbits = freedom_of(with_moments(structure, start[np.argsort(order)])).orbits[order]
    # OUTCAR's last digit differs between equivalent sites.
    final = np.array([final[orbits == orbit].mean(axis=0) for orbit in orbits]).round(3)
    moments = np.where(np.linalg.norm(final, axis=1, keepdims=True) >= NOISE, final, start)
    return list((moments if moments.shape[1] > 1 else moments.ravel()).tolist())


def site_moments(outcar: str) -> Array:
    """Return each site's moment from the last tables of an OUTCAR.

    pymatgen reads far more, and may fail on it.
    """
    columns = []
    for axis in "xyz":
        _, found, rest = outcar.rpartition(f"magnetization ({axis})")
        if found and (table := re.search(r"-{9}\n((?: +\d+ .*\n)+)", rest)):
            columns.append([float(row.split()[-1]) for row in table[1].splitlines()])
    return np.transpose(columns)

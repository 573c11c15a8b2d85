"""Ionic steps as pymatgen lays them out, both in a `Vasprun` and in a task document."""

from collections.abc import Mapping, Sequence
from math import inf, isfinite, nan
from typing import Any

import numpy as np

from eos_workflows.documents.crystal import Crystal
from eos_workflows.readers.vasp.output import Tags, scf_converged

Step = Mapping[str, Any]

# VASP's own conversion, so that exactly the PV which it added is taken off again.
_EV_PER_KBAR_A3 = 1e-22 / 1.60217733e-19
_PRINTED_PRECISION = 1e-8
_SMALLEST_DISPERSION_ENERGY = 1e-3
_NEGLIGIBLE_ENERGY = 1e-6
"""eV: too little to move a fit, even where EDIFFG asks for less than the file can show."""


def merge_tags(incar: Tags, parameters: Tags) -> dict[str, Any]:
    """Return a run's tags, from both its INCAR and its parameters.

    The parameters are what ran, but they lack some tags and garble others.
    """
    tags = {tag: value for tag, value in {**incar, **parameters}.items() if value is not None}
    # Old parsers let the NELM of the response functions overwrite that of the ground state.
    if tags.get("NELM") == 1:
        tags["NELM"] = incar.get("NELM", 60)
    if isinstance(incar.get("METAGGA"), str):
        tags["METAGGA"] = incar["METAGGA"]
    return tags


def pv_term(tags: Tags, volume: float) -> float:
    """Return the PV term in a run's energies.

    With PSTRESS, the energies of an ionic step are enthalpies.
    """
    return float(tags.get("PSTRESS", 0)) * volume * _EV_PER_KBAR_A3


def energies(step: Step, tags: Tags, volume: float) -> tuple[float, float]:
    """Return E(σ→0) and F.

    VASP 4 and 5 mislabel the ionic step's energies other than F, and the electronic steps lack
    the dispersion energy. So F comes from the one, and its distance to E(σ→0) from the other.
    """
    if not all(isfinite(_number(step, name)) for name in ("e_wo_entrp", "e_0_energy")):
        return nan, nan
    last = step["electronic_steps"][-1]
    free_energy = _number(step, "e_fr_energy") - pv_term(tags, volume)
    return free_energy + _number(last, "e_0_energy") - _number(last, "e_fr_energy"), free_energy


def has_dispersion(step: Step, free_energy: float) -> bool:
    """Return whether a run had a dispersion correction.

    VASP 5 does not record IVDW; the energy added after the last electronic step shows it.
    """
    added = free_energy - _number(step["electronic_steps"][-1], "e_fr_energy")
    return abs(added) > _SMALLEST_DISPERSION_ENERGY


def electrons_converged(step: Step, tags: Tags) -> bool:
    history = [_number(each, "e_fr_energy") for each in step["electronic_steps"]]
    change = abs(history[-1] - history[-2]) + _PRINTED_PRECISION if len(history) > 1 else inf
    return scf_converged(tags, len(history), change)


def ions_converged(last_steps: Sequence[Step], count: int, tags: Tags, cell: Crystal) -> bool:
    """Apply EDIFFG again: a run may meet it on step NSW, or be stopped early without meeting it."""
    limit, last = tags.get("EDIFFG", 0), last_steps[-1]
    stopped_early = count < tags.get("NSW", 0)
    if limit >= 0:
        change = _number(last, "e_fr_energy") - _number(last_steps[0], "e_fr_energy")
        settled = count > 1 and abs(change) < max(limit, _NEGLIGIBLE_ENERGY)
        return stopped_early or limit == 0 or settled
    if last.get("forces") is None:
        return stopped_early
    forces = np.array(last["forces"], dtype=float)
    if movable := cell.site_properties.get("selective_dynamics"):
        forces = forces * np.array(movable, dtype=bool)
    isif = tags.get("ISIF", 2)
    if isif not in (5, 6, 7) and not np.linalg.norm(forces, axis=1).max() <= -limit:
        return False
    # Forces that vanish by symmetry say nothing about a cell that was still moving.
    return stopped_early or isif < 3 or _cell_force(last, tags, cell.volume_per_atom) <= -limit


def voigt_stress(stress: Any) -> list[float] | None:
    if stress is None or np.shape(stress) != (3, 3):
        return None
    return np.array(stress, dtype=float)[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]].tolist()


def _cell_force(step: Step, tags: Tags, volume_per_atom: float) -> float:
    """Return the largest stress that the run was free to relax, times the volume of an atom."""
    stress = np.array(step["stress"], dtype=float) - tags.get("PSTRESS", 0) * np.eye(3)
    mean = np.trace(stress) / 3 * np.eye(3)
    free = {4: stress - mean, 5: stress - mean, 7: mean, 8: mean}.get(tags["ISIF"], stress)
    return float(np.abs(free).max() * volume_per_atom * _EV_PER_KBAR_A3)


def _number(values: Mapping[str, Any], name: str) -> float:
    """Return a value as a float, or NaN if it is no number.

    JSON has no NaN, so task documents hold null or the asterisks themselves.
    """
    value = values.get(name)
    return float(value) if isinstance(value, int | float) else nan

"""Whatever ASE reads with energies: trajectories, databases, extxyz and other codes' outputs."""

import io
import re
from collections import Counter
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from ase import Atoms
from ase.io.trajectory import TrajectoryReader
from ase.stress import full_3x3_to_voigt_6_stress

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.errors import InputError
from eos_workflows.readers.ase_files import ase_name_of, frames_of
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.guards import conditions_of, guard_run
from eos_workflows.readers.runs.run import MAX_RUNS, Run, failed_run, require_few_enough
from eos_workflows.units import GPA_PER_EV_A3

_COLLECTIONS = {"db", "json", "extxyz", "traj"}
_NOT_SETTINGS = {"directory", "label", "txt", "command", "restart", "unique_id"}
_SMALLEST_SET = 3
_LARGEST_RISE = 1e-3
"""eV an atom."""
_LARGEST_FORCE = 0.1
"""eV/Å: twice what ASE's optimisers stop at by default."""


def read_frames(file: UserFile, name: str) -> list[Run]:
    """Return a run for each cell, in the format that ASE calls `name`, or else in its guess.

    A file of structures without energies gives none.
    """
    name = name or ase_name_of(file)
    frames: list[Atoms] = []
    lowest: dict[int, float] = {}  # Of the steps that led to a frame, by its place.
    damage = []
    try:
        for atoms in islice(frames_of(file, name), 100 * MAX_RUNS):
            if frames and _continues(frames[-1], atoms):
                place, earlier = len(frames) - 1, _energy(frames.pop()) or 0
                lowest[place] = min(lowest.get(place, earlier), earlier)
            frames.append(atoms)
            require_few_enough(len(frames))
    except InputError:
        raise
    except Exception as error:  # ASE passes on whatever its parsing trips over.
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        damage = [
            failed_run("unreadable", f"ASE could not read it to the end, as {name} ({cause})")
        ]
    is_output = bool(re.search("-out|castep-castep", name))
    if not any(_energy(atoms) is not None for atoms in frames):
        if is_output:
            return damage or [failed_run("unfinished", "it holds no energy")]
        return damage if name in _COLLECTIONS else []
    runs = [run_of_atoms(atoms, name) for atoms in frames]
    for place, energy in lowest.items():
        if runs[place].point.used and not _is_relaxed(frames[place], energy):
            reason = "its steps end at no minimum, as in dynamics or an unfinished relaxation"
            runs[place] = runs[place].left_out("ionic_unconverged", reason)
    if name not in _COLLECTIONS or (name == "traj" and _by_an_optimiser(file)):
        runs = [replace(run, may_be_midway=run.point.used) for run in runs[:-1]] + runs[-1:]
    return _with_shared_keys(runs, frames) + damage


def _by_an_optimiser(file: UserFile) -> bool:
    description = TrajectoryReader(io.BytesIO(file.data)).description
    return (description or {}).get("type") == "optimization"


def _results(atoms: Atoms) -> dict[str, Any]:
    return getattr(atoms.calc, "results", {})


def _energy(atoms: Atoms) -> float | None:
    """Training sets keep it under names such as REF_energy."""
    for key in ("energy", "free_energy"):
        if (energy := _results(atoms).get(key)) is not None:
            return float(energy) if isinstance(energy, Real) else np.nan
    keys = [k for k, v in atoms.info.items() if re.search("(?i)energy$", k) and isinstance(v, Real)]
    if len(keys) > 1:
        raise InputError(f"The frames have several energies: {', '.join(keys)}. Name one 'energy'.")
    return float(atoms.info[keys[0]]) if keys else None


def _continues(before: Atoms, after: Atoms) -> bool:
    """Return whether the frame is the next step of a relaxation at one volume."""
    if before.cell.rank < 3 or not np.array_equal(before.numbers, after.numbers):
        return False
    if _names(before) != _names(after) or abs(after.cell.volume / before.cell.volume - 1) > 1e-6:
        return False
    if _energy(before) is None or _energy(after) is None:
        return False
    moves = np.vstack([after.positions - before.positions, after.cell[:] - before.cell[:]])
    step = np.abs(moves).max(initial=0)
    # Optimisers limit their steps to a few tenths of an ångström, and may go uphill on the way.
    return 0 < step < 0.3


def _is_relaxed(atoms: Atoms, lowest_before: float) -> bool:
    forces = atoms.get_forces() if "forces" in _results(atoms) else np.zeros(1)
    rise = ((_energy(atoms) or 0) - lowest_before) / len(atoms)
    return rise < _LARGEST_RISE and np.abs(forces).max() < _LARGEST_FORCE


def run_of_atoms(atoms: Atoms, format_name: str) -> Run:
    """Return the run that the results stored with the atoms amount to."""
    if (energy := _energy(atoms)) is None:
        return failed_run("no_output", "it has no energy")
    if not np.isfinite(energy):
        return failed_run("energy_overflow", "its energy is not a number")
    results, natoms = _results(atoms), len(atoms)
    try:
        bare = type(atoms)(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=atoms.pbc)
        structure = to_crystal(bare)
        stress = results.get("stress")
        if stress is not None:
            stress = full_3x3_to_voigt_6_stress(stress) if np.ndim(stress) == 2 else stress
            stress = (np.asarray(stress) * GPA_PER_EV_A3).tolist()
        free_energy, moment = results.get("free_energy"), results.get("magmom")
        code = None if format_name in _COLLECTIONS else format_name.partition("-")[0]
        point = Point(
            volume=structure.volume_per_atom,
            energy=energy / natoms,
            free_energy=None if free_energy is None else free_energy / natoms,
            stress=stress,
            pressure=stress and -sum(stress[:3]) / 3,
            magnetic_moment=moment / natoms if isinstance(moment, float) else None,
            natoms=natoms,
            structure=structure,
            settings=RunSettings(code=code),
        )
    except (ValueError, TypeError) as error:
        return failed_run("unreadable", str(error).partition("\n")[0].rstrip("."))
    return guard_run(Run(point), conditions_of(atoms))


def _keys(atoms: Atoms) -> dict[str, str]:
    info = {k: v for k, v in atoms.info.items() if np.isscalar(v) or isinstance(v, list)}
    given = {**(getattr(atoms.calc, "parameters", None) or {}), **info}
    return {key: str(value)[:80] for key, value in given.items() if key not in _NOT_SETTINGS}


def _names(atoms: Atoms) -> list[str]:
    return [value for value in atoms.info.values() if isinstance(value, str)]


def _with_shared_keys(runs: list[Run], frames: list[Atoms]) -> list[Run]:
    """Return the runs, tagged with the keys whose values several frames share.

    A key that several frames share, such as xc=PBE, may tell curves apart; a counter cannot.
    """
    keys = [_keys(atoms) for atoms in frames]
    if len(frames) < _SMALLEST_SET:
        keys = [{k: v for k, v in _keys(a).items() if k not in a.info} for a in frames]
    counts = Counter(item for each in keys for item in each.items())
    shared = {key for (key, _), count in counts.items() if count >= min(_SMALLEST_SET, len(runs))}
    return [
        replace(run, other_tags={key: value for key, value in each.items() if key in shared})
        for run, each in zip(runs, keys, strict=True)
    ]

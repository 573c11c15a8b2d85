"""Random crystals in each of the 530 settings, as CIFs. spglib supplies the true atoms."""

import warnings
from collections import Counter
from fractions import Fraction
from functools import reduce
from math import gcd

import numpy as np
import spglib
from ase.cell import Cell
from pymatgen.analysis.structure_matcher import StructureMatcher
from pymatgen.core import Structure

from eos_workflows.crystals.conversion import to_structure
from eos_workflows.errors import InputError
from tests.readers.structures.files import cif, read_one

SETTINGS = range(1, 531)
NAMED = ["operations", "hall", "symbol with setting"]
UNNAMED = ["bare symbol", "bare symbol and Z", "number"]


def outcomes(folder, settings, seed):
    """Counts of (naming, right or refused or wrong), and the files that were read wrongly."""
    counts, wrong = Counter(), []
    for setting in settings:
        rng = np.random.default_rng([seed, setting])
        with warnings.catch_warnings(action="ignore"):
            group = spglib.get_spacegroup_type(setting)
            found = spglib.get_symmetry_from_database(setting)
        rotations, shifts = found["rotations"], found["translations"]
        cell, sites, truth = _crystal(rotations, shifts, rng)
        for naming, items in _namings(group, rotations, shifts, truth).items():
            for digits in (3, 4):
                rows = [f"{e} " + " ".join(f"{x:.{digits}f}" for x in at) for e, at in sites]
                text = cif(cell, rows, **items)
                try:
                    outcome = "right" if _same(read_one(folder, text), truth) else "wrong"
                except InputError:
                    outcome = "refused"
                counts[naming, outcome] += 1
                wrong += [text] * (outcome == "wrong")
    return counts, wrong


def _namings(group, rotations, shifts, truth):
    symbol = group.international.split("=")[-1].strip().replace("_", "")
    if 3 <= group.number <= 15:
        symbol = group.international_full.replace("_", "")
    choice = group.choice[:1] if group.choice[:1] in tuple("12HR") else ""
    amounts = Counter(site.specie.symbol for site in truth)
    z = reduce(gcd, amounts.values())
    formula = " ".join(f"{element}{n // z}" for element, n in amounts.items())
    return {
        "operations": {"operations": list(map(_xyz, rotations, shifts))},
        "hall": {"hall": group.hall_symbol},
        "symbol with setting": {"group": f"{symbol} :{choice}" if choice else symbol},
        "bare symbol": {"group": symbol},
        "bare symbol and Z": {"group": symbol, "formula": formula, "z": z},
        "number": {"space_group_IT_number": group.number},
    }


def _xyz(rotation, shift):
    return ",".join(
        "".join(f"{'+' if n > 0 else '-'}{axis}" for n, axis in zip(row, "xyz", strict=True) if n)
        + (f"+{Fraction(t).limit_denominator(24)}" if t else "")
        for row, t in zip(rotation, shift, strict=True)
    )


def _crystal(rotations, shifts, rng):
    """One general site, and two on the fixed points of random operations, where there are any."""
    while True:
        start = Cell.fromcellpar([*rng.uniform(0.8, 1.25, 3), *rng.uniform(70, 110, 3)]).array
        metric = (rotations.mT @ (start @ start.T) @ rotations).mean(axis=0)
        lattice = np.linalg.cholesky(metric)
        lattice *= np.cbrt(max(150, 40 * len(rotations)) / np.linalg.det(lattice))
        cell = Cell(lattice).cellpar().round(4)
        sites = [("O", rng.random(3))]
        sites += [(e, _special(rotations, shifts, rng, n)) for e, n in (("Mg", 1), ("Si", 3))]
        orbits = [(e, _orbit(at, rotations, shifts)) for e, at in sites]
        truth = Structure(
            Cell.fromcellpar(cell).array,
            [e for e, orbit in orbits for _ in orbit],
            np.concatenate([orbit for _, orbit in orbits]),
        )
        if not len(truth.get_neighbor_list(0.7, exclude_self=False)[0]) > len(truth):
            return cell, sites, truth


def _special(rotations, shifts, rng, conditions):
    site, rows, targets = rng.random(3), [], []
    for index in rng.permutation(len(rotations))[:12]:
        trial = [*rows, rotations[index] - np.eye(3)]
        wanted = [*targets, rng.integers(0, 2, 3) - shifts[index]]
        matrix, target = np.concatenate(trial), np.concatenate(wanted)
        moved = site + np.linalg.lstsq(matrix, target - matrix @ site)[0]
        if np.allclose(matrix @ moved, target) and len(rows) < conditions:
            site, rows, targets = moved, trial, wanted
    return site % 1


def _orbit(site, rotations, shifts):
    images = rotations @ site + shifts
    offsets = images[:, None] - images
    return images[np.unique((np.abs(offsets - offsets.round()).max(axis=2) < 1e-6).argmax(axis=1))]


def _same(crystal, truth):
    if crystal.composition != truth.composition.get_el_amt_dict():
        return False
    offsets = np.array(crystal.positions)[:, None] - truth.frac_coords
    apart = np.abs(offsets - offsets.round()).max(axis=2)
    nearest = [truth[index].specie.symbol for index in apart.argmin(axis=1)]
    if nearest == crystal.elements and max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 2e-3:
        return True
    return StructureMatcher(0.01, 0.02, 0.5, primitive_cell=False).fit(to_structure(crystal), truth)

"""Any two features work together, on a model whose true answer is known.

Only what a user sees is tested: the ± covers the truth, and neither a second run nor a refit and
its reversal changes anything. To be quick, the features run in a few groups that between them
hold every pair. With EOS_WORKFLOWS_EACH_PAIR=1, each pair runs alone.
"""

import os
import random
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.calculator import Calculator
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from ase.stress import full_3x3_to_voigt_6_stress
from ase.units import GPa
from fireworks import FWorker
from fireworks.core.rocket_launcher import launch_rocket
from scipy.optimize import brentq

import eos_workflows
from eos_workflows.store.launchpad import connect, prepare
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.refitting import refit
from tests.in_memory import without_circumstances

pytestmark = pytest.mark.slow

FEATURES = {
    "precision": {"precision": {"v0": "0.2 %", "b0": "2 %"}},
    "phonons": {"phonons": {"supercell": 2, "volumes": 3}},
    "elastic": {"elastic": True},
    "shape": {},  # the crystal is tetragonal, and its fixed shape makes B0 a fifth too large
    "cutoff": {"sweeps": {"cutoff": [500, 650, 850]}},
    "smearing": {"sweeps": {"smearing": [0.1, 0.3]}},
    "kpoints": {"sweeps": {"kpoints": [[12, 12, 12], [16, 16, 16]]}},
    "supercell": {"sweeps": {"supercell": [[2, 1, 1]]}},
    "shear": {"sweeps": {"shear": [0.01]}},
    "primitive": {"primitive": True},
    "magnetism": {},  # the crystal has moments
    "volumes": {"strain": {"volumes": [10.4, 10.8, 11.2, 11.6, 12.0, 12.4, 12.8]}},
    "one Firework a curve": {"execution": {"firework_per": "curve"}},
    "one Firework a calculation": {"execution": {"firework_per": "calculation"}},
}
PAIRS = [pair for pair in combinations(FEATURES, 2) if "Firework" not in pair[0]]
# Each is an error of the pressure at the starting settings, in GPa.
ERRORS = {"cutoff": 1.0, "smearing": 0.5, "kpoints": 0.4}
RANGE = 4.8


def groups_that_hold_every_pair():
    rng, left, groups = random.Random(1), set(PAIRS), []
    *others, per_curve, per_calculation = FEATURES
    while left:
        tried = [
            (*sorted(rng.sample(others, 6), key=others.index), layout)
            for layout in [per_curve, per_calculation] * 500
        ]
        groups.append(max(tried, key=lambda group: len(left & set(combinations(group, 2)))))
        left -= set(combinations(groups[-1], 2))
    return groups


GROUPS = PAIRS if os.environ.get("EOS_WORKFLOWS_EACH_PAIR") else groups_that_hold_every_pair()


class Model(Calculator):
    """A smooth pair potential, plus pressures from the moments and from unconverged settings."""

    implemented_properties = ("energy", "free_energy", "forces", "stress")

    def __init__(self, errors=(), ecut=400, width=0.2, kpts=(8, 8, 8)):
        super().__init__()
        self.errors, self.ecut, self.width, self.kpts = errors, ecut, width, kpts

    def calculate(self, atoms, *arguments):
        super().calculate(atoms, *arguments)
        volume, moments = atoms.get_volume(), atoms.get_initial_magnetic_moments()
        spacing = (atoms.cell.reciprocal().lengths() / self.kpts).mean()
        factors = {
            "cutoff": (400 / self.ecut) ** 4,
            "smearing": (self.width / 0.2) ** 2,
            "kpoints": (spacing / 0.045) ** 4,
        }
        tensions = {name: ERRORS[name] * factors[name] * GPa for name in self.errors}
        tension = sum(tensions.values()) - 2 * np.abs(moments).mean() * GPa
        energy, forces, virial = self.pairs(atoms)
        free_energy = energy + tension * volume
        self.results = {
            "energy": free_energy - tensions.get("smearing", 0) * volume,
            "free_energy": free_energy,
            "forces": forces,
            "stress": full_3x3_to_voigt_6_stress(virial / volume + tension * np.eye(3)),
        }

    def pairs(self, atoms):
        reach = np.ceil(RANGE * atoms.cell.reciprocal().lengths() + 0.5).astype(int)
        shifts = np.array(list(np.ndindex(*2 * reach + 1))) - reach
        apart = atoms.get_scaled_positions() - atoms.get_scaled_positions()[:, None]
        bonds = ((apart - apart.round())[:, :, None] + shifts) @ atoms.cell.array
        lengths = np.linalg.norm(bonds, axis=-1)
        is_bond = (lengths > 0) & (lengths < RANGE)
        first, second, _ = np.nonzero(is_bond)
        bonds, r = bonds[is_bond], lengths[is_bond]
        # Stiffer bonds between the layers of CuAu make its shape change with the volume.
        is_mixed = atoms.numbers[first] != atoms.numbers[second]
        steepness = np.where(is_mixed, 2.0, 1.4)
        near = np.exp(-steepness * (r - 2.7))
        morse, fade = 0.4 * (near**2 - 2 * near), 1 - (r / RANGE) ** 6
        slope = (
            -0.8 * steepness * (near**2 - near) * fade**4 - 24 * morse * fade**3 * r**5 / RANGE**6
        )
        pulls, forces = (slope / r)[:, None] * bonds, np.zeros((len(atoms), 3))
        np.add.at(forces, first, pulls)
        return (morse * fade**4).sum() / 2, forces, pulls.T @ bonds / 2


def crystal(features, a=3.56):
    """fcc copper; or, for `shape`, tetragonal CuAu. For `primitive`, the cell is doubled."""
    if "shape" in features:
        places, cell = [[0, 0, 0], [0.5, 0.5, 0.5]], [a / 2**0.5, a / 2**0.5, a]
        atoms = Atoms("CuAu", scaled_positions=places, cell=cell, pbc=True)
    else:
        atoms = Atoms("Cu", cell=a / 2 * (1 - np.eye(3)), pbc=True)
    atoms.set_initial_magnetic_moments([float("magnetism" in features)] * len(atoms))
    return atoms.repeat((1, 1, 2)) if "primitive" in features else atoms


@cache
def truth(*features):
    """V0 and B0 from ASE's relaxations and a finite difference, with no error of any setting."""

    def pressure(volume):
        atoms = crystal(features)
        atoms.set_cell(atoms.cell * np.cbrt(volume * len(atoms) / atoms.get_volume()), True)
        atoms.calc = Model()
        BFGS(FrechetCellFilter(atoms, constant_volume=True), logfile=None).run(fmax=1e-7)
        return -atoms.get_stress()[:3].mean() / GPa

    v0 = brentq(pressure, 11, 14, xtol=1e-7)
    return v0, (pressure(0.9999 * v0) - pressure(1.0001 * v0)) / 0.0002


def submit(launchpad, group):
    rng = np.random.default_rng(GROUPS.index(group))
    atoms = crystal(group, a=rng.uniform(3.5, 3.65))
    atoms.rotate(rng.uniform(0, 360), rng.normal(size=3), rotate_cell=True)
    # A ± cannot know of a setting that nothing varies.
    errors = [name for name in ERRORS if name in group or "precision" in group]
    engine = {
        "calculator": f"{__name__}:Model",
        "kwargs": {"errors": errors, "ecut": 400, "width": 0.2, "kpts": [8, 8, 8]},
        "keywords": {"cutoff": "ecut", "smearing": "width", "kpoints": "kpts"},
        "smearing_scheme": "gaussian",
    }
    settings = {"strain": {"points": 7, "volume": 0.1}, "execution": {"firework_per": "curve"}}
    for name in group:
        for section, value in FEATURES[name].items():
            settings[section] = settings.get(section, {}) | value if section == "sweeps" else value
    submission = eos_workflows.submit(atoms, engine, launchpad=launchpad, **settings)
    while launch_rocket(launchpad, FWorker(), strm_lvl="ERROR"):
        pass
    return submission


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with connect(tmp_path_factory.mktemp("pairs"), create=True) as connection:
        prepare(connection.launchpad)
        yield connection.launchpad


@pytest.mark.parametrize("group", GROUPS, ids=" + ".join)
def test_features_cover_the_truth_together_and_stay_as_they_are(
    server, group, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (id_,) = submit(server, group).ids
    first = ResultStore(server.db).get(id_)
    v0, b0 = truth(*(name for name in group if name in ("shape", "magnetism")))
    assert abs(first.fit.v0 - v0) <= first.uncertainty.v0 < 0.02 * v0
    assert abs(first.fit.b0 - b0) <= first.uncertainty.b0 < 0.1 * b0
    assert abs(first.estimate.v0 - v0) <= first.estimate.uncertainty.v0
    assert abs(first.estimate.b0 - b0) <= first.estimate.uncertainty.b0
    assert not [point.reason for point in first.points if point.failure]
    if "elastic" in group:
        assert first.elastic.bulk_modulus_reuss == pytest.approx(b0, rel=0.05)
    if "phonons" in group:
        assert len(first.phonons.volumes) == 3
        assert first.thermal is not None
    if "primitive" in group:
        assert first.natoms == len(crystal(group)) // 2

    calculations = server.db.eos_calculations.count_documents({})
    assert submit(server, group).added == 0
    other = {"fit": {"form": "vinet"}, "thermal": {"temperatures": [1300]}}
    refitted = refit(server, ResultStore(server.db).get(id_), other)
    assert (refitted.fit.form, refitted.options.thermal.temperatures) == ("vinet", [1300])
    back = refit(server, refitted, {"fit": {"form": first.fit.form}, "thermal": None})
    assert without_circumstances(back) == without_circumstances(first)
    assert server.db.eos_calculations.count_documents({}) == calculations

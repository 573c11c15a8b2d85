"""Elastic constants need relaxed ions, whatever tolerance the engine was given."""

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.calculator import Calculator
from ase.stress import full_3x3_to_voigt_6_strain
from ase.units import GPa

from eos_workflows import compute
from eos_workflows.crystals.conversion import to_atoms, to_crystal
from eos_workflows.engines.base import Job
from eos_workflows.engines.espresso import EspressoEngine
from eos_workflows.engines.vasp import VaspEngine
from eos_workflows.errors import CalculationError
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.step import Step
from eos_workflows.readers.vasp import read_run
from tests.conftest import require_program
from tests.engines.test_espresso import PSEUDOS
from tests.engines.test_vasp_runs import cluster  # noqa: F401
from tests.in_memory import plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# hcp copper with EMT. With clamped ions C11 is 233.6 GPa and C12 94.9.
HCP_COPPER = bulk("Cu", "hcp", a=2.5386, c=4.1436)
RELAXED_C66 = (216.4 - 112.1) / 2
FEW = {"strain": {"volume": 0.03, "points": 5}}


def stretched(atoms):
    atoms = atoms.copy()
    atoms.set_cell(atoms.cell @ np.diag([1.01, 1, 1]), scale_atoms=True)
    return to_crystal(atoms)


def c66(point):
    """From a hexagonal crystal that was at rest before it was stretched by 1 % along x."""
    return (point.stress[0] - point.stress[1]) / 0.02


def test_a_loose_calculator_gives_the_relaxed_tensor():
    result = compute(HCP_COPPER, {"calculator": "emt", "fmax": 0.2}, elastic=True, **FEW)
    assert result.elastic.tensor[5][5] == pytest.approx(RELAXED_C66, rel=0.02)


def test_phonons_start_from_relaxed_ions_with_a_loose_calculator():
    alloy = bulk("Cu", a=3.7, orthorhombic=True)
    alloy.symbols[1] = "Au"
    alloy.positions[0, 2] += 0.02

    def first_phonons(fmax):
        settings = {"relax": {"initial": False, "at_each_volume": "ions"}, "strain": {"points": 7}}
        phonons = {"supercell": [2, 2, 1], "volumes": 3}
        engine = {"calculator": "emt", "fmax": fmax}
        result = compute(alloy, engine, phonons=phonons, **settings)
        return result.phonons.volumes[0]

    assert first_phonons(0.5) == first_phonons(1e-3)


@pytest.mark.slow
def test_vasp_moves_the_ions_of_a_crystal_as_soft_as_magnesium(cluster, tmp_path):  # noqa: F811
    cluster.behave(emt=True, stiffness=0.15)
    engine = {"type": "vasp", "command": cluster.command}
    relax = {"initial": False, "at_each_volume": "none"}
    result = compute(HCP_COPPER, engine, directory=tmp_path, elastic=True, relax=relax, **FEW)
    assert result.elastic.tensor[5][5] == pytest.approx(0.15 * RELAXED_C66, rel=0.04)
    ran = [call["incar"] for call in cluster.calls if "elastic" in call["folder"]]
    assert {(tags.get("EDIFFG"), tags["EDIFF"]) for tags in ran} == {
        ("-0.001", "1e-07"),
        (None, "1e-07"),
    }


@pytest.mark.slow
def test_a_relaxation_that_ran_with_a_looser_tolerance_fails(cluster, tmp_path):  # noqa: F811
    cluster.behave(emt=True, stiffness=0.15, trouble={"relax1": {"incar": {"EDIFFG": "-0.02"}}})
    job = Job(stretched(HCP_COPPER), "ions", (4, 4, 4), max_force=1e-3)
    with pytest.raises(CalculationError, match="left a force of") as raised:
        VaspEngine(command=cluster.command).run(job, tmp_path / "run", {})
    assert raised.value.code == "ionic_unconverged"


@pytest.mark.slow
def test_pw_relaxes_magnesium_as_far_as_it_is_asked(tmp_path):
    require_program("pw.x")

    def run(name, max_force=None, **keywords):
        settings = {"pseudopotentials": {"Mg": "Mg.pz-n-vbc.UPF"}, "input_data": keywords}
        engine = EspressoEngine(pseudo_dir=PSEUDOS, cutoff="8 Ry", smearing=0.4, **settings)
        job = Job(stretched(bulk("Mg", a=3.13)), "ions", (5, 5, 2), max_force=max_force)
        return c66(engine.run(job, tmp_path / name, {}))

    tight = run("tight", forc_conv_thr=1e-5)
    assert run("asked", 1e-3, forc_conv_thr=1e-3) == pytest.approx(tight, abs=0.2)


def test_a_force_that_the_engine_reaches_anyway_changes_no_id():
    def id_of(fmax, **demand):
        outcomes = Outcomes(plan(engine={"calculator": "emt", "fmax": fmax}), MemoryStore())
        return outcomes.id_of(Step(name="any", relax="ions", **demand))

    assert id_of(1e-3, max_force=1e-3) == id_of(1e-3)
    assert id_of(0.02, max_force=1e-3) != id_of(0.02)


class ReplayedSilicon(Calculator):
    """Adds up the stresses of the real runs, each scaled from its own strain to the one asked.

    The runs strain one way only, and a shear's normal stresses grow with its square.
    """

    implemented_properties = ("energy", "forces", "stress")

    def __init__(self, rest, strained):
        super().__init__()
        self.rest, self.runs = rest, strained

    def strain_of(self, lattice):
        gradient = np.linalg.solve(self.rest.structure.lattice, lattice)
        return full_3x3_to_voigt_6_strain(gradient)

    def calculate(self, atoms, *arguments):
        super().calculate(atoms, *arguments)
        asked, stress = self.strain_of(atoms.cell.array), np.zeros(6)
        for run in self.runs:
            own = self.strain_of(run.structure.lattice)
            main = np.abs(own).argmax()
            powers = [2, 2, 2, 1, 1, 1] if main > 2 else 1
            stress += np.subtract(run.stress, self.rest.stress) * (
                asked[main] / own[main]
            ) ** np.array(powers)
        energy = self.rest.volume * len(atoms) * stress @ asked / 2 * GPa
        self.results = {"energy": energy, "forces": 0 * atoms.positions, "stress": stress * GPa}


def test_real_vasp_runs_of_silicon_give_the_tensor_that_atomate_finds(shared_data):
    rest, *strained = map(read_run, sorted((shared_data / "elastic" / "vasp_Si_atomate").iterdir()))
    result = compute(to_atoms(rest.structure), ReplayedSilicon(rest, strained), elastic=True, **FEW)
    constants = np.array(result.elastic.tensor)[[0, 0, 3], [0, 1, 3]]
    assert constants == pytest.approx([146.25, 52.26, 75.23], rel=0.03)

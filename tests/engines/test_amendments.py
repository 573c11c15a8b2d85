"""Exactly the jobs that the first release wrote wrongly have new ids.

The ids here are that release's own. Never write them again.
"""

import pytest
from ase import Atoms
from ase.constraints import FixAtoms, FixScaled

import eos_workflows
from eos_workflows.plans.identity import digest
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.step import Step
from tests.in_memory import plan


def oxide(formula="Ni2O2", moments=None, held=None):
    places = [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
    return Atoms(
        formula,
        scaled_positions=places,
        cell=[3, 3, 4.25],
        pbc=True,
        magmoms=moments,
        constraint=held,
    )


def pw(**input_data):
    files = {"Ni": "Ni.UPF", "O": "O.UPF"}
    engine = {"type": "espresso", "pseudo_dir": "/no/pseudo", "pseudopotentials": files}
    return {"engine": engine | {"cutoff": 400, "input_data": input_data}}


def vasp(library="PBE", **incar):
    return {"engine": {"type": "vasp", "potcar_functional": library, "incar": incar}}


ORDERED = oxide(moments=[2, -2, 0, 0])
CANTED = oxide(moments=[[2, 0, 0], [0, 2, 0], [0, 0, 0], [0, 0, 0]])
SLIDING = oxide(held=FixScaled(1, [False, False, True]))
DOUBLED = {"sweeps": {"supercell": [2]}}
STATIC = {"relax": {"initial": False, "at_each_volume": "none"}}
WRONG = {
    "pw hybrid": (oxide(), pw(input_dft="HSE"), "c5e2d55ad557c915153b6ca8"),
    "pw raw moment": (
        oxide(),
        pw(nspin=2, **{"starting_magnetization(1)": 0.4}),
        "3d701a954483b7e56b597643",
    ),
    "pw spin off": (ORDERED, pw(nspin=1), "9ddefdcf4b96d036bad8fc9f"),
    "pw sliding": (SLIDING, pw(), "b7219e96da6a9b3ddf5fe87d"),
    "pw charged supercell": (oxide(), pw(tot_charge=1) | DOUBLED, "4cac1812532b39235b43a8a7"),
    "vasp hybrid": (oxide("Mg2O2"), vasp(LHFCALC=True), "df275bdfa8bc9ed942186c49"),
    "vasp meta-GGA with U": (oxide(), vasp(METAGGA="SCAN"), "a5f55ca36f29486541495a83"),
    "vasp other moments lost": (
        oxide("FeCoO2"),
        vasp(MAGMOM={"Co": 3}),
        "1cbd4f77eb451cf02be75080",
    ),
    "vasp order lost": (ORDERED, vasp(MAGMOM={"Ni": 2}), "91348f18a17c0a1ef8267cf1"),
    "vasp U on oxygen": (oxide(), vasp(LDAUU={"O": 5}), "50d8851fcfff80e0085a8f31"),
    "vasp spin-orbit": (oxide(), vasp(LSORBIT=True), "68fd91816cede89e0700a692"),
    "vasp other spin axis": (
        CANTED,
        vasp(LSORBIT=True, SAXIS=[1, 0, 0]),
        "66e168c83a886396851d9339",
    ),
    "vasp tungsten": (oxide("W2O2"), vasp("PBE_54"), "a3f5a4394f8728d78ca8afaa"),
}
RIGHT = {
    "pw semilocal": (oxide(), pw(input_dft="PBEsol"), "201d65e799d7ee2d8fc1e5be"),
    "pw own moments": (ORDERED, pw(nspin=2), "b729c70a45a27b7dabe46f49"),
    "pw fixed moment": (oxide(), pw(nspin=2, tot_magnetization=4), "1a544a6ec91e48f06218eb0f"),
    "pw held": (oxide(held=FixAtoms([1])), pw(), "aad41144bb1ca1c09c22a0da"),
    "pw sliding, static": (SLIDING, pw() | STATIC, "f60759fba24f2a7c5697c475"),
    "pw charged": (oxide(), pw(tot_charge=1), "57a4c4c7757d96088b4e2b89"),
    "pw supercell": (oxide(), pw() | DOUBLED, "380bc9bf83be7283e480092a"),
    "vasp oxide": (ORDERED, vasp(), "945adb11733c64761413d3c7"),
    "vasp hybrid set by hand": (
        oxide(),
        vasp(LHFCALC=True, ALGO="All", LDAU=False),
        "803d2186821cd9ff12b52f2f",
    ),
    "vasp meta-GGA": (oxide("Mg2O2"), vasp(METAGGA="SCAN"), "eeddce781fc064c09c7ec5ba"),
    "vasp moment": (oxide(), vasp(MAGMOM={"Ni": 2}), "3f402b8bcd770ad1137c4bc4"),
    "vasp U": (oxide("CeNiO2"), vasp(LDAUU={"Ce": 5, "Ni": 4}), "7e6044b24814e36357183c0a"),
    "vasp canted": (CANTED, vasp(LSORBIT=True), "541be847820b29f036be3e0c"),
    "vasp library": (oxide(), vasp("PBE_54", ENCUT="600"), "c1932e2b57a8142f4f504429"),
}


def id_of(structure, settings):
    settings = {"relax": {"at_each_volume": "ions"}} | settings
    return eos_workflows.eos_workflow(structure, **settings).metadata["eos_id"]


@pytest.mark.parametrize("name", WRONG | RIGHT)
def test_an_id_changes_only_if_its_input_was_wrong(name):
    structure, settings, released = (WRONG | RIGHT)[name]
    assert (id_of(structure, settings) == released) == (name in RIGHT)


def test_a_queued_plan_with_its_old_id_reuses_only_what_was_right():
    queued = plan(oxide(), **pw(tot_charge=1), **DOUBLED)
    outcomes = Outcomes(queued, MemoryStore())
    for step in (Step(name="cell"), Step(name="supercell", supercell=(2, 2, 2))):
        as_released = digest(queued.engine_id, queued.structure_id, step.identity())
        assert (outcomes.id_of(step) == as_released) == (step.name == "cell")


def test_a_keyword_in_rydberg_shares_no_calculation_with_the_first_release():
    def amendments(keyword):
        engine = {"calculator": "a.b:c", "kwargs": {keyword: 120}, "keywords": {"cutoff": keyword}}
        return Outcomes(plan(engine=engine), MemoryStore()).amendments(Step(name="any"))

    assert (amendments("ecutwfc"), amendments("encut")) == ([["units"]], [])

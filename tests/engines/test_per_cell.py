"""Keywords count for the submitted cell, whichever cell is computed."""

import pytest
from ase.build import bulk
from ase.io.espresso import read_fortran_namelist
from pymatgen.io.vasp.inputs import Incar

from eos_workflows.errors import InputError
from eos_workflows.plans.step import Step
from tests.in_memory import plan

IRON = bulk("Fe", cubic=True)
OTHER_CELLS = [{"primitive": True}, {"phonons": True}, {"sweeps": {"supercell": [2]}}]


def pw(**input_data):
    files = {"pseudo_dir": "/no/pseudo", "pseudopotentials": {"Fe": "Fe.UPF"}}
    return {"type": "espresso", "cutoff": 400, "input_data": input_data, **files}


def vasp(**incar):
    return {"type": "vasp", "incar": {"ISMEAR": 1, **incar}}


def write(planned, folder, supercell):
    job = Step(name="any", mesh=planned.mesh, supercell=supercell).job(planned.structure)
    planned.recipe.engine.write_inputs(job, folder)


@pytest.mark.parametrize(("supercell", "atoms"), [(None, 1), ((3, 1, 1), 3)])
def test_amounts_follow_the_number_of_atoms(tmp_path, supercell, atoms):
    engine = pw(tot_magnetization="4.4d0", nbnd=25, **{"system.tot_charge": -1})
    write(plan(IRON, engine, primitive=True), tmp_path, supercell)
    with (tmp_path / "pw.in").open() as file:
        system = read_fortran_namelist(file)[0]["system"]
    written = [system[key] for key in ("nat", "tot_magnetization", "tot_charge", "nbnd")]
    assert written == pytest.approx([atoms, 2.2 * atoms, -0.5 * atoms, 13 * atoms])

    write(plan(IRON, vasp(NUPDOWN=4.4, NELECT=29), primitive=True), tmp_path, supercell)
    incar = Incar.from_file(tmp_path / "INCAR")
    assert (incar["NUPDOWN"], incar["NELECT"]) == pytest.approx((2.2 * atoms, 14.5 * atoms))


@pytest.mark.parametrize("settings", OTHER_CELLS, ids=lambda each: next(iter(each)))
@pytest.mark.parametrize(
    ("engine", "keyword"),
    [
        (pw(nr1=24), "nr1"),
        (vasp(NGX=24), "NGX"),
        ({"calculator": "a.b:c", "kwargs": {"input_data": {"tot_charge": 1}}}, "tot_charge"),
    ],
)
def test_what_fits_one_cell_is_refused_for_any_other_at_submission(engine, keyword, settings):
    plan(IRON, engine)
    with pytest.raises(InputError, match=keyword):
        plan(IRON, engine, **settings)


def test_a_cell_that_is_primitive_already_keeps_its_keywords_and_its_id():
    engine = pw(nr1=24, tot_magnetization=2.2)
    assert plan(bulk("Fe"), engine, primitive=True).id == plan(bulk("Fe"), engine).id

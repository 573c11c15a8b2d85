import numpy as np
import pytest
from ase.build import bulk
from ase.units import Bohr

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.crystals.equivalence import all_the_same
from eos_workflows.errors import InputError
from tests.readers.structures.files import read_one

FCC = "rprim 0 .5 .5  1/2 0 1/2  5d-1 .5 0"
SITES = "xred 3*0 3*1/4"


def read(folder, text):
    return read_one(folder, f"# acell 3*1\n{text}\nnatom 2 ntypat 1 typat *1 znucl 14 ecut 8\n")


@pytest.mark.parametrize(
    "text",
    [
        f"acell 3*{5.43 / Bohr} {FCC} {SITES}",
        f"ACELL = 3*5.43 Angstrom ! measured\n{FCC} xcart 3*0 3*1.3575 Angstr",
        f"acell 3*.543 nm {FCC} xangst 3*0 3*1.3575",
        f"acell 3*1 angstrom scalecart 3*5.43 {FCC} {SITES}",
        f"acell 3*sqrt({5.43**2 / 2}) angstrom angdeg 3*60 {SITES}",
        f"acell 3*{5.43 / 2**0.5} angstrom angdeg 3*60 xangst 5*0 {5.43 * 3**0.5 / 4}",
    ],
)
def test_ways_to_write_silicon(tmp_path, text):
    crystal = read(tmp_path, text)
    assert crystal.volume_per_atom == pytest.approx(5.43**3 / 8)
    assert all_the_same([crystal, to_crystal(bulk("Si", a=5.43))])


def test_moments(tmp_path):
    crystal = read(tmp_path, f"acell 3*10 {SITES} nspden 2 spinat 0 0 2 0 0 -2")
    assert np.allclose(crystal.site_properties["magmom"], [2, -2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"ndtset 5 acell: 3*10 acell+ 3*.1 {SITES}", "their own acell"),
        (f"acell 3*10 natrd 1 {SITES}", "symmetry"),
        (f"acell 3*10 spgroup 227 {SITES}", "symmetry"),
        (f"acell 3*10 mixalch .5 .5 {SITES}", "disordered"),
        ("acell 3*10 xred 0 0 0", "3 of 6 numbers"),
        ("acell 3*10", "no xred"),
    ],
)
def test_what_is_not_one_whole_structure(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)

import re
import subprocess

import numpy as np
import pytest
from ase.units import Bohr

from eos_workflows.errors import InputError
from tests.conftest import require_program
from tests.readers.structures.files import read_one

CELLDM = {1: 7.0, 2: 1.2, 3: 1.5, 4: 0.2, 5: -0.1, 6: 0.3}
IBRAV = [1, 2, 3, -3, 4, 5, -5, 6, 7, 8, 9, -9, 91, 10, 11, 12, -12, 13, -13, 14]
SILICON = "ATOMIC_SPECIES\nSi 28 Si.UPF\nATOMIC_POSITIONS {}\nSi 0 0 0\nSi {}\n"
IRON = (
    "ATOMIC_SPECIES\nFe1 56 a\nFe2 56 a\nATOMIC_POSITIONS crystal\nFe1 0 0 0 0 0 0\nFe2 .5 .5 .5\n"
)


def pw_input(system, cards):
    return f"&control\n outdir='./a/b'\n/\n &System {system}\n/\n&electrons\n/\n{cards}"


@pytest.mark.parametrize(
    ("system", "cards"),
    [
        ("ibrav=2, celldm(1)=10.2", SILICON.format("alat", ".25 .25 .25")),
        ("ibrav = 2 celldm( 1 ) = 1.02D1 ! a/2", SILICON.format("", "1/4 1/4 1/4")),
        ("IBRAV=2, A=5.397607", SILICON.format("{bohr}", "2.55 2.55 2.55").lower()),
        ("ibrav=2, celldm=10.2, input_dft='a/b'", SILICON.format("(crystal)", "-.25 .75 -.25")),
        (
            "ibrav=0, A=5.397607",
            SILICON.format("alat", ".25 .25 .25") + "CELL_PARAMETERS\n-.5 0 .5\n0 .5 .5\n-.5 .5 0",
        ),
    ],
)
def test_ways_to_write_silicon(tmp_path, system, cards):
    crystal = read_one(tmp_path, pw_input(f"{system}\n nat=2 ntyp=1", cards), "si.in")
    assert crystal.volume_per_atom == pytest.approx((10.2 * Bohr) ** 3 / 8)
    assert np.dot(crystal.positions[1], crystal.lattice) == pytest.approx([2.55 * Bohr] * 3)
    assert crystal.site_properties == {}


def test_species_of_one_element_keep_their_own_spins(tmp_path):
    system = "ibrav=1, A=2.8, nat=2, ntyp=2, nspin=2, starting_magnetization(1)=0.5, -0.25"
    assert read_one(tmp_path, pw_input(system, IRON)).site_properties == {
        "magmom": [4, -2],
        "selective_dynamics": [[False] * 3, [True] * 3],
    }


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        ("ibrav=4, A=3", r"needs a valid celldm\(3\)"),
        ("ibrav=15, A=3", "no ibrav = 15"),
        ("ibrav=1, A=3, tot_charge=-1", "tot_charge = -1, but"),
        ("ibrav=1", "neither celldm"),
        ("ibrav=0", "no CELL_PARAMETERS"),
        ("space_group=227, A=3", "space_group"),
        ("ibrav=1, A=3, nat=1", "nat = 1, but lists more"),
    ],
)
def test_what_an_input_lacks(tmp_path, system, cause):
    with pytest.raises(InputError, match=cause):
        read_one(tmp_path, pw_input(f"nat=2, ntyp=2, {system}", IRON))


@pytest.mark.slow
@pytest.mark.parametrize("ibrav", IBRAV)
def test_each_lattice_is_the_one_that_quantum_espresso_builds(tmp_path, ibrav):
    require_program("ibrav2cell.x")
    celldm = ", ".join(f"celldm({n})={value}" for n, value in CELLDM.items())
    printed = subprocess.run(
        "ibrav2cell.x",
        input=f"&system ibrav={ibrav}, {celldm}, angle=0,0,0 /\n",
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    vectors = np.array(re.findall(r"-?\d+\.\d+", printed.partition("(bohr)")[2])[:9], dtype=float)
    crystal = read_one(tmp_path, pw_input(f"ibrav={ibrav}, {celldm}, nat=2, ntyp=2", IRON))
    expected = vectors.reshape(3, 3) * Bohr
    assert np.allclose(crystal.lattice, expected * np.sign(np.linalg.det(expected)), atol=1e-6)

"""Real DFT, through FireWorks."""

import re
import subprocess
from pathlib import Path

import pytest
from ase.build import bulk
from ase.units import Rydberg

from eos_workflows.crystals.conversion import to_atoms, to_crystal
from eos_workflows.engines.base import Job
from eos_workflows.engines.espresso import EspressoEngine
from eos_workflows.errors import CalculationError, SetupError
from tests.conftest import absent, require_program
from tests.in_memory import computed, plan
from tests.running import EXAMPLES

PSEUDOS = Path("/usr/share/espresso/pseudo")


@pytest.fixture(autouse=True)
def espresso():
    require_program("pw.x")
    if not PSEUDOS.is_dir():
        absent("quantum-espresso-data is not installed")


def example(cli, name):
    (result,) = cli("run", EXAMPLES / f"{name}_espresso.yaml", "--workers", 2, "--json").json
    assert all(point["failure"] is None for point in result["points"])
    return result


def test_silicon(cli):
    result = example(cli, "silicon")
    assert result["fit"]["v0"] == pytest.approx(19.70, abs=0.01)
    assert result["fit"]["b0"] == pytest.approx(94.2, abs=0.05)
    assert result["space_group"]["number"] == 227
    assert result["points"][0]["settings"]["code_version"]


def test_cutoff_sweep_adds_its_part_to_the_error_bar(cli):
    result = example(cli, "cutoff_sweep")
    assert len({point["settings"]["cutoff"] for point in result["points"]}) == 4
    assert abs(result["fit"]["v0"] - 19.70) < result["uncertainty"]["v0"] < 0.05
    assert result["uncertainty"]["parts"]["cutoff"]["v0"] > 0


def test_smearing_sweep_moves_towards_zero_width(cli):
    result = example(cli, "smearing_sweep")
    smearing = result["corrections"]["smearing"]
    assert smearing["applied"]
    # A 28³ mesh at 0.04 eV gives 15.519 Å³.
    assert result["fit"]["v0"] == pytest.approx(15.519, abs=0.01)
    assert smearing["steps"][0]["v0"] > 15.9


def test_supercells_on_equivalent_meshes_have_no_finite_size_error(cli):
    result = example(cli, "supercell_sweep")
    assert {point["natoms"] for point in result["points"]} == {2, 4, 8}
    assert not result["corrections"]["finite_size"]["applied"]
    baseline = {p["label"]: p["energy"] for p in result["points"] if p["sweep"] is None}
    for point in result["points"]:
        assert point["energy"] == pytest.approx(baseline[point["label"][:6]], abs=1e-4)


def compute(folder, atoms, pseudopotential, relax="none", mesh=(4, 4, 4), **settings):
    pseudopotentials = {atoms.symbols[0]: pseudopotential}
    engine = EspressoEngine(
        pseudo_dir=PSEUDOS, pseudopotentials=pseudopotentials, **{"cutoff": "15 Ry", **settings}
    )
    return engine.run(Job(to_crystal(atoms), relax, mesh), folder, {})


@pytest.mark.slow
def test_shape_relaxes_at_fixed_volume(tmp_path):
    magnesium = bulk("Mg", a=3.2, covera=1.5)
    point = compute(tmp_path, magnesium, "Mg.pz-n-vbc.UPF", "shape", (6, 6, 4), smearing=0.4)
    assert point.volume == pytest.approx(magnesium.get_volume() / 2)
    assert point.structure.lattice[2][2] / point.structure.lattice[0][0] == pytest.approx(
        1.62, abs=0.06
    )
    assert abs(point.stress[0] - point.stress[2]) < 0.1
    assert len(list(tmp_path.rglob("pw.out"))) == 1
    settings = {"mesh": (6, 6, 4), "smearing": 0.4}
    afresh = compute(tmp_path / "again", to_atoms(point.structure), "Mg.pz-n-vbc.UPF", **settings)
    assert point.energy == pytest.approx(afresh.energy, abs=1e-6)


@pytest.mark.slow
def test_energy_at_zero_width_is_closer_than_the_free_energy(tmp_path):
    wide, narrow = (
        compute(
            tmp_path / str(width), bulk("Al"), "Al.pz-vbc.UPF", mesh=(14, 14, 14), smearing=width
        )
        for width in (0.8, 0.3)
    )
    assert abs(wide.energy - narrow.energy) < 0.2 * abs(wide.free_energy - narrow.free_energy)


@pytest.mark.slow
def test_starting_moments_make_nickel_magnetic(tmp_path):
    nickel = bulk("Ni")
    nickel.set_initial_magnetic_moments([1])
    point = compute(
        tmp_path, nickel, "Ni.pz-nd-rrkjus.UPF", cutoff="24 Ry", smearing=0.3, kpoint_shift=True
    )
    assert point.magnetic_moment == pytest.approx(0.6, abs=0.2)


@pytest.mark.slow
def test_failures_have_their_causes(tmp_path):
    with pytest.raises(CalculationError, match="self-consistency"):
        compute(tmp_path / "a", bulk("Si"), "Si.pz-vbc.UPF", input_data={"electron_maxstep": 1})
    with pytest.raises(CalculationError, match="smearing is needed"):
        compute(tmp_path / "b", bulk("Al"), "Al.pz-vbc.UPF", smearing=0)
    with pytest.raises(SetupError, match="for Al, not for Si"):
        compute(tmp_path / "c", bulk("Si"), "Al.pz-vbc.UPF")
    with pytest.raises(SetupError, match="does not exist"):
        compute(tmp_path / "d", bulk("Si"), "Si.UPF")


@pytest.mark.slow
def test_a_hybrid_gives_its_own_curve(tmp_path):
    engine = {
        "type": "espresso",
        "pseudo_dir": PSEUDOS,
        "pseudopotentials": {"Si": "Si.pbe-rrkj.UPF"},
        "cutoff": "20 Ry",
        "kpoints": [2, 2, 2],
        "kpoint_shift": True,
        "smearing": 0,
        "input_data": {"input_dft": "pbe0", "nqx1": 1, "nqx2": 1, "nqx3": 1},
    }
    settings = {"strain": {"volume": 0.06, "points": 5}, "relax": {"initial": False}}
    result = computed(plan(bulk("Si", a=5.43), engine, **settings), tmp_path)
    # PBE, the first energy in each output, gives 20.60.
    assert result.fit.v0 == pytest.approx(20.06, abs=0.02)


IRON = {"cutoff": "25 Ry", "smearing": "0.02 Ry", "kpoint_shift": True}
IRON_BY_HAND = f"""&control
 pseudo_dir='{PSEUDOS}', disk_io='none' /
&system
 ibrav=0, nat=1, ntyp=1, ecutwfc=25, ecutrho=200, occupations='smearing', degauss=0.02,
 nspin=2, starting_magnetization(1)=0.4, lda_plus_u=.true., Hubbard_U(1)=2 /
&electrons
 conv_thr=1e-9 /
ATOMIC_SPECIES
Fe 55.8 Fe.pbe-nd-rrkjus.UPF
CELL_PARAMETERS angstrom
-1.435 1.435 1.435
1.435 -1.435 1.435
1.435 1.435 -1.435
ATOMIC_POSITIONS crystal
Fe 0 0 0
K_POINTS automatic
4 4 4 1 1 1
"""


@pytest.mark.slow
def test_iron_without_moments_of_its_own_is_magnetic_and_takes_a_u(tmp_path):
    iron = bulk("Fe", a=2.87)
    iron.set_initial_magnetic_moments(None)
    raw = {"nspin": 2, "starting_magnetization(1)": 0.4}
    plain = compute(tmp_path / "plain", iron, "Fe.pbe-nd-rrkjus.UPF", input_data=raw, **IRON)
    assert plain.magnetic_moment == pytest.approx(2.3, abs=0.3)
    # Told the wrong version, it writes a card that 6.7 ignores, notices, and runs again.
    settings = IRON | {"magmoms": {"Fe": 3.2}, "hubbard_u": {"Fe": 2}, "version": "7.2"}
    with_u = compute(tmp_path / "u", iron, "Fe.pbe-nd-rrkjus.UPF", **settings)
    by_hand = subprocess.run(
        ["pw.x"], input=IRON_BY_HAND, cwd=tmp_path, capture_output=True, text=True
    )
    expected = float(re.search(r"! +total energy += +(\S+)", by_hand.stdout)[1]) * Rydberg
    assert with_u.free_energy == pytest.approx(expected, abs=1e-4)
    assert with_u.free_energy - plain.free_energy > 0.5
    assert with_u.settings.hubbard_u == {"Fe": 2}

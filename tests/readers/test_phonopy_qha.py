import gzip

import numpy as np
import pytest

from eos_workflows import InputError, TableOptions, ThermalOptions, fit_files, with_thermal
from eos_workflows.crystals.conversion import to_atoms
from eos_workflows.crystals.force_constants import displaced_supercells
from eos_workflows.documents.crystal import Crystal
from eos_workflows.plans.step import Step
from eos_workflows.properties.quasiharmonic import response
from eos_workflows.properties.spectra import Spectrum
from eos_workflows.readers.phonopy_qha.thermal_files import read_thermal_file
from eos_workflows.units import ANGSTROM_PER_BOHR
from tests.analysis.test_analysing_again import assert_stable
from tests.qha_folders import (
    MOLAR,
    SOMMERFELD,
    STATIC,
    STRUCTURES,
    VOLUMES,
    thermal_text,
    truth,
    write_electrons,
    write_folder,
)

QUANTITIES = ("volume", "b_t", "alpha", "c_p")
# phonopy's own answers at 300 and 800 K: Å³, GPa, 1e-6/K and J/K/mol.
PHONOPY = {
    ("Al", False): [[16.905, 17.680], [68.36, 52.09], [73.69, 106.9], [24.19, 29.77]],
    ("Cu", False): [[11.515, 11.816], [154.0, 132.4], [45.62, 56.98], [24.19, 27.21]],
    ("Cu", True): [[11.515, 11.817], [154.4, 132.5], [45.48, 57.52], [24.37, 27.88]],
}
UNITS = np.array([[1], [1], [1e6], [MOLAR]])


def states(result, temperatures, **options):
    return with_thermal(result, ThermalOptions(temperatures=temperatures, **options)).thermal.states


def codes(result):
    return {notice.code for notice in result.warnings}


def assert_right(result, rel=3e-4):
    (state,), expected = states(result, [437]), response(truth(437), 0.0)
    for name in (*QUANTITIES, "b_s", "entropy"):
        assert getattr(state, name) == pytest.approx(getattr(expected, name), rel=rel), name


@pytest.mark.slow
@pytest.mark.parametrize(("name", "electronic"), PHONOPY)
def test_phonopys_examples(shared_data, name, electronic):
    found = states(fit_files(shared_data / "qha" / name), [300, 800], electronic=electronic)
    values = UNITS * [[getattr(state, key) for state in found] for key in QUANTITIES]
    errors = np.abs(values / PHONOPY[name, electronic] - 1).max(axis=1)
    assert (errors < [3e-4, 0.01, 0.02, 0.01]).all(), errors


@pytest.mark.slow
@pytest.mark.parametrize("kept", [(0, 3, 7, 10), (2, 4, 6, 8), (1, 3, 5, 7), (3, 4, 5, 6)])
def test_four_volumes_cover_the_answer_of_eleven(shared_data, tmp_path, kept):
    for name in ["e-v.dat", *(f"thermal_properties.yaml-{number:02d}" for number in kept)]:
        (tmp_path / name).symlink_to(shared_data / "qha" / "Cu" / name)
    found = states(fit_files(tmp_path), [300, 800])
    values = UNITS * [[getattr(state, key) for state in found] for key in QUANTITIES]
    widths = UNITS * [[state.uncertainty[key] for state in found] for key in QUANTITIES]
    assert (np.abs(values - PHONOPY["Cu", False]) < widths).all()


def test_a_folder_gives_any_temperature_and_keeps_it(tmp_path):
    result = fit_files(write_folder(tmp_path), TableOptions(atoms=4))
    assert result.status == "ok"
    assert_right(result)
    assert_stable(result)
    hot = with_thermal(result, ThermalOptions(temperatures=[900, 1010]))
    assert [state.extrapolated for state in hot.thermal.states] == [False, True]
    assert codes(hot) == {"thermal_beyond_tables"}


@pytest.mark.slow
def test_no_heat_capacity_is_negative_however_far_the_pressure(tmp_path):
    found = states(fit_files(write_folder(tmp_path)), [20], pressures=[0, 100])
    assert [(s.extrapolated, s.c_v is None) for s in found] == [(False, False), (True, True)]


@pytest.mark.slow
def test_files_of_the_installed_phonopy(tmp_path):
    """For an ordered alloy, whose free energy must also be the one that the stage finds."""
    from ase import Atoms
    from ase.calculators.emt import EMT
    from phonopy import Phonopy
    from phonopy.structure.atoms import PhonopyAtoms

    def forces(cell):
        sites = {"cell": cell.cell, "scaled_positions": cell.scaled_positions}
        return Atoms(cell.symbols, **sites, pbc=True, calculator=EMT()).get_forces()

    sites = {"cell": np.diag([2.8, 2.8, 3.6]), "scaled_positions": [[0, 0, 0], [0.5, -0.5, 1.5]]}
    peer = Phonopy(PhonopyAtoms(["Cu", "Au"], **sites), [3, 3, 2], primitive_matrix=np.eye(3))
    peer.generate_displacements(distance=0.02)
    peer.forces = list(map(forces, peer.supercells_with_displacements))
    peer.produce_force_constants()
    peer.run_mesh([14, 14, 10])
    peer.run_thermal_properties(t_step=50)
    peer.write_yaml_thermal_properties(str(tmp_path / "file"))
    expected = peer.thermal_properties.thermal_properties[1][6] * 1000 / MOLAR / 2
    read = read_thermal_file(tmp_path / "file", "file")
    assert read.modes.heat(300)[0] == pytest.approx(expected, abs=1e-6)
    assert (read.natoms, read.imaginary_share) == (2, 0)

    crystal = Crystal(
        lattice=sites["cell"], elements=["Cu", "Au"], positions=sites["scaled_positions"]
    )
    supercells = displaced_supercells(crystal, (3, 3, 2), 0.02)
    steps = [Step(name="", supercell=(3, 3, 2), displacement=d) for d in supercells.displacements]
    cells = [to_atoms(step.job(crystal).structure) for step in steps]
    ours = supercells.phonons([EMT().get_forces(cell) for cell in cells]).modes
    assert ours.spectrum("bose").heat(300)[0] == pytest.approx(expected, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout",
    [
        {"name": "thermal_properties-{}.yaml", "first": 6},
        {"name": "thermal_properties_{}.yaml"},
        {"name": "vol-{}/thermal_properties.yaml"},
        {"name": "{}/thermal_properties.yaml"},
        {"name": "thermal_properties.yaml-{}", "first": -99, "stated": 4},
        {"stated": 4 / ANGSTROM_PER_BOHR**3},
    ],
)
def test_files_are_paired_however_they_are_named(tmp_path, layout):
    result = fit_files(write_folder(tmp_path, beside="phonopy_disp.yaml", **layout))
    assert result.status == "ok"
    assert_right(result)


@pytest.mark.parametrize("stated", [None, 4])
def test_rows_in_another_order_need_stated_volumes(tmp_path, stated):
    table = write_folder(tmp_path, stated=stated) / "e-v.dat"
    np.savetxt(table, np.loadtxt(table)[[2, 1, 0, 3, 4, 5, 6]])
    if stated:
        assert_right(fit_files(tmp_path))
    else:
        with pytest.raises(InputError, match="does not fall with volume"):
            fit_files(tmp_path)


def test_stated_volumes_mend_a_mismatch_of_cells(tmp_path):
    result = fit_files(write_folder(tmp_path, natoms=1, stated=1))
    assert codes(result) == {"cells_differ"}
    assert_right(result)
    with pytest.raises(InputError, match="has 4 atoms, not 2"):
        fit_files(tmp_path, TableOptions(atoms=2))


@pytest.mark.slow
@pytest.mark.parametrize(("cell", "natoms"), [(4, 1), (1, 4)])
def test_a_mismatch_of_cells_shows_in_the_solid(tmp_path, cell, natoms):
    write_folder(tmp_path, cell=cell, natoms=natoms)
    with pytest.raises(InputError, match="--atoms"):
        fit_files(tmp_path)
    assert_right(fit_files(tmp_path, TableOptions(atoms=cell)))


@pytest.mark.slow
@pytest.mark.parametrize("beside", STRUCTURES)
def test_a_structure_beside_the_tables_settles_their_cell(tmp_path, beside):
    assert fit_files(write_folder(tmp_path, beside=beside)).status == "ok"
    for cell in (2, 6, 8):
        with pytest.raises(InputError, match=f"{beside}.* atoms. Give"):
            fit_files(write_folder(tmp_path, cell=cell))
    assert_right(fit_files(tmp_path, TableOptions(atoms=8)))


@pytest.mark.slow
@pytest.mark.parametrize(("cell", "volume"), [(2, 8.25), (4, 16.5), (8, 33)])
def test_a_cell_that_nothing_confirms_is_never_taken_in_silence(tmp_path, cell, volume):
    for unreadable in STRUCTURES:
        (tmp_path / unreadable).write_text("unit_cell:\n  lattice: 3\n")
    result = fit_files(write_folder(tmp_path, cell=cell))
    assert f"about {volume} Å³/atom" in dict(result.warnings)["cell_unconfirmed"]
    assert_stable(result)


def test_files_named_as_for_phonopy_qha_point_to_their_folder(tmp_path):
    with pytest.raises(InputError, match="name their folder"):
        fit_files(sorted(write_folder(tmp_path).iterdir()))


@pytest.mark.slow
def test_many_imaginary_modes_are_not_taken_for_a_wrong_pairing(tmp_path):
    """The softest modes are lost, so the rest have a higher mean than at the volume before."""
    last = write_folder(tmp_path) / "thermal_properties.yaml-3"
    last.write_text(thermal_text(VOLUMES[-2] - 0.1, share=0.9))
    assert "18.5 Å³/atom (10 % of modes)" in dict(fit_files(tmp_path).warnings)["phonons_unstable"]


@pytest.mark.slow
@pytest.mark.parametrize("header", ["", "num_modes: 12000\nnum_integrated_modes: 11637"])
def test_modes_that_phonopy_dropped_are_named(tmp_path, header):
    last = write_folder(tmp_path) / "thermal_properties.yaml-3"
    last.write_text(thermal_text(VOLUMES[-1], share=0.97, header=header))
    result = fit_files(tmp_path)
    assert "18.5 Å³/atom (3 % of modes)" in dict(result.warnings)["phonons_unstable"]
    (state,) = states(result, [437])
    assert abs(state.b_t - response(truth(437), 0.0).b_t) < state.uncertainty["b_t"] < 1
    # The six volumes left get a quadratic, which is 0.08 % off in α; a cubic would magnify noise.
    assert_right(result, rel=1e-3)


@pytest.mark.parametrize("hottest", [100, 300, 1000])
def test_modes_that_a_table_leaves_frozen_are_not_taken_for_imaginary(tmp_path, hottest):
    hydroxide = Spectrum(np.array([0.012, 0.03, 0.05, 0.45]), np.array([0.5, 1, 1, 0.5]))
    temperatures = np.linspace(0, hottest, 31)
    entry = (
        "- temperature: {}\n  free_energy: {:.7f}\n  entropy: {:.7f}\n  heat_capacity:\xa0{:.7f}\n"
    )
    table = hydroxide.heat(temperatures) * MOLAR / [[1000], [1], [1]]
    text = "natom: 1\n" + "".join(map(entry.format, temperatures, *table))
    (tmp_path / "file").write_text(text, encoding="utf-8")
    read = read_thermal_file(tmp_path / "file", "file")
    assert read.imaginary_share == 0
    assert read.modes.heat(0.77 * hottest) == pytest.approx(
        hydroxide.heat(0.77 * hottest), rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "7 volumes, but there are 6"),
        (thermal_text(17)[:-30], "cut off"),
        (thermal_text(17).replace("kJ/mol", "eV"), "'eV' for its free_energy"),
        (thermal_text(17).replace("natom: 4", ""), "needs `natom`"),
        (thermal_text(17).replace("natom: 4", "natom: 2"), "modes of 4 atoms"),
        (thermal_text(17, natoms=2), "cells of different atoms"),
        (thermal_text(17).replace("entropy: ", "entropy: 1"), "not the table of harmonic"),
        (thermal_text(16.5), "does not fall"),
    ],
    ids=range(8),
)
def test_what_cannot_be_trusted_is_refused(tmp_path, text, cause):
    middle = write_folder(tmp_path) / "thermal_properties.yaml-0"
    middle.write_text(text) if text else middle.unlink()
    with pytest.raises(InputError, match=cause):
        fit_files(tmp_path)


@pytest.mark.slow
def test_a_stated_volume_needs_its_own_row(tmp_path):
    extra = write_folder(tmp_path, stated=4) / "thermal_properties.yaml-9"
    for volume, cause in ((17.0, "for one volume"), (17.2, r"no row for .*-9 \(68.8\)")):
        extra.write_bytes(gzip.compress(thermal_text(volume, stated=4).encode()))
        with pytest.raises(InputError, match=cause):
            fit_files(tmp_path)


@pytest.mark.slow
def test_electrons_add_their_heat_capacity(tmp_path):
    write_electrons(write_folder(tmp_path), VOLUMES[::-1])
    result = fit_files(tmp_path)
    (both,), (lattice,) = (states(result, [510], electronic=on) for on in (True, False))
    expected = SOMMERFELD * 510 * both.volume / STATIC.v0
    assert both.c_v - lattice.c_v == pytest.approx(expected, rel=0.02)
    assert "thermal_beyond_tables" in codes(result)
    assert "thermal_beyond_tables" not in codes(
        with_thermal(result, ThermalOptions(electronic=False))
    )
    write_electrons(tmp_path, VOLUMES * 1.02)
    with pytest.raises(InputError, match="other volumes"):
        fit_files(tmp_path)

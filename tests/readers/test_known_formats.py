"""The table of formats: what it promises, and files that were once misread."""

import json
import re
from pathlib import Path

import pytest
from ase.build import bulk
from ase.io import write as write_frames

from eos_workflows import TableOptions, fit_files
from eos_workflows.errors import InputError
from eos_workflows.plans.admission import admitted
from eos_workflows.plans.named_structures import one_material
from eos_workflows.plans.spec import Recipe
from eos_workflows.readers.known_formats import FORMATS
from tests.readers.curve import VOLUMES, assert_right, energy, eosfit, lammps_log, write
from tests.readers.structures.files import read_one

IRON = "acell 3*2.87 Angstrom natom 2 typat 1 1 znucl 26 xred 0 0 0 .5 .5 .5 "
PW = (
    "&system ibrav=1, A=4, nat=2, ntyp=1 {}\n/\nATOMIC_SPECIES\nFe 56 Fe.UPF\n"
    "ATOMIC_POSITIONS crystal\nFe 0 0 0\nFe {}\n"
)


def test_the_manual_lists_each_format_with_what_it_has_met():
    manual = (Path(__file__).parents[2] / "docs/existing-data.md").read_text()
    section = manual.partition("## Formats")[2].partition("\n## ")[0]
    rows = re.findall(r"(?m)^\| (.*?) \| (.*?) \| (.*?) \|$", section)[2:]
    for (name, holds, checked), known in zip(rows, FORMATS, strict=True):
        assert (name, checked) == (known.name, known.checked or "not checked")
        assert ("structures" in holds) == bool(known.structures)
        assert ("energies" in holds or "pressures" in holds) == bool(known.runs or known.curves)


def test_an_unchecked_reader_says_so(tmp_path):
    for number, volume in enumerate(VOLUMES):
        title = f"TITL Al 0 {volume} {energy(volume)} 0 0 1 (Fm-3m) n - 1"
        cell = f"CELL 1 {f'{(volume * 2**0.5) ** (1 / 3)} ' * 3}60 60 60"
        write(tmp_path / f"{number}.res", f"{title}\n{cell}\nLATT -1\nSFAC Al\nAl 1 0 0 0 1\nEND\n")
    (notice,) = fit_files(tmp_path.glob("*.res")).input_warnings
    assert notice.code == "reader_unchecked"
    assert "ASE's other formats" in notice.message
    for name, codes in (("a.gen", ["reader_unchecked"]), ("a.cif", [])):
        write_frames(tmp_path / name, bulk("Cu"))
        _, notices = admitted(
            one_material(tmp_path / name, None), Recipe(engine={"type": "ase", "calculator": "emt"})
        )
        assert [notice.code for notice in notices] == codes


@pytest.mark.parametrize(
    ("case", "where", "v0", "b0"),
    [
        ("castep_dispersion_NaCl", [], 20.104, 30.96),
        ("castep_folder_NaCl", [], 23.149, 24.0),
        ("aims_gzipped_Al", [], 16.485, 78),
        ("abinit_outputs_Si", [], 19.749, 99.7),
        ("atomate2_plural_keys.json", [], 40.9, 88),
        ("eosfit_format_colon.dat", [], 74.70, 160),
        ("eosfit_format_colon_pvt.dat", ["T=300"], 24.908, 47.0),
        ("lammps_unfix.log", [], 11.810, 138.3),
    ],
)
def test_shared_calculations(shared_data, case, where, v0, b0):
    result = fit_files(shared_data / "cases" / case, TableOptions(where=where))
    assert (result.fit.v0, result.fit.b0) == pytest.approx((v0, b0), rel=5e-4)
    assert not result.input_warnings


@pytest.mark.parametrize(
    ("case", "atoms", "volume"),
    [
        ("spinat_without_spin.abi", 1, 11.797),
        ("scalecart_angstrom.abi", 1, 56.19),
        ("commas.abi", 1, 16.61),
        ("spgroup_all_sites.abi", 2, 46.37),
        ("pw_arithmetic.in", 2, 39.31),
    ],
)
def test_shared_structures(tmp_path, shared_data, case, atoms, volume):
    crystal = read_one(tmp_path, (shared_data / "cases" / case).read_text())
    assert (crystal.natoms, crystal.site_properties) == (atoms, {})
    assert atoms * crystal.volume_per_atom == pytest.approx(volume, rel=5e-4)


def test_shared_refusals_and_warnings(tmp_path, shared_data):
    cases = shared_data / "cases"
    with pytest.raises(InputError, match="cellcharge = 1"):
        read_one(tmp_path, (cases / "charged_cell.abi").read_text())
    for path in (cases / "qha_table_named_v-e", *cases.glob("qha_table*/*yaml-0")):
        with pytest.raises(InputError, match=r"no e-v\.dat"):
            fit_files(path)
    result = fit_files(cases / "qha_cutoff_frequency", TableOptions(atoms=4))
    assert [notice.code for notice in result.warnings] == ["phonons_cut_off"]


def test_a_small_cutoff_does_not_excuse_many_missing_modes(tmp_path, shared_data):
    for path in (shared_data / "cases/qha_cutoff_frequency").iterdir():
        write(tmp_path / path.name, path.read_text().replace("frequency: 1.0", "frequency: 0.01"))
    codes = {notice.code for notice in fit_files(tmp_path, TableOptions(atoms=4)).warnings}
    assert {"phonons_cut_off", "phonons_unstable"} <= codes


@pytest.mark.parametrize(
    ("text", "is_magnetic"),
    [
        (IRON + "spinat 0 0 2 0 0 2", False),
        (IRON + "spinat 0 0 2 0 0 2 # nsppol 2", False),
        (IRON + "spinat 0 0 2 0 0 2 NSPPOL = 2", True),
        (IRON + "spinat 0 0 2 0 0 -2 nsppol 1 nspden 2", True),
        (PW.format("starting_magnetization(1)=0.5 ! nspin=2", ".5 .5 .5"), False),
        (PW.format("starting_magnetization(1)=0.5, nspin = 2", ".5 .5 .5"), True),
    ],
)
def test_moments_count_only_where_spin_is_on(tmp_path, text, is_magnetic):
    assert bool(read_one(tmp_path, text).site_properties) == is_magnetic


def test_inputs_of_abinit(tmp_path):
    plain = read_one(tmp_path, IRON)
    for text in (
        IRON + "spgroup 229 charge 0.0 ! cellcharge 1",
        IRON.replace("acell 3*2.87", "scalecart 2.87,2.87, 2.87"),
    ):
        assert read_one(tmp_path, text).volume_per_atom == pytest.approx(plain.volume_per_atom)
    with pytest.raises(InputError, match=r"charge = -0\.5"):
        read_one(tmp_path, IRON + "charge -5d-1")


def test_arithmetic_in_the_sites_of_pw(tmp_path):
    crystal = read_one(tmp_path, PW.format("", "2^(-1) (1+1)/3 -1/4+05d-1 1 1 1"))
    assert crystal.positions[1] == pytest.approx([1 / 2, 2 / 3, 1 / 4])
    for word in ("1/0", "1/(2", "9^9^9"):
        with pytest.raises(InputError, match="cannot be evaluated"):
            read_one(tmp_path, PW.format("", f"{word} .5 .5"))


@pytest.mark.parametrize(
    ("head", "cause"),
    [("FORMAT: T, V", "column of pressures"), ("PSCALE kbar\nP V", "no FORMAT line")],
)
def test_an_eosfit_file_goes_to_no_other_reader(tmp_path, head, cause):
    with pytest.raises(InputError, match=cause):
        fit_files(write(tmp_path / "a.dat", eosfit(head, "{} {}".format)))


def test_eosfit_hands_over_its_temperatures_and_lengths(tmp_path):
    text = eosfit("TSCALE C\nformat = T, P, V", "25 {} {}".format)
    result = fit_files(write(tmp_path / "a.dat", text), TableOptions())
    assert_right(result)
    assert result.points[0].temperature == pytest.approx(298.15)
    text = eosfit("SYSTEM cubic\nLSCALE nm\nFormat: P a", lambda p, v: f"{p} {v ** (1 / 3) / 10}")
    assert_right(fit_files(write(tmp_path / "a.dat", text)))


def test_the_plural_keys_of_atomate2(tmp_path):
    stage = {"volumes": VOLUMES, "energies": list(map(energy, VOLUMES))}
    assert_right(fit_files(write(tmp_path / "a.json", json.dumps({"output": {"relax": stage}}))))


def test_lammps_forgets_only_the_fix_that_is_removed(tmp_path):
    start = "units metal\nfix a all box/relax iso 0\nfix b all setforce 0 0 0\nunfix {}"
    columns, row = "Step PotEng", lambda v: f"0 {4 * energy(v)}"
    assert_right(fit_files(write(tmp_path / "log", lammps_log(start.format("a"), columns, row))))
    with pytest.raises(InputError, match="no volume"):
        fit_files(write(tmp_path / "log", lammps_log(start.format("b"), columns, row)))

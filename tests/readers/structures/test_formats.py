"""Formats besides CIF: each gives the crystal that was written, or says what it lacks."""

import gzip
import random

import numpy as np
import pytest
from ase.build import bulk
from ase.constraints import FixSymmetry
from ase.io import write
from pymatgen.io.ase import AseAtomsAdaptor

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.crystals.equivalence import all_the_same
from eos_workflows.errors import InputError
from tests.readers.structures.files import cif, read, read_one

WURTZITE = bulk("ZnO", "wurtzite", a=3.25, c=5.2, u=0.38)[[0, 2, 1, 3]]
BY_CONTENT = {
    "xsf": {},
    "castep-cell": {},
    "aims": {},
    "abinit-in": {},
    "lammps-data": {"masses": True},
    "espresso-in": {"pseudopotentials": {"Zn": "Zn.UPF", "O": "O.UPF"}},
    "traj": {},
    "vasp-xdatcar": {},
}
BY_NAME = ["a.db", "a.json", "a.gen", "a.pdb", "a.cfg", "a.res", "a.xsd", "a.con", "CONFIG"]
VASP_4 = "{}\n3.8\n1 0 0\n0 1 0\n0 0 1\n{}\nDirect\n0 0 0\n0 .5 .5\n.5 0 .5\n.5 .5 0\n"
LAMMPS = (
    "title\n\n2 atoms\n2 atom types\n0 3 xlo xhi\n0 3 ylo yhi\n0 3 zlo zhi\n\n{}"
    "Atoms\n\n2 2 1.5 1.5 1.5\n1 1 0 0 0\n"
)


def assert_is_wurtzite(crystal):
    assert crystal.volume_per_atom == pytest.approx(WURTZITE.get_volume() / 4, rel=1e-3)
    assert all_the_same([crystal, to_crystal(WURTZITE)])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("layout", BY_CONTENT)
def test_known_by_content_whatever_the_name(tmp_path, layout):
    write(tmp_path / "written", [WURTZITE], format=layout, **BY_CONTENT[layout])
    data = (tmp_path / "written").read_bytes()
    if layout != "traj":
        data = data.decode().replace("\n", "\r\n").encode("utf-16")
    assert_is_wurtzite(read_one(tmp_path, gzip.compress(data), "my@2.txt"))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BY_NAME, "b.cssr", "b.yaml"])
def test_the_libraries_other_formats(tmp_path, name):
    if name in BY_NAME:
        write(tmp_path / name, WURTZITE)
    else:
        AseAtomsAdaptor.get_structure(WURTZITE).to(tmp_path / name)
    crystal = read_one(tmp_path, (tmp_path / name).read_bytes(), name)
    assert_is_wurtzite(crystal.model_copy(update={"site_properties": {}}))


@pytest.mark.parametrize("name", ["set.traj", "set.db"])
def test_a_collection_gives_each_structure_without_the_traces_of_its_run(tmp_path, name):
    copper = bulk("Cu")
    copper.set_momenta([[1, 0, 0]])
    copper.set_constraint(FixSymmetry(copper))
    write(tmp_path / name, [copper, WURTZITE])
    found = read(tmp_path, (tmp_path / name).read_bytes(), name)
    assert list(found) == ["set-1", "set-2"]
    assert found["set-1"] == to_crystal(bulk("Cu"))


@pytest.mark.parametrize("name", ["notes.in", "run.log", "x.dat", "a.vasp", "POSCAR", "a.cif"])
@pytest.mark.parametrize("content", ["Dear colleague,\n" * 9, "1 2 3\n" * 9, b"\x89PNG\0\0\1"])
def test_an_unknown_format_gets_no_parsers_complaint(tmp_path, name, content):
    with pytest.raises(InputError, match=r"unknown format\. Structures are read from: .*CIF.*XSF"):
        read_one(tmp_path, content, name)


def test_partial_sites_and_asymmetric_units_are_not_taken_for_the_crystal(tmp_path):
    write(tmp_path / "a.pdb", WURTZITE)
    with pytest.raises(InputError, match="disordered"):
        read_one(tmp_path, (tmp_path / "a.pdb").read_text().replace(" 1.00 ", " 0.50 "), "b.pdb")
    with pytest.raises(InputError, match="symmetry"):
        read_one(tmp_path, (tmp_path / "a.pdb").read_text().replace("P 1", "P 63 m c"), "a.pdb")


@pytest.mark.parametrize("title", ["Au Cu", "AuCu3", "Cu3Au", "FCC Au1 Cu3 (L12)", "Au Cu_pv"])
def test_vasp_4_elements_from_the_title(tmp_path, title):
    assert read_one(tmp_path, VASP_4.format(title, "1 3")).elements == ["Au", "Cu", "Cu", "Cu"]


def test_vasp_4_elements_from_the_sites_or_the_potcar_outrank_the_title(tmp_path):
    head, sites = VASP_4.format("Au Cu", "1 3").split("Direct\n")
    labelled = "".join(map("{} {}\n".format, sites.splitlines(), ["Al", "Ni", "Ni", "Ni"]))
    assert read_one(tmp_path, f"{head}Direct\n{labelled}").composition == {"Al": 1, "Ni": 3}
    (tmp_path / "POTCAR").write_text("TITEL  = PAW_PBE Fe_pv\nTITEL  = PAW_PBE Pt\n")
    assert read_one(tmp_path, f"{head}Direct\n{sites}", "POSCAR").composition == {"Fe": 1, "Pt": 3}


def test_a_formula_gives_the_order_of_elements_only_where_that_cannot_matter(tmp_path):
    assert read_one(tmp_path, VASP_4.format("CuAu", "2 2")).composition == {"Cu": 2, "Au": 2}
    perovskite = VASP_4.format("BaTiO3", "1 3 1") + ".5 .5 .5\n"
    with pytest.raises(InputError, match="not their order"):
        read_one(tmp_path, perovskite)
    with pytest.raises(InputError, match="names no elements"):
        read_one(tmp_path, VASP_4.format("Cu2O", "1 3"))


@pytest.mark.parametrize("title", ["In equilibrium", "relaxed at 300 K", "V = 16.5", "As grown"])
def test_a_word_in_the_title_is_no_element(tmp_path, title):
    with pytest.raises(InputError, match="may be none"):
        read_one(tmp_path, VASP_4.format(title, "4"))


@pytest.mark.parametrize("title", ["In", "fcc In", "In bulk, relaxed", "In_d (A1)"])
def test_indium_is_still_an_element(tmp_path, title):
    assert read_one(tmp_path, VASP_4.format(title, "4")).composition == {"In": 4}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.cell",
            "%block lattice_abc\n3 3 3\n90 90 90\n%endblock lattice_abc\n%block positions_frac\n"
            "Fe 0 0 0 MIXTURE=(1 0.9)\n%endblock positions_frac\n",
        ),
        ("a.res", "TITL a\nCELL 1 3 3 3 90 90 90\nLATT -1\nSFAC Fe\nFe 1 0.0 0.0 0.0 10.9\nEND\n"),
    ],
    ids=["CASTEP", "SHELX"],
)
def test_a_share_of_a_site_is_not_taken_for_an_atom(tmp_path, name, text):
    with pytest.raises(InputError, match="disordered"):
        read_one(tmp_path, text, name)


def castep_cell(unit):
    lattice = f"%block lattice_abc\n{unit}\n5.4 5.4 5.4\n90 90 90\n%endblock lattice_abc\n"
    sites = "Fe 0 0 0 spin = 2\nFe .5 .5 .5 Magmom=-2\n"
    return f"{lattice}%block positions_frac\n{sites}%endblock positions_frac\n"


@pytest.mark.parametrize("unit", ["bohr", "A0 ! atomic units"])
def test_the_units_and_spins_of_a_castep_cell(tmp_path, unit):
    crystal = read_one(tmp_path, castep_cell(unit))
    assert crystal.volume_per_atom == pytest.approx((5.4 * 0.529177) ** 3 / 2, rel=1e-5)
    assert crystal.site_properties["magmom"] == [2, -2]


def test_an_unknown_unit_is_not_taken_for_the_angstrom(tmp_path):
    with pytest.raises(InputError, match="unit of length 'au' is not known"):
        read_one(tmp_path, castep_cell("au ! atomic units"))


def test_numbered_species_of_fhi_aims(tmp_path):
    axes = "".join(f"lattice_vector {x} {y} {z}\n" for x, y, z in 2.87 * np.eye(3))
    crystal = read_one(tmp_path, f"{axes}atom_frac 0 0 0 Fe1\natom_frac .5 .5 .5 Fe_down\n")
    assert crystal.composition == {"Fe": 2}
    with pytest.raises(InputError, match="did not expect or find 'Qq'"):
        read_one(tmp_path, f"{axes}atom_frac 0 0 0 Qq\n")


def test_a_chgcar_is_read_as_far_as_its_atoms(tmp_path):
    assert read_one(tmp_path, VASP_4.format("", "Cu\n4") + "\n 2 2 2\n" + "1 " * 8).natoms == 4


@pytest.mark.parametrize(
    "section",
    [
        "Masses\n\n1 58.71\n2 27\n\n",
        "Masses\n\n1 1.0 # Ni\n2 1.0 # Al\n\n",
        "Masses\n\n1 58.69 # Na\n2 26.98\n\n",
        "Atom Type Labels\n\n1 Ni\n2 Al\n\n",
    ],
)
def test_lammps_elements(tmp_path, section):
    crystal = read_one(tmp_path, LAMMPS.format(section))
    assert (crystal.elements, crystal.site_properties) == (["Ni", "Al"], {})


@pytest.mark.parametrize(
    "section", ["", "Masses\n\n1 59\n2 27\n\n", "Masses\n\n1 14.027\n2 16\n\n"]
)
def test_lammps_types_are_no_atomic_numbers(tmp_path, section):
    with pytest.raises(InputError, match="element of atom type 1"):
        read_one(tmp_path, LAMMPS.format(section))


def test_a_lammps_dump_needs_elements(tmp_path):
    dump = (
        "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n0 3\n0 3\n0 3\n"
        "ITEM: ATOMS id {} x y z\n1 {} 0 0 0\n"
    )
    assert read_one(tmp_path, dump.format("type element", "1 Po")).elements == ["Po"]
    with pytest.raises(InputError, match="names no elements"):
        read_one(tmp_path, dump.format("type", "1"))


@pytest.mark.slow
def test_a_file_that_is_cut_off_never_gives_fewer_atoms(tmp_path):
    texts = [
        VASP_4.format("Au Cu", "1 3"),
        cif((3.8,) * 3 + (90,) * 3, ["Au 0 0 0", "Cu 0 .5 .5"], group="Pm-3m", formula="Au Cu3"),
    ]
    for layout in ("xsf", "lammps-data", "espresso-in"):
        write(tmp_path / "written", WURTZITE, format=layout, **BY_CONTENT[layout])
        texts.append((tmp_path / "written").read_text())
    for text in texts:
        for end in random.Random(0).sample(range(len(text)), 12):
            for found in read(tmp_path, text[:end]).values():
                assert isinstance(found, InputError) or np.shape(found.positions) == (4, 3)


def test_wien2k_rhombohedral_axes_are_hexagonal_whatever_the_angles_say(tmp_path):
    lines = [
        "polonium",
        "R   LATTICE,NONEQUIV.ATOMS:  1",
        "MODE OF CALC=RELA",
        "".join(f"{value:10.6f}" for value in (9, 9, 10, 90, 90, 90)),
        "ATOM  -1: X=0.00000000 Y=0.00000000 Z=0.00000000",
        "          MULT= 1          ISPLIT= 4",
        "Po         NPT=  781  R0=0.00000500 RMT=    2.5000   Z: 84.0",
    ]
    crystal = read_one(tmp_path, "\n".join(lines), "po.struct")
    assert crystal.volume_per_atom == pytest.approx(810 * 3**0.5 / 2 / 3 * 0.529177**3, rel=1e-5)


def test_the_old_header_of_an_xsf(tmp_path):
    write(tmp_path / "a.xsf", WURTZITE)
    text = (tmp_path / "a.xsf").read_text().replace("CRYSTAL", " DIM-GROUP\n 3 1")
    assert_is_wurtzite(read_one(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (VASP_4.format("", "Cu\n4").replace("3.8", "1e300"), "a coordinate of"),
        (VASP_4.format("", "Cu\n3"), "announces 3 atoms and lists more"),
        (VASP_4.format("", "Cu\n1 3"), "names 1 elements"),
        (LAMMPS.format("").replace("2 atoms", "1 atoms"), "announces 1 atoms and lists 2"),
        (LAMMPS.format("").replace("2 atoms", "999999999 atoms"), "and lists 2"),
        (cif((3,) * 3 + (90,) * 3, ["Cu 0 0 0"]).replace("_atom_site_label", "x"), "missing tag"),
    ],
    ids=range(6),
)
def test_what_fuzzing_found(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_one(tmp_path, text)

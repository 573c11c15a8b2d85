import numpy as np
import pytest
from pymatgen.io.cif import CifParser

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.crystals.symmetry import symmetry_of
from eos_workflows.errors import InputError
from tests.readers.structures.files import cif, read_one
from tests.readers.structures.random_cifs import NAMED, SETTINGS, outcomes

CUBE = (3.6, 3.6, 3.6, 90, 90, 90)
DIAMOND = (5.431, 5.431, 5.431, 90, 90, 90)
RHOMBOHEDRON = (4.746, 4.746, 4.746, 57.23, 57.23, 57.23)
HEXAGON = (3.21, 3.21, 5.21, 90, 90, 120)
COPPER, BISMUTH, SILICON = ["Cu1 0 0 0"], ["Bi .234 .234 .234"], ["Si .125 .125 .125"]
FCC = ["Cu1 0 0 0", "Cu2 0 .5 .5", "Cu3 .5 0 .5", "Cu4 .5 .5 0"]
PLAIN = cif(CUBE, COPPER, group="F m -3 m")


def with_column(text, tag, value):
    """For a CIF with one site."""
    return text.replace("fract_z\n", f"fract_z\n_atom_site_{tag}\n").rstrip() + f" {value}\n"


# The file, its atoms and its space group.
READ = {
    "hall": (cif(CUBE, COPPER, hall="-F 4 2 3"), 4, 225),
    "old symbol": (cif(CUBE, COPPER, group="FM3M"), 4, 225),
    "full symbol": (cif(CUBE, COPPER, group="F 4/m -3 2/m"), 4, 225),
    "number": (cif(CUBE, COPPER, space_group_IT_number=225), 4, 225),
    "rhombohedral axes": (cif(RHOMBOHEDRON, BISMUTH, group="R -3 m"), 2, 166),
    ":R": (cif(RHOMBOHEDRON, BISMUTH, group="R -3 m :R"), 2, 166),
    "axes in words": (cif(RHOMBOHEDRON, BISMUTH, group="R -3 m {rhombohedral axes}"), 2, 166),
    ":H": (cif((4.546, 4.546, 11.86, 90, 90, 120), ["Bi 0 0 .234"], group="R-3m:H"), 6, 166),
    ":1": (cif(DIAMOND, ["Si 0 0 0"], group="F d -3 m :1"), 8, 227),
    ":2": (cif(DIAMOND, SILICON, group="Fd-3m:2"), 8, 227),
    "ICSD's origin": (cif(DIAMOND, SILICON, group="F d -3 m Z"), 8, 227),
    "origin by code": (
        cif(DIAMOND, SILICON, group="Fd-3m", **{"space_group.IT_coordinate_system_code": 2}),
        8,
        227,
    ),
    "origin by Z": (cif(DIAMOND, SILICON, group="Fd-3m", formula="Si", z=8), 8, 227),
    "origin by density": (
        cif(DIAMOND, SILICON, group="Fd-3m", exptl_crystal_density_diffrn="2.329(1)"),
        8,
        227,
    ),
    "origin by Wyckoff": (
        with_column(cif(DIAMOND, SILICON, group="Fd-3m"), "Wyckoff_symbol", "8a"),
        8,
        227,
    ),
    "SHELX's multiplicity": (with_column(PLAIN, "symmetry_multiplicity", 48), 4, 225),
    "three digits": (cif(HEXAGON, ["Mg .333 .667 .25"], group="P 63/m m c"), 2, 194),
    "cut digits": (cif(HEXAGON, ["Mg .333 .666 .25"], group="P 63/m m c"), 2, 194),
    "two digits": (cif(HEXAGON, ["Mg .33 .67 .25"], group="P 63/m m c"), 2, 194),
    "images listed too": (cif(CUBE, FCC, group="F m -3 m"), 4, 225),
    "list cut short": (cif(CUBE, COPPER, ["x,y,z", "y,z,x"], group="F m -3 m"), 4, 225),
    "centring unlisted": (cif(CUBE, COPPER, ["x,y,z"], group="Fm-3m", formula="Cu", z=4), 4, 225),
    "cell as formula": (cif(CUBE, FCC, formula="Cu4", z=4), 4, 225),
    "name as formula": (cif(CUBE, FCC, formula="native copper"), 4, 225),
    "dotted tags": (PLAIN.replace("_cell_", "_cell.").replace("_site_", "_site."), 4, 225),
    "no labels": (PLAIN.replace("_label", "_type_symbol"), 4, 225),
    "no header": (PLAIN.replace("data_test", ""), 4, 225),
    "cartesian": (
        cif(CUBE, [s.replace(".5", "1.8") for s in FCC]).replace("fract", "Cartn"),
        4,
        225,
    ),
}
HYDROXIDE = ((3.59, 3.59, 4.91, 90, 90, 120), ["Ca 0 0 0", "O .33333 .66667 .234"])
REFUSED = {
    "lack the H of its formula": cif(*HYDROXIDE, group="P -3 m 1", formula="Ca (O H)2"),
    "lack the H of its water": cif(CUBE, ["Na 0 0 0", "OH1 .5 .5 .5"]),
    "contradicts its formula": cif(*HYDROXIDE, group="P -3 m 1", formula="Ca O"),
    "not Z = 4": cif(CUBE, COPPER, formula="Cu", z=4),
    "states 8.94": cif(CUBE, FCC[:3], exptl_crystal_density_diffrn=8.94),
    "states 8.9\\.": cif(CUBE, FCC[:2], exptl_crystal_density_meas=8.9),
    "Si16, but their multiplicities add up to 8": with_column(
        cif(DIAMOND, ["Si 0 0 0"], group="Fd-3m:2"), "symmetry_multiplicity", 8
    ),
    "Cu1, but their multiplicities add up to 4": with_column(
        cif(CUBE, COPPER), "Wyckoff_symbol", "4a"
    ),
    "states 45": cif(CUBE, FCC, cell_volume=45),
    "ambiguous: F d -3 m:1 .16 atoms. and F d -3 m:2 .8": cif(DIAMOND, SILICON, group="Fd-3m"),
    "ambiguous: the listed": cif(CUBE, COPPER, ["x,y,z"], group="Fm-3m"),
    "symmetry of R -3 m:H": cif(RHOMBOHEDRON, BISMUTH, group="R -3 m :H"),
    "symmetry of F m -3 m": cif((2.55, 2.55, 2.55, 60, 60, 60), COPPER, group="Fm-3m"),
    "'Q 9' is not understood": cif(CUBE, COPPER, group="Q 9"),
    "no group": cif(CUBE, COPPER, ["x,y,z", "y,z,x"]),
    "overlap": cif(HEXAGON, ["Mg .31 .667 .25"], group="P 63/m m c"),
    "share one place": cif(CUBE, ["Cu 0 0 0", "Au 0 0 0"]),
    "'T1' names no element": cif(CUBE, ["T1 0 0 0"]),
    "not a number": cif(CUBE, ["Cu 0 0 0", "Cu ? 0 0"]),
    "stray value": cif(CUBE, ["Cu 0 0"]),
    "give no cell": cif((3.6, 3.6, 3.6, 10, 10, 90), COPPER),
    "no magnetic symmetry operations": PLAIN + "_atom_site_moment.label Cu1\n",
}


@pytest.mark.parametrize("case", READ)
def test_settings_and_roundings(tmp_path, case):
    text, natoms, group = READ[case]
    crystal = read_one(tmp_path, text)
    assert (crystal.natoms, symmetry_of(crystal).number) == (natoms, group)


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_contradicts_itself_is_refused(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read_one(tmp_path, REFUSED[cause])


@pytest.mark.filterwarnings("ignore")
def test_what_pymatgen_reads_rightly_keeps_its_numbers_and_order(tmp_path):
    sites = ["O .3333 .6667 .10001", "Zn .33335 .66665 .5", "H .1 .35 .3"]
    text = cif((6.25, 6.25, 5.2, 90, 90, 120), sites, group="P 63 m c")
    (structure,) = CifParser.from_str(text).parse_structures(primitive=False)
    assert read_one(tmp_path, text) == to_crystal(structure)


def test_moments_along_a_are_collinear(tmp_path):
    text = cif((2.95, 2.95, 4.17, 90, 90, 90), ["Ni1 0 0 0", "O1 0 0 .5"]) + (
        "loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\nx+1/2,y+1/2,z+1/2,-1\n"
        "loop_\n_atom_site_moment.label\n"
        + "".join(f"_atom_site_moment.crystalaxis_{axis}\n" for axis in "xyz")
        + "Ni1 2 0 0\n"
    )
    assert np.allclose(read_one(tmp_path, text).site_properties["magmom"], [2, -2, 0, 0])


@pytest.mark.slow
def test_every_space_group_gives_the_right_atoms_or_a_refusal(tmp_path):
    """In one of its settings; benchmarks/space_groups.py takes them all."""
    import spglib

    shuffled = np.random.default_rng(1).permutation(SETTINGS).tolist()
    settings = {spglib.get_spacegroup_type(setting).number: setting for setting in shuffled}
    assert len(settings) == 230
    counts, wrong = outcomes(tmp_path, settings.values(), seed=1)
    assert not wrong
    assert all(counts[naming, "right"] > 0.95 * 2 * 230 for naming in NAMED)

"""Each setting reaches VASP's files with its meaning, or is refused by name."""

import warnings

import numpy as np
import pytest
from ase.build import bulk
from pymatgen.core import Lattice, Structure
from pymatgen.io.vasp import sets
from pymatgen.io.vasp.inputs import Incar, Kpoints, Poscar

from eos_workflows.errors import InputError
from eos_workflows.plans.loop import first_steps
from tests.in_memory import plan

UNRELAXED = {"initial": False, "at_each_volume": "none"}


def rock_salt(*elements, **properties):
    """Two formula units, in the cell of antiferromagnetic NiO."""
    lattice = 4.3 * (np.full((3, 3), 0.5) + np.eye(3) / 2)
    places = [[x] * 3 for x in (0, 0.5, 0.25, 0.75)]
    return Structure(lattice, elements, places, site_properties=properties)


def nickel_oxide(moments=(2, -2, 0, 0)):
    return rock_salt("Ni", "Ni", "O", "O", magmom=list(moments))


def planned(structure, relax=UNRELAXED, sweeps=None, **engine):
    return plan(structure, {"type": "vasp", **engine}, relax=relax, sweeps=sweeps)


def write(folder, made, step=0):
    made.recipe.engine.write_inputs(first_steps(made)[step].job(made.structure), folder)
    return Incar.from_file(folder / "INCAR")


HSE = {"LHFCALC": True, "HFSCREEN": 0.2}
UP, DOWN, NONE = [0, 0, 2], [0, 0, -2], [0, 0, 0]
ALONG_X = [[2, 0, 0], [-2, 0, 0], NONE, NONE]


@pytest.mark.parametrize(
    ("structure", "incar", "expected"),
    [
        (nickel_oxide(), {}, {"LDAUU": [6.2, 0], "ALGO": "Fast"}),
        (nickel_oxide(), HSE, {"LDAU": None, "LDAUU": None, "ALGO": "Normal"}),
        (nickel_oxide(), HSE | {"ISMEAR": 0}, {"ALGO": "All"}),
        (nickel_oxide(), HSE | {"ALGO": "Damped"}, {"ALGO": "Damped"}),
        (nickel_oxide(), {"METAGGA": "SCAN"}, {"LDAU": None}),
        (nickel_oxide(), {"METAGGA": "SCAN", "LDAU": True}, {"LDAUU": [6.2, 0]}),
        (rock_salt("Fe", "Ni", "O", "O"), HSE | {"LDAUU": {"Ni": 2}}, {"LDAUU": [0, 2, 0]}),
        (nickel_oxide(), {"LDAU": False}, {"LDAUU": None}),
        (nickel_oxide(), {"LDAUU": {"O": 5}}, {"LDAUU": [6.2, 5], "LDAUL": [2, 1]}),
        (nickel_oxide(), {"LDAUU": {"Ni": -1}}, {"LDAUU": [-1, 0], "LDAU": True}),
        (nickel_oxide(), {"LDAUJ": {"Ni": 1}, "LDAUTYPE": 1}, {"LDAUJ": [1, 0], "LDAUTYPE": 1}),
        (nickel_oxide(), {"LDAUL": {"Ce": 3}}, {"LDAUL": [2, 0]}),
        (rock_salt("Fe", "Co", "O", "O"), {"MAGMOM": {"Co": 3}}, {"MAGMOM": [5, 3, 0.6, 0.6]}),
        (nickel_oxide(), {"MAGMOM": {"Ni": 1.5}}, {"MAGMOM": [1.5, -1.5, 0, 0]}),
        (nickel_oxide([0.01, -0.01, 0, 0]), {"MAGMOM": {"Ni": 2}}, {"MAGMOM": [2, 2, 0, 0]}),
        (nickel_oxide([2, 2, 0, 0]), {"MAGMOM": {"Ni": -1}}, {"MAGMOM": [-1, -1, 0, 0]}),
        (nickel_oxide([-2, -2, 0, 0]), {"MAGMOM": {"Ni": -1}}, {"MAGMOM": [-1, -1, 0, 0]}),
        (
            rock_salt("Co2+", "Co2+", "O2-", "O2-"),
            {"MAGMOM": {"Co": 3}},
            {"MAGMOM": [3, 3, 0.6, 0.6]},
        ),
        (nickel_oxide(), {"ISPIN": 1}, {"MAGMOM": None, "ISPIN": 1}),
        (nickel_oxide(), {"LSORBIT": True}, {"MAGMOM": [UP, DOWN, NONE, NONE], "ISPIN": None}),
        (bulk("Pt"), {"LSORBIT": ".TRUE."}, {"MAGMOM": [[0, 0, 0.6]], "ISPIN": None}),
        (nickel_oxide(ALONG_X), {}, {"MAGMOM": [2, -2, 0, 0], "ISPIN": 2}),
        (nickel_oxide(ALONG_X), {"LSORBIT": True}, {"MAGMOM": ALONG_X, "ISPIN": None}),
        (
            nickel_oxide(ALONG_X),
            {"LSORBIT": True, "SAXIS": [1, 0, 0]},
            {"MAGMOM": [UP, DOWN, NONE, NONE]},
        ),
        (bulk("Si"), {"BPARAM": 15.7, "LWAVEH5": "F"}, {"BPARAM": 15.7, "LWAVEH5": False}),
        (bulk("Si"), {"ENCUTT!": 3}, {"ENCUTT": 3}),
        (bulk("Si"), {"EDIFF": "1d-6", "ENCUT": "600 eV"}, {"EDIFF": 1e-6, "ENCUT": 600}),
        (bulk("Si"), {"LORBIT": None}, {"LORBIT": None}),
    ],
)
def test_a_tag_reaches_the_file(tmp_path, structure, incar, expected):
    found = write(tmp_path, planned(structure, incar=incar))
    assert {tag: found.get(tag) for tag in expected} == expected


@pytest.mark.parametrize(
    ("incar", "named"),
    [
        ({"ICHARG": 11}, "ICHARG keeps the density fixed"),
        ({"METAGGA": "mbj"}, "METAGGA names a potential that has no energy"),
        ({"ENCUTT": 500}, "Did you mean 'ENCUT'. To insist, write ENCUTT!"),
        ({"ISIF!": 3}, "ISIF"),
        ({"ENCUT": "40 Ry"}, "ENCUT"),
        ({"ISMEAR": 0.5}, "ISMEAR"),
        ({"LASPH": "yes please"}, "LASPH"),
        ({"RWIGS": {"Ni": 1.2}}, "RWIGS"),
        ({"SYSTEM": "a; ISIF = 3"}, "SYSTEM"),
        ({"EDIFF_PER_ATOM": 1e-6}, "EDIFF_PER_ATOM"),
        ({"IBRION": 6}, "IBRION"),
        ({"NSW": 0}, "NSW"),
        ({"ISPIN": 1, "MAGMOM": {"Ni": 2}}, "MAGMOM"),
        ({"LDAU": False, "LDAUU": {"Ni": 5}}, "LDAUU"),
        ({"LDAUU": {"Mg": 5}}, "LDAUL for Mg"),
    ],
)
def test_a_tag_is_refused_by_name(incar, named):
    with pytest.raises(InputError, match=named):
        planned(rock_salt("Ni", "Mg", "O", "O"), {"initial": True}, incar=incar)


@pytest.mark.parametrize(("functional", "has_u"), [("SCAN", False), ("PE", True)])
def test_a_meta_gga_is_known_under_the_tag_xc(tmp_path, functional, has_u):
    found = write(tmp_path, planned(nickel_oxide(), incar={"XC": functional}))
    assert ("LDAUU" in found, found["ALGO"]) == (has_u, "Fast" if has_u else "Normal")


@pytest.mark.parametrize("incar", [{"GGA": "PS"}, {"XC": "PE"}, HSE])
def test_another_functional_must_say_what_becomes_of_r2scan(tmp_path, incar):
    with pytest.raises(InputError, match="METAGGA: null"):
        planned(bulk("Si"), preset="r2scan", incar=incar)
    found = write(tmp_path, planned(bulk("Si"), preset="r2scan", incar=incar | {"METAGGA": None}))
    assert "METAGGA" not in found


def test_counts_for_one_cell_grow_with_a_supercell(tmp_path):
    incar, sweeps = {"ISMEAR": 0, "NELECT": 7, "NUPDOWN": -1, "NBANDS": 8}, {"supercell": [2]}
    found = write(tmp_path, planned(bulk("Si"), sweeps=sweeps, incar=incar), 1)
    assert [found[tag] for tag in incar] == [0, 56, -1, 64]
    with pytest.raises(InputError, match="NGX"):
        planned(bulk("Si"), sweeps=sweeps, incar={"ISMEAR": 0, "NGX": 24})


@pytest.mark.parametrize(
    ("engine", "symbol"),
    [
        ({}, "W_pv"),
        ({"potcar_functional": "PBE_54"}, "W_sv"),
        ({"potcar_functional": "PBE_64"}, "W_sv"),
        ({"potcar_functional": "PBE_54", "potcar": {"W": "W"}}, "W"),
    ],
)
def test_tungsten_gets_a_potcar_that_its_library_has(tmp_path, engine, symbol):
    write(tmp_path, planned(bulk("W"), **engine))
    assert (tmp_path / "POTCAR.spec").read_text().split() == [symbol]


@pytest.mark.parametrize(
    ("structure", "engine", "said"),
    [
        (bulk("Yb"), {}, "Yb_2"),
        (rock_salt("Co", "Co", "O", "O"), {}, "low spin"),
        (rock_salt("Co", "Co", "O", "O"), {"incar": {"MAGMOM": {"Co": 3}}}, None),
        (bulk("Si"), {"incar": HSE | {"ALGO": "Fast"}}, "Hybrid functionals only support"),
        (bulk("Si"), {"incar": {"METAGGA": "SCAN", "LASPH": False}}, "LASPH"),
        (bulk("Si"), {"incar": {"QQQQ": 1}}, "QQQQ"),
        (bulk("Si"), {"incar": {"QQQQ!": 1}, "potcar_functional": "PBE_54"}, None),
    ],
)
def test_doubts_about_the_input_are_passed_on(structure, engine, said):
    made = planned(structure, **engine)
    notices = made.recipe.engine.notices(first_steps(made)[0].job(made.structure))
    assert [said in notice.message for notice in notices] == ([True] if said else [])


@pytest.mark.parametrize(
    ("structure", "asked", "incar", "folders"),
    [
        (bulk("Al"), "shape", {}, []),
        (bulk("Al"), "ions", {"ISYM": 0}, ["relax1"]),
        (bulk("Mg"), "ions", {}, []),
        (bulk("ZnO", "wurtzite", 3.25, c=5.2), "ions", {}, ["relax1"]),
        (nickel_oxide(), "shape", {}, ["relax1", "relax2"]),
    ],
)
def test_only_what_symmetry_leaves_free_is_relaxed(tmp_path, structure, asked, incar, folders):
    write(tmp_path, planned(structure, {"initial": False, "at_each_volume": asked}, incar=incar))
    assert sorted(path.name for path in tmp_path.iterdir() if path.is_dir()) == folders


def twenty_crystals():
    from pymatgen.io.ase import AseAtomsAdaptor

    simple = [bulk(e) for e in ("Al", "Fe", "Mg", "Si", "W", "Gd", "Bi", "Yb", "Ba")]
    simple += [bulk("ZnO", "wurtzite", 3.25, c=5.2), bulk("CeO2", "fluorite", 5.41)]
    simple += [bulk("GaAs", "zincblende", 5.65), bulk("FeS", "rocksalt", 5.0)]
    perovskite = [[0, 0, 0], [0.5] * 3, [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
    return [
        *map(AseAtomsAdaptor.get_structure, simple),
        nickel_oxide(),
        rock_salt("O", "O", "Co", "Mn"),
        rock_salt("Mn3+", "Li+", "O2-", "O2-"),
        rock_salt("V", "W", "O", "F"),
        Structure(Lattice.cubic(4.1), ["K", "Fe", "F", "F", "F"], perovskite),
        Structure(Lattice.cubic(3.9), ["La", "Cr", "O", "O", "O"], perovskite),
        Structure(Lattice.monoclinic(4, 4.1, 4.2, 95), ["Nd", "Mo", "O", "N", "O"], perovskite),
    ]


# As docs/vasp.md lists them, for a relaxation of the cell.
DIFFERENCES = {
    "mp": {"EDIFF": 1e-5, "EDIFFG": -0.02, "ISMEAR": 0, "LREAL": False, "LCHARG": False},
    "r2scan": {"KSPACING": None, "LCHARG": False, "LAECHG": False, "LVTOT": False},
}


@pytest.mark.parametrize(("preset", "peer"), [("mp", "MPRelaxSet"), ("r2scan", "MP24RelaxSet")])
@pytest.mark.slow
def test_presets_equal_the_sets_of_pymatgen_but_for_the_listed_tags(tmp_path, preset, peer):
    for structure in twenty_crystals():
        ours = write(tmp_path, planned(structure, {"initial": True}, preset=preset))
        with warnings.catch_warnings(action="ignore"):
            theirs = getattr(sets, peer)(structure)
            theirs.write_input(tmp_path / "peer", potcar_spec=True)
        expected = {**Incar.from_file(tmp_path / "peer" / "INCAR"), **DIFFERENCES[preset]}
        assert dict(ours) == {tag: value for tag, value in expected.items() if value is not None}
        assert (tmp_path / "POTCAR.spec").read_text().split() == theirs.potcar_symbols
        cell = Poscar.from_file(tmp_path / "POSCAR").structure
        assert cell.lattice.matrix == pytest.approx(structure.lattice.matrix)
        assert cell.frac_coords == pytest.approx(theirs.structure.frac_coords)
        mesh = Kpoints.from_file(tmp_path / "KPOINTS").kpts[0]
        spaced = np.ceil(np.array(structure.lattice.reciprocal_lattice.abc) / 0.22)
        dense = Kpoints.automatic_density(structure, 1000).kpts[0]
        assert mesh == tuple(spaced if preset == "r2scan" else dense)

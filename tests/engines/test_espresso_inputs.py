"""Each setting reaches pw.in with its meaning, or is refused by name. ASE reads the file back."""

import json
import re

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.constraints import FixScaled
from ase.io.espresso import read_fortran_namelist
from ase.units import Rydberg

from eos_workflows.engines.by_element import hubbard_shell
from eos_workflows.errors import CalculationError, InputError
from eos_workflows.plans.loop import first_steps
from eos_workflows.plans.preview import preview
from tests.in_memory import plan

UNRELAXED = {"initial": False, "at_each_volume": "none"}


def upf(folder, name, element, functional="PBE", kind="NC", wfc=0, rho=0):
    """A header, and no potential."""
    (folder / name).write_text(
        f'<UPF version="2.0.1"><PP_HEADER element="{element}" pseudo_type="{kind}" z_valence="10"'
        f' functional="{functional}" wfc_cutoff="{wfc}" rho_cutoff="{rho}" comment="{name}"/></UPF>'
    )


@pytest.fixture
def planned(tmp_path):
    for element in ("Fe", "Ni", "O", "Mg"):
        upf(tmp_path, f"{element}.upf", element)

    def make(atoms, relax=UNRELAXED, sweeps=None, **engine):
        engine = {"type": "espresso", "pseudo_dir": tmp_path, "cutoff": "30 Ry", **engine}
        return plan(atoms, engine, relax=relax, sweeps=sweeps)

    return make


@pytest.fixture
def written(planned, tmp_path):
    def write(atoms, step=0, **settings):
        made = planned(atoms, **settings)
        job = first_steps(made)[step].job(made.structure)
        made.recipe.engine.write_inputs(job, tmp_path / "run")
        with (tmp_path / "run" / "pw.in").open() as file:
            sections, cards = read_fortran_namelist(file)
        return {k: v for section in sections.values() for k, v in section.items()}, cards

    return write


def iron(moments=None, repeats=1):
    atoms = bulk("Fe", cubic=True).repeat(repeats)
    atoms.set_initial_magnetic_moments(None)
    if moments is not None:
        atoms.set_initial_magnetic_moments(moments)
    return atoms


def nickel_oxide():
    cell = 4.17 * (np.full((3, 3), 0.5) + np.eye(3) / 2)
    places = [[x] * 3 for x in (0, 0.5, 0.25, 0.75)]
    return Atoms("Ni2O2", scaled_positions=places, cell=cell, pbc=True, magmoms=[2, -2, 0, 0])


def starting(keywords):
    return [keywords.get(f"starting_magnetization({n + 1})") for n in range(keywords["ntyp"])]


@pytest.mark.parametrize(
    ("engine", "expected"),
    [
        ({}, {"ecutwfc": 30, "ecutrho": 120, "degauss": 0.1 / Rydberg, "nspin": None}),
        ({"dual": 6}, {"ecutrho": 180}),
        ({"input_data": {"ecutrho": 200}}, {"ecutrho": 200}),
        ({"smearing": "0.02 Ry", "smearing_scheme": "cold"}, {"smearing": "marzari-vanderbilt"}),
        ({"smearing_scheme": "tetrahedron"}, {"occupations": "tetrahedra_opt", "degauss": None}),
        ({"smearing": 0}, {"occupations": None}),
        ({"magmoms": {"Fe": 2.5}}, {"nspin": 2, "starting_magnetization(1)": 0.25}),
        ({"magmoms": {"Ni": 1}}, {"nspin": None}),
        (
            {"input_data": {"nspin": 2, "starting_magnetization(1)": 0.4}},
            {"nspin": 2, "starting_magnetization(1)": 0.4},
        ),
        (
            {"input_data": {"SYSTEM": {"starting_magnetization": [0.4]}}},
            {"nspin": 2, "starting_magnetization(1)": 0.4},
        ),
        ({"input_data": {"tot_magnetization": 4}}, {"nspin": 2, "tot_magnetization": 4}),
        ({"input_data": {"lspinorb": True}}, {"noncolin": True, "nspin": None}),
        ({"hubbard_u": {"Fe": 4}}, {"lda_plus_u": True, "hubbard_u(1)": 4}),
        ({"input_data": {"lda_plus_u": True, "Hubbard_U(1)": 3}}, {"hubbard_u(1)": 3}),
        ({"input_data": {"Hubbard_U(1)": 3}}, {"lda_plus_u": True}),
        (
            {"input_data": {"conv_thr": "1.0d-8", "nosym": ".true.", "title": "1e3"}},
            {"conv_thr": 1e-8, "nosym": True},
        ),
        (
            {"input_data": {"system.brand_new": 2, "tstress": None}},
            {"brand_new": 2, "tstress": None},
        ),
    ],
)
def test_a_setting_reaches_the_file(written, engine, expected):
    keywords, _ = written(iron(), **engine)
    assert {key: keywords.get(key) for key in expected} == pytest.approx(expected)


def test_the_mesh_and_its_shift(written):
    assert "3 4 5 1 1 1" in written(iron(), kpoints=[3, 4, 5], kpoint_shift=True)[1]


@pytest.mark.parametrize(
    ("engine", "named"),
    [
        ({"input_data": {"nspin": 2}}, "engine.magmoms"),
        ({"input_data": {"noncolin": True}}, "engine.magmoms"),
        ({"input_data": {"nspin": 1}, "magmoms": {"Fe": 2}}, "nspin"),
        ({"input_data": {"starting_magnetization(2)": 0.4}}, r"starting_magnetization\(2\)"),
        ({"input_data": {"starting_magnetization": {"Fe": 0.4}}}, "engine.magmoms"),
        ({"input_data": {"celldm(1)": 5.4}}, "celldm"),
        ({"input_data": {"nat": 1}}, "nat"),
        ({"input_data": {"mixing_bta": 0.3}}, "mixing_beta"),
        ({"input_data": {"system.ecutwfc": 30}}, "engine.cutoff"),
        ({"input_data": {"title": "a\n/"}}, "title"),
        ({"input_data": {"ecutrho": 200}, "dual": 8}, "dual"),
        ({"input_data": {"hubbard_u(1)": 3}, "hubbard_u": {"Fe": 4}}, "hubbard_u"),
        ({"input_data": {"nr1": 24}, "sweeps": {"supercell": [2]}}, "nr1"),
        ({"magmoms": {"FE": 2}}, "Did you mean 'Fe'"),
        ({"hubbard_u": {"Mg": 2}}, "Mg"),
    ],
)
def test_a_setting_is_refused_by_name(planned, engine, named):
    with pytest.raises(InputError, match=named):
        planned(iron(), **engine)


def test_a_raw_u_may_not_miss_a_sublattice_in_silence(planned, written):
    with pytest.raises(InputError, match=r"only some atoms of Ni.*Hubbard_U\(2\)"):
        planned(nickel_oxide(), input_data={"Hubbard_U(1)": 6})
    keywords, _ = written(nickel_oxide(), input_data={"Hubbard_U": [6, 0]})
    assert [keywords[f"hubbard_u({n})"] for n in (1, 2)] == [6, 0]


def test_what_would_stop_pw_is_refused_before_it_is_queued(planned, written, tmp_path):
    with pytest.raises(InputError, match="no Hubbard keywords"):
        planned(iron(), input_data={"Hubbard_U(1)": 4}, version="7.2")
    with pytest.raises(InputError, match="needs tot_magnetization"):
        planned(nickel_oxide(), smearing=0)
    upf(tmp_path, "O.upf", "O", functional="SLA PZ NOGX NOGC")
    with pytest.raises(InputError, match=r"Ni\.upf is for PBE, O\.upf is for PZ"):
        planned(nickel_oxide())
    keywords, _ = written(nickel_oxide(), input_data={"input_dft": "pbe", "nbnd": 30.0})
    assert repr(keywords["nbnd"]) == "30"


def test_sizes_by_element_keep_the_order_of_the_structure(written):
    assert starting(written(nickel_oxide(), magmoms={"Ni": 1})[0]) == [0.1, -0.1, 0]


def test_spin_can_be_switched_off_for_a_structure_with_moments(written):
    keywords, _ = written(nickel_oxide(), input_data={"nspin": 1})
    assert (keywords["nspin"], keywords["ntyp"], starting(keywords)) == (1, 2, [None, None])


def test_sixteen_moments_fit_into_ten_species_and_keep_their_signs(written):
    moments = np.linspace(1, 4, 16) * np.random.default_rng(0).choice([1, -1], 16)
    keywords, cards = written(iron(moments, 2))
    labels = [line.split()[0] for line in cards[1:11]]
    found = [starting(keywords)[labels.index(line.split()[0])] for line in cards[-16:]]
    assert keywords["ntyp"] == 10
    assert 10 * np.array(found) == pytest.approx(moments, abs=0.3)


def test_directed_moments_become_angles(written):
    keywords, _ = written(iron([[0, 0, 2], [0, 2, 0]]), input_data={"noncolin": True})
    assert starting(keywords) == [0.2, 0.2]
    assert [keywords[f"angle{n}(2)"] for n in (1, 2)] == [90, 90]


def test_u_reaches_every_species_of_its_element_in_both_syntaxes(written):
    u = {"hubbard_u": {"Ni": 6, "O": 2}, "input_data": {"U_projection_type": "ortho-atomic"}}
    keywords, _ = written(nickel_oxide(), **u)
    assert [keywords[f"hubbard_u({n})"] for n in (1, 2, 3)] == [6, 6, 2]
    keywords, cards = written(nickel_oxide(), version=7.1, **u)
    assert cards[-4:] == ["HUBBARD (ortho-atomic)", "U Ni-3d 6.0", "U Ni1-3d 6.0", "U O-2p 2.0"]
    assert not [key for key in keywords if re.search("hubbard|lda_plus|projection", key)]


@pytest.mark.slow
def test_a_newer_pw_x_gets_the_card_after_it_has_stopped_on_the_keywords(planned, tmp_path):
    script = tmp_path / "newer.sh"
    script.write_text('echo " Program PWSCF v.7.3.1 starts"; grep -i hubbard pw.in >> ../seen')
    made = planned(iron(), hubbard_u={"Fe": 4}, command=f"sh {script}")
    with pytest.raises(CalculationError):
        made.recipe.engine.run(first_steps(made)[0].job(made.structure), tmp_path / "run", {})
    seen = (tmp_path / "seen").read_text().splitlines()
    assert [line.split()[0] for line in seen] == ["hubbard_u(1)", "HUBBARD"]


def test_shells():
    shells = {"H": (1, 0), "O": (2, 1), "S": (3, 1), "Sc": (3, 2), "Zn": (3, 2), "Ga": (3, 2)}
    shells |= {"As": (4, 1), "W": (5, 2), "Ce": (4, 3), "U": (5, 3), "Bi": (6, 1), "Ba": None}
    assert {element: hubbard_shell(element) for element in shells} == shells


def held(mask):
    atoms = bulk("Mg")
    atoms.positions[1, 2] += 0.1
    atoms.constraints = [FixScaled(1, mask)]
    return atoms


def test_partial_constraints_are_kept_or_refused(written, planned):
    _, cards = written(held([False, False, True]), relax={"initial": False})
    assert [line.split()[4:] for line in cards[-2:]] == [[], ["1", "1", "0"]]
    with pytest.raises(InputError, match="Site 2 has the selective dynamics F T T"):
        planned(held([True, False, False]), relax={"initial": False})


def test_counts_for_one_cell_grow_with_a_supercell(written):
    counts = {"tot_charge": 0.5, "tot_magnetization": 4, "nbnd": 14}
    keywords, _ = written(iron(), 1, sweeps={"supercell": [[1, 1, 3]]}, input_data=counts)
    assert [keywords[key] for key in ("nat", *counts)] == [6, 1.5, 12, 42]


@pytest.mark.parametrize(
    ("atoms", "asked", "engine", "calculation"),
    [
        (iron(), "shape", {}, "scf"),
        (iron(), "ions", {"input_data": {"nosym": True}}, "relax"),
        (bulk("Mg"), "ions", {}, "scf"),
        (bulk("Mg"), "shape", {}, "vc-relax"),
        (nickel_oxide(), "shape", {}, "vc-relax"),
    ],
)
def test_only_what_symmetry_leaves_free_is_relaxed(written, atoms, asked, engine, calculation):
    keywords, _ = written(atoms, relax={"initial": False, "at_each_volume": asked}, **engine)
    assert keywords["calculation"] == calculation


def test_iron_without_a_word_on_spin_earns_a_warning(planned):
    def codes(**engine):
        return [notice.code for notice in preview(planned(iron(), **engine)).warnings]

    assert codes() == ["no_starting_moment"]
    assert codes(magmoms={"Fe": 0}) == codes(input_data={"nspin": 1}) == []


SSSP = {"filename": "Mg.b.UPF", "cutoff_wfc": 45.0, "cutoff_rho": 360.0, "md5": "0"}
HINTS = {"hints": {"normal": {"ecut": 42.0}, "high": {"ecut": 48.0}}}
DOJO = {"pseudos_metadata": {"Mg": HINTS | {"basename": "Mg-sp.psp8", "Z_val": 10.0}}}


@pytest.mark.parametrize(
    ("files", "table", "expected"),
    [
        ({"Mg.a.UPF": {"wfc": 43.7, "rho": 175}}, None, ("Mg.a.UPF", 44, 240)),
        (
            {"Mg.a.UPF": {"wfc": 90}, "Mg.b.UPF": {}},
            ("x.json", {"Mg": SSSP}),
            ("Mg.b.UPF", 45, 360),
        ),
        ({"Mg.b.UPF": {"wfc": 90}}, ("../pseudos.json", {"Mg": SSSP}), ("Mg.b.UPF", 45, 360)),
        ({"Mg.upf": {"rho": 15}}, ("x.json", {"Mg": {"hn": 42.0}}), ("Mg.upf", 84, 336)),
        ({"Mg.upf": {}}, ("Mg.djrepo", HINTS), ("Mg.upf", 84, 336)),
        (
            {"Mg-sp.upf": {}},
            ("standard.djson", {"pseudos_metadata": {"Mg": HINTS | {"basename": "Mg-sp.psp8"}}}),
            ("Mg-sp.upf", 84, 336),
        ),
        *(
            ({name: {}}, ("standard.djson", DOJO), (name, 84, 336))
            for name in ("Mg.upf", "Mg_std.upf")
        ),
        ({"Mg_other.upf": {"wfc": 50}}, ("standard.djson", DOJO), ("Mg_other.upf", 50, 240)),
        (
            {"a.upf": {"functional": "PZ"}, "b.upf": {"functional": "SLA PW PBX PBC", "wfc": 20}},
            ("notes.json", [1, 2]),
            ("b.upf", 30, 240),
        ),
    ],
)
def test_a_folder_alone_gives_files_and_cutoffs(written, tmp_path, files, table, expected):
    (folder := tmp_path / "pseudos").mkdir()
    upf(folder, "oxygen.UPF", "O", kind="US", wfc=30)
    for name, header in files.items():
        upf(folder, name, "Mg", **header)
    if table:
        (folder / table[0]).write_text(json.dumps(table[1]))
    keywords, cards = written(bulk("MgO", "rocksalt", 4.2), pseudo_dir=folder, cutoff=None)
    assert (cards[1].split()[2], keywords["ecutwfc"], keywords["ecutrho"]) == expected


def test_what_a_folder_leaves_open_is_asked_for(planned, tmp_path):
    with pytest.raises(InputError, match=r"engine\.cutoff is required.*Fe\.upf"):
        planned(iron(), cutoff=None)
    with pytest.raises(InputError, match="no UPF file for Cu"):
        planned(bulk("Cu"))
    found = planned(iron())
    upf(tmp_path, "Fe-sp.upf", "Fe")
    with pytest.raises(InputError, match=r"several files for Fe: Fe-sp\.upf, Fe\.upf"):
        planned(iron())
    assert planned(iron(), pseudopotentials={"Fe": "Fe.upf"}).id == found.id


def test_a_table_for_another_valence_gives_no_cutoff(planned, tmp_path):
    row = HINTS | {"basename": "Mg-s.psp8", "Z_val": 2.0}
    (tmp_path / "standard.djson").write_text(json.dumps({"pseudos_metadata": {"Mg": row}}))
    with pytest.raises(InputError, match=r"engine\.cutoff is required"):
        planned(bulk("Mg"), cutoff=None)

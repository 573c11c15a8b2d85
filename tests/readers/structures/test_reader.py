import gzip
import io
import json

import numpy as np
import pytest
from ase.build import bulk, molecule
from ase.constraints import FixAtoms
from ase.io import write
from pymatgen.analysis.structure_matcher import StructureMatcher
from pymatgen.core import Lattice, Structure
from pymatgen.io.ase import AseAtomsAdaptor

from eos_workflows.crystals.conversion import to_atoms, to_crystal, to_structure
from eos_workflows.errors import InputError
from tests.readers.structures.files import read

SALT = Structure.from_spacegroup(225, Lattice.cubic(5.64), ["Na", "Cl"], [[0, 0, 0], [0.5] * 3])
MIXED = Structure(Lattice.cubic(3), [{"Cu": 0.5, "Au": 0.5}], [[0, 0, 0]])


def as_extxyz(*frames):
    text = io.StringIO()
    write(text, list(frames), format="extxyz")
    return text.getvalue()


POSCAR = SALT.to(fmt="poscar")
FORMATS = {
    "poscar": POSCAR,
    "blank title": "\n" + POSCAR.partition("\n")[2],
    "number for a title": "8\n" + POSCAR.partition("\n")[2],
    "cif": SALT.to(fmt="cif"),
    "cif with symmetry": SALT.to(fmt="cif", symprec=0.01),
    "json": SALT.to_json(),
    "extxyz": as_extxyz(AseAtomsAdaptor.get_atoms(SALT)),
}
SAVINGS = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "padded": lambda text: f"\n{text}\n\n".encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("layout", FORMATS)
def test_content_decides_the_format(tmp_path, layout, saving):
    (crystal,) = read(tmp_path, SAVINGS[saving](FORMATS[layout])).values()
    assert crystal.volume_per_atom == pytest.approx(5.64**3 / 8)
    assert StructureMatcher(primitive_cell=False).fit(to_structure(crystal), SALT)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MIXED.to(fmt="cif"), "disordered"),
        (MIXED.to_json(), "disordered"),
        (
            POSCAR.replace("Na4 Cl4", "salt")
            .replace("Na Cl\n", "")
            .replace(" Na\n", "\n")
            .replace(" Cl\n", "\n"),
            "names no elements",
        ),
        (POSCAR[: len(POSCAR) // 2], "announces 8 atoms"),
        (as_extxyz(molecule("H2O")), "not periodic"),
        (as_extxyz(bulk("Cu") + bulk("Cu")), "overlap"),
        (FORMATS["extxyz"].rsplit("\n", 2)[0], "announces 8 atoms and lists 7"),
        ("Dear colleague,", "unknown format"),
        ('{"a": 1}', "no pymatgen Structure"),
        ("", "empty"),
    ],
    ids=range(10),
)
def test_an_unusable_structure_says_why(tmp_path, content, cause):
    (error,) = read(tmp_path, content).values()
    assert isinstance(error, InputError)
    assert cause in str(error)
    assert "structure" in str(error)


def test_one_bad_structure_spoils_no_other_in_its_file(tmp_path):
    frames = as_extxyz(bulk("Cu")) + "3\nbroken\nCu 0 0\n" + as_extxyz(bulk("Ni"))
    documents = json.dumps(
        [{"material_id": "mp-1", "structure": SALT.as_dict()}, 7, SALT.as_dict()]
    )
    blocks = "".join(
        s.to(fmt="cif") for s in (SALT, MIXED, AseAtomsAdaptor.get_structure(bulk("Cu")))
    )
    for name, content, first in (
        ("a.xyz", frames, "a-1"),
        ("a.json", documents, "mp-1"),
        ("a.cif", blocks, "NaCl"),
    ):
        found = read(tmp_path, content, name)
        assert [isinstance(item, InputError) for item in found.values()] == [False, True, False]
        assert next(iter(found)) == first


def test_site_properties_survive_each_conversion():
    atoms = bulk("NiO", "rocksalt", a=4.2)
    atoms.set_initial_magnetic_moments([2, 0])
    atoms.set_array("label", np.array(["up", "anion"]))
    atoms.set_constraint(FixAtoms([0]))
    expected = {
        "magmom": [2, 0],
        "label": ["up", "anion"],
        "selective_dynamics": [[False] * 3, [True] * 3],
    }
    crystal = to_crystal(atoms)
    assert crystal.site_properties == expected
    assert to_crystal(to_atoms(crystal)).site_properties == expected
    assert to_crystal(to_structure(crystal)).site_properties == expected


def test_oxidation_states_survive():
    charged = SALT.copy().add_oxidation_state_by_element({"Na": 1, "Cl": -1})
    assert to_structure(to_crystal(charged)).species == charged.species


def test_a_left_handed_cell_is_turned_without_moving_an_atom():
    atoms = bulk("Si")
    atoms.set_cell(atoms.cell[[1, 0, 2]])
    turned = to_atoms(to_crystal(atoms))
    assert np.linalg.det(turned.cell) > 0
    assert np.allclose(turned.positions, atoms.positions)

"""Each file finds its own reader; none finds another's, or a traceback."""

import json
import os
import random
import re
from contextlib import suppress

import pytest
from ase.io import write as write_frames
from ase.units import Hartree

from eos_workflows import TableOptions, fit_files
from eos_workflows.errors import InputError
from eos_workflows.readers.formats import UnknownFormat
from tests.readers import curve
from tests.readers.curve import VOLUMES, assert_right, energy, write

TABLE = "".join(f"{volume} {energy(volume)}\n" for volume in VOLUMES)
OUTPUT = "".join(f"SCF step {n} energy -1.{n}\ncell {n} 0 0 {n}\ntiming: fine\n" for n in range(20))


@pytest.mark.parametrize(
    ("case", "v0", "b0"),
    [
        ("eos.traj", 11.5654, 134.30),
        ("oszicar_only", 16.5, 78),
        ("atomate2_eos.json", 40.9, 88.5),
        ("matcalc.json", 40.9, 88.5),
        ("log.lammps", 40.9 / 2, 88.5),
        ("eosfit7_kbar.dat", 113, 37.0),
    ],
)
def test_shared_cases(shared_data, case, v0, b0):
    result = fit_files(shared_data / "cases" / case)
    assert (result.fit.v0, result.fit.b0) == pytest.approx((v0, b0), rel=5e-4)
    assert result.status == "ok"


@pytest.mark.parametrize(
    "content",
    [
        b"\x89HDF\r\n\x1a\n\0\0\0\1",
        b"Dear all,\nsee 2 or 3 runs.\nBye\n",
        b'{"a": {}}',
        OUTPUT.encode(),
    ],
    ids=["binary", "prose", "json", "output"],
)
def test_an_unknown_format_is_called_unknown(tmp_path, content):
    (tmp_path / "a.out").write_bytes(content)
    with pytest.raises(UnknownFormat, match=r"unknown format.*pw\.x.*LAMMPS.*tables"):
        fit_files(tmp_path / "a.out")


@pytest.mark.parametrize(
    "text", [TABLE, "".join(map(curve.pw_output, VOLUMES))], ids=["table", "pw"]
)
def test_a_pipe_is_read_once(text):
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as pipe:
        pipe.write(text)
    with os.fdopen(reading):
        assert_right(fit_files(f"/dev/fd/{reading}"))


def test_columns_insist_on_a_table(tmp_path):
    path = write(tmp_path / "a.txt", "words\n" * 30 + TABLE)
    with pytest.raises(UnknownFormat):
        fit_files(path)
    assert_right(fit_files(path, TableOptions(columns="volume,energy")))


@pytest.mark.parametrize(
    "name", ["a.res", "a.xyz", "a.log", "a.data", "POSCAR_scan", "OSZICAR.all"]
)
def test_a_table_under_another_formats_name(tmp_path, name):
    assert_right(fit_files(write(tmp_path / name, "Geometry scan number one\n" + TABLE)))


@pytest.mark.parametrize(
    "text",
    [
        '@ title "Energies"\n@ xaxis label "Time (ps)"\n@ s0 legend "Potential"\n' + TABLE,
        "title aluminium\nnat 1\nphase fcc\n" + TABLE + "endphase\n",
        "Equation of state: Murnaghan\ninfo: converged\nvol energy\n" + TABLE,
        "time potential\n" + TABLE,
        "# distance energy\n" + TABLE,
    ],
    ids=range(5),
)
def test_another_programs_numbers_are_never_ok(tmp_path, text):
    path = write(tmp_path / "a.out", text)
    assert_right(fit_files(path), codes=["columns_assumed"])
    assert_right(fit_files(path, TableOptions(columns="volume,energy")))


def test_another_programs_numbers_get_no_complaint_about_tables(tmp_path):
    path = write(tmp_path / "a.out", "Bands of silicon\nspin up\nP V\n" + "1 2 3\n" * 9)
    with pytest.raises(UnknownFormat):
        fit_files(path)


@pytest.mark.parametrize(
    "units", [{"energy_units": "Htr"}, {"units": {"energies": "Hartree"}}, {"unit": "Ha"}]
)
def test_units_beside_the_lists_of_a_json_file(tmp_path, units):
    lists = {"volumes": VOLUMES, "total_energy": [energy(v) / Hartree for v in VOLUMES]}
    result = fit_files(write(tmp_path / "a.json", json.dumps(lists | units)))
    assert (result.fit.v0, result.fit.b0) == pytest.approx((curve.V0, curve.B0))


PIECES = ["", "0", "-1", "1e999", "1e-999", "nan", "***", "9" * 400, "9" * 5000, "\n", "=", "null"]
PIECES += ["[]", "{}", "é", "²", ".", "-", "0.0", "(", "\0", "1e30", '"a"', "true"]


def samples(folder):
    """By name, a file to damage, and what is then fitted."""
    write_frames(folder / "a.xyz", [curve.frame(volume, xc="PBE") for volume in VOLUMES])
    stage = {"volume": VOLUMES, "energy": list(map(energy, VOLUMES))}
    stage |= {"stress": [[[1, 0, 0], [0, 1, 0], [0, 0, 1]]] * 7}
    stage |= {"structure": [{"sites": [{"species": [{"element": "Al"}]}]}]}
    moved = "CELL_PARAMETERS (bohr)\n0 4 4\n4 0 4\n4 4 0\nATOMIC_POSITIONS (crystal)\nAl1 0 0 0\n"
    bands = "  k = 0 bands (ev):\n\n  -1.0 2.0 3.0\n\n"
    return {
        "a.xyz": (folder / "a.xyz").read_text(),
        "pw/a.out": curve.pw_output(16)
        .replace("     End of", moved + "End of")
        .replace("!", bands + "!"),
        "pw/a.in": "&system ecutwfc=30 degauss=7.3d-3\nK_POINTS automatic\n6 6 6\n"
        "CELL_PARAMETERS angstrom\n0.0 2.0 2.0\n2.0 0.0 2.0\n2.0 2.0 0.0\n",
        "vasp/OSZICAR": curve.oszicar(16, steps=2),
        "vasp/CONTCAR": curve.poscar(16),
        "vasp/INCAR": "NSW = 9\nIBRION = 2\nISMEAR = 1\nSIGMA = 0.1\nENCUT = 400\nPSTRESS = 1\n",
        "log": curve.lammps_log(),
        "a.dat": curve.eosfit("System rhombohedral\nFormat 1 P a sigA alpha", "{} {} .1 80".format),
        "a.json": json.dumps({"static": stage}),
        "grep": "".join(f"v_{v}/OSZICAR: 1 F= -1 E0= {energy(v)}\n" for v in VOLUMES),
        "table": "V E\n" + TABLE,
    }


def fuzz(folder, seeds):
    texts = samples(folder)
    for seed in seeds:
        chance = random.Random(seed)
        name = chance.choice(list(texts))
        words = re.split(r"([\s,=\[\]{}]+)", texts[name])
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(words))
            words[place : place + chance.choice([1, 1, 1, 6])] = [chance.choice(PIECES + words[:9])]
        with suppress(InputError):
            fit_damaged(folder, texts, name, "".join(words)).model_dump_json()


def fit_damaged(folder, texts, name, text):
    top = name.partition("/")[0]
    for other in (other for other in texts if other.partition("/")[0] == top):
        write(folder / other, text if other == name else texts[other])
    return fit_files(folder / top)


@pytest.mark.parametrize(
    ("name", "old", "new", "failure"),
    [
        ("a.json", "[[[1,", "[[[" + "9" * 400 + ",", None),
        ("a.xyz", "energy=", "energy=*** old=", "energy_overflow"),
        ("a.xyz", "1\n", "9" * 400 + "\n", "unreadable"),
        ("pw/a.out", "0 4 4", "0 1e999 4", "unreadable"),
        ("pw/a.in", "6 6 6", "6 6 " + "9" * 5000, None),
        ("table", "V E\n", "0.0 x\n", "bad_row"),
    ],
    ids=range(6),
)
def test_what_fuzzing_found(tmp_path, name, old, new, failure):
    texts = samples(tmp_path)
    assert old in texts[name]
    result = fit_damaged(tmp_path, texts, name, texts[name].replace(old, new, 1))
    assert result.points[0].failure == failure


@pytest.mark.slow
def test_damaged_files_give_a_result_or_a_message(tmp_path):
    fuzz(tmp_path, range(300))

"""One table, saved in many ways, gives the same points."""

import gzip
import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from eos_workflows.errors import InputError
from eos_workflows.readers.fit_files import fit_files
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.known_formats import TABLE, format_of
from eos_workflows.readers.tables import TableOptions
from eos_workflows.readers.tables.cells import parse_number
from eos_workflows.readers.tables.grid import MAX_LINES, grid_of
from eos_workflows.readers.tables.headers import parse_heading
from eos_workflows.readers.tables.reader import read_table

ROWS = [(8.0, -4.65), (8.5, -5.05), (9.0, -5.3), (9.6, -5.48), (10.2, -5.575), (10.9, -5.59)]
BOHR3, RYDBERG = 0.529177210544**3, 13.605693122990


def lines(pattern, volume_unit=1, energy_unit=1):
    return "".join(
        pattern.format(v=v / volume_unit, e=e / energy_unit, f=e - 0.01, n=n) + "\n"
        for n, (v, e) in enumerate(ROWS)
    )


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    options = TableOptions(**options)
    return read_table(grid_of(data, "t", options.sheet), "t", options, split=False)[0]


def assert_is_the_table(points, notices):
    numbers = [number for point in points for number in (point.volume, point.energy)]
    assert numbers == pytest.approx([number for row in ROWS for number in row], rel=1e-8)
    assert notices == []


PLAIN = lines("{v} {e}")
ATOMIC = lines("{v} {e}", BOHR3, RYDBERG)
CSV = "V (Å^3),Energy [eV]\n" + lines("{v},{e}")
WAYS = {
    "bare": PLAIN,
    "csv": CSV,
    "tsv": "volume\tenergy\n" + lines("{v}\t{e}"),
    "aligned with tabs": PLAIN.replace(" ", "\t").replace("8.5\t", "8.5\t\t"),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "code page and crlf": CSV.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": "sep=;\nV;E\n" + lines("{v};{e}").replace(".", ","),
    "decimal commas and spaces": PLAIN.replace(".", ","),
    "quoted decimal commas": lines('"{v}","{e}"').replace(".", ","),
    "fortran": lines("{v:.6E} {e:.6E}").replace("E", "D"),
    "unicode minus": PLAIN.replace("-", "−").replace(" ", "\u00a0"),
    "accounting minus": lines("{v};{e})").replace("-", "("),
    "trailing commas": lines("{v} {e},"),
    "two-word title": f"EOS data\n# ecutwfc 40 Ry\n{PLAIN}",
    "comments and blanks": lines("{v} {e}  # fine\n\n# 7.0 -1.0"),
    "totals": "run,V,E\n" + lines("r{n},{v},{e}") + "Mean,9.4,-5.3\n",
    "columns swapped": "E,V\n" + lines("{e},{v}"),
    "other columns": "a,V,E_zpe,E,E_fit\n" + lines("3.{n},{v},0.1,{e},{f}"),
    "pandas": ",V,E\n" + lines("{n},{v},{e}"),
    "R": '"V" "E"\n' + lines('"{n}" {v} {e}'),
    "numbered": lines("{n} {v} {e}"),
    "markdown": "| V | E |\n|---|---|\n" + lines("| {v} | {e} |"),
    "latex": "$V$ (\\AA$^3$) & $E$ (eV) \\\\\n" + lines("{v} & ${e}$ \\\\"),
    "quoted lines": lines('"{v} {e}"'),
    "on its side": "V 8 8.5 9 9.6 10.2 10.9\nE -4.65 -5.05 -5.3 -5.48 -5.575 -5.59\n",
    "units in brackets": f"# V (a.u.^3) Energy [Ry]\n{ATOMIC}",
    "units on a second line": f"V E\nbohr^3 Ry\n{ATOMIC}",
    "units in words": f"cell volume in bohr^3 total energy in Ry\n{ATOMIC}",
    "units in a remark": f"# energies in Ry, volumes in bohr^3\n{ATOMIC}",
    "units in each row": lines("V={v} bohr^3 E={e} Ry", BOHR3, RYDBERG),
}


def test_titles_and_keywords_are_passed_over_with_a_warning():
    data = read(f"Cu fcc 4 atoms 500 eV\n2024-01-05\n6\nDATA\n{PLAIN}END\nB0 = 210.3\n")
    assert [notice.code for notice in data.notices] == ["columns_assumed"]
    assert_is_the_table(data.points, [])


@pytest.mark.parametrize("way", WAYS)
def test_text(way, tmp_path):
    data = read(WAYS[way])
    assert_is_the_table(data.points, data.notices)
    (tmp_path / "t").write_bytes(WAYS[way] if isinstance(WAYS[way], bytes) else WAYS[way].encode())
    assert format_of(UserFile(tmp_path / "t"), "calculations") is TABLE


def workbook(path, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_files_give_one_result_and_one_id(tmp_path):
    volumes, energies = zip(*ROWS, strict=True)
    margin = [["Results"], [], [None, "V", "E (eV)"], *([None, *row] for row in ROWS)]
    workbook(tmp_path / "cells.xlsx", notes=[["none"]], data=margin)
    workbook(tmp_path / "pasted.xlsx", data=[[line] for line in PLAIN.split("\n")])
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress(CSV.encode()))
    (tmp_path / "lists.json").write_text(json.dumps({"volumes": volumes, "energies": energies}))
    (tmp_path / "rows.json").write_text("\n".join(json.dumps({"V": v, "E": e}) for v, e in ROWS))
    results = [fit_files(path) for path in tmp_path.iterdir()]
    for result in results:
        assert_is_the_table(result.points, result.input_warnings)
    assert len({(result.id, result.fit.b0) for result in results}) == 1


def test_sheets(tmp_path):
    other = [(v, 2 * e) for v, e in ROWS]
    content = workbook(tmp_path / "b.xlsx", lda=other, pbe=ROWS).read_bytes()
    assert "--sheet" in read(content).notices[0].message
    chosen = read(content, sheet="pbe")
    assert_is_the_table(chosen.points, chosen.notices)
    with pytest.raises(InputError, match="no sheet 'x'"):
        read(content, sheet="x")


def test_atomate_eos_document_is_per_cell(tmp_path):
    document = {
        "volumes": [2 * v for v, _ in ROWS],
        "energies": [2 * e for _, e in ROWS],
        "results": {},
        "structure": {"sites": [{}, {}]},
    }
    (tmp_path / "eos.json").write_text(json.dumps(document))
    result = fit_files(tmp_path / "eos.json")
    assert_is_the_table(result.points, result.input_warnings)
    assert (result.basis, result.natoms) == ("atom", 2)


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize("damaged", ["9.3 ******", "9.3", "9.3 nan", "nan -5.4", "9.3 -5.O4"])
def test_a_damaged_row_is_named(place, damaged):
    rows = PLAIN.splitlines()
    rows.insert(place, damaged)
    data = read("\n".join(rows))
    bad = data.points.pop(place)
    assert (bad.label, bad.used, bad.failure) == (f"line {place + 1}", False, "bad_row")
    assert_is_the_table(data.points, data.notices)


@pytest.mark.parametrize(
    ("cell", "value", "sigma"),
    [
        ("-.48773847E+01", -4.8773847, None),
        ("112.981(2)", 112.981, 0.002),
        ("1.20(15)e2", 120, 15),
        ("112,981 ± 0,002", 112.981, 0.002),
        ("1,234.5", 1234.5, None),
        ("1.234,5", 1234.5, None),
        ("1\u202f234,5", 1234.5, None),
    ],
)
def test_numbers(cell, value, sigma):
    assert parse_number(cell)[:2] == pytest.approx((value, sigma))


@pytest.mark.parametrize("cell", ["1e999", "inf", "1.2.3", "5.575,", "1_0", "12.03.2024", "²³x"])
def test_not_numbers(cell):
    assert parse_number(cell) is None


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_float_survives(number, mark):
    assert parse_number(repr(number).replace(".", mark).replace("e", "D")).value == number


@pytest.mark.parametrize(
    ("text", "role", "unit", "per_atom"),
    [
        ("V (Å^3)", "volume", "Å^3", False),
        ("P_GPa", "pressure", "GPa", False),
        ("P/eV/A^3", "pressure", "eV/A^3", False),
        ("sigmaP", "sigma_pressure", None, False),
        ("V_err", "sigma_volume", None, False),
        ("E_per_atom_meV", "energy", "meV", True),
        ("E(sigma->0) [eV/atom]", "energy", "eV", True),
        ("EnergyRy", "energy", "Ry", False),
        ("V/V0", "volume_scale", None, False),
        ("Energy cutoff (eV)", "cutoff", "eV", False),
        ("H (eV)", "enthalpy", "eV", False),
        ("E_fermi", None, None, False),
    ],
)
def test_headings(text, role, unit, per_atom):
    heading = parse_heading(text)
    assert (heading.role, heading.unit, heading.per_atom) == (role, unit, per_atom)


PIECES = ["V", "E", "P", "T", "sigma", "cells", "atoms", "(Ry)", "F=", "E0=", "#", '"', "nan", "-"]
PIECES += ["0", "1", "8.5", "-4,2", "1e300", "2(1)", ",", ";", "\t", "\n", "\n", "\n8 -4\n"]


@given(st.lists(st.sampled_from(PIECES), max_size=40))
def test_any_text_gives_points_or_a_message(pieces):
    try:
        points = read(" ".join(pieces)).points
    except InputError as error:
        assert str(error).startswith("t")
    else:
        assert all(point.volume > 0 for point in points if point.used)


def test_limits(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(130 << 20))
    bomb = (tmp_path / "bomb.xlsx").read_bytes()
    for content in ("1 2\n" * (MAX_LINES + 1), "1 " * 600, "1" * 30_000, bomb):
        with pytest.raises(InputError, match="too large"):
            read(content)

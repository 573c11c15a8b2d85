import pytest
from openpyxl import Workbook

from eos_workflows.errors import InputError
from eos_workflows.readers.reference import NotAReferenceTable, read_references

EXPECTED = [("Al", 16.48, 78.08, 4.57), ("Si", 20.453, 88.5, 4.31)]
TABLES = {
    "plain": b"system,v0,b0,b0_prime\nAl,16.48,78.08,4.57\nSi,20.453,88.5,4.31\n",
    "primes": "Values\n\nMaterial\tB₀′\tB₀ (GPa)\tV₀ (Å³/atom)\r\nAl\t4.57\t78.08\t16.48\r\n"
    "Si\t4.31\t88.5\t20.453\r\n".encode("utf-16"),
    "semicolons": b"name;V0;K0 [kbar];K0'\nAl;16,48;780,8;4,57\nSi;20,453;885;4,31\n",
    "commented": b"# element V0 (A^3/atom) B0 (GPa) B1\nAl 16.48 78.08 4.57\nSi 20.453 88.5 4.31\n",
    "headerless": b"# WIEN2k\nAl 16.48 78.08 4.57\nSi 20.453 88.5 4.31\n",
    "lattice": b"name,a,b,V0,B0,B0'\nAl,4,4,16.48,78.08,4.57\nSi,5,5,20.453,88.5,4.31\n",
}


def read(tmp_path, content):
    (tmp_path / "table.txt").write_bytes(content)
    return read_references(tmp_path / "table.txt")


def numbers(entries):
    return [(e.name, e.v0, round(e.b0, 9), e.b0_prime) for e in entries]


@pytest.mark.parametrize("style", TABLES)
def test_every_way_of_saving_gives_the_same_values(tmp_path, style):
    assert numbers(read(tmp_path, TABLES[style])) == EXPECTED


def test_workbook(tmp_path):
    book = Workbook()
    for row in [("name", "V0", "B0", "B0'"), *EXPECTED]:
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    assert numbers(read_references(tmp_path / "table.xlsx")) == EXPECTED


def test_formula_and_space_group_are_normalised(tmp_path):
    (entry,) = read(tmp_path, b"formula,space group,v0,b0,bp\nO4Mg4,Fm-3m,9.3,160,4.1\n")
    assert (entry.name, entry.formula, entry.space_group) == ("MgO", "MgO", 225)


def test_a_row_without_values_is_kept_by_name(tmp_path):
    _, gap = read(tmp_path, b"name,v0,b0,bp\nAl,16.48,78.08,4.57\nSi,,n/a,\n")
    assert (gap.name, gap.status) == ("Si", "failed")


@pytest.mark.parametrize(
    ("header", "message"), [(b"V0 (A^3/cell),B0", "per atom"), (b"V0,B0 (psi)", "no unit")]
)
def test_units_that_would_mislead_are_refused(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, b"name," + header + b",B1\nAl,16.48,78.08,4.57\nSi,20.4,88.5,4.3\n")


def test_a_curve_under_a_comment_on_its_fit_is_no_reference_table(tmp_path):
    with pytest.raises(NotAReferenceTable):
        read(tmp_path, b"# V0 B0 B1\n# 16.5 78 4.6\n15 -3.70\n16 -3.74\n17 -3.74\n18 -3.71\n")

"""Columns, units and options; and each guess that could be wrong is spoken of."""

import numpy as np
import pytest
from ase.eos import birchmurnaghan
from ase.units import Bohr, GPa, Ry
from pydantic import ValidationError

from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.errors import InputError
from eos_workflows.readers.fit_files import fit_files, read_results
from eos_workflows.readers.tables import TableOptions

V0, B0 = 16.0, 80.0
V = V0 * np.linspace(0.88, 1.12, 9)


def energy(volumes):
    return birchmurnaghan(volumes, -4.0, B0 * GPa, 4.5, V0)


E = energy(V)
P = (energy(V - 1e-4) - energy(V + 1e-4)) / 2e-4 / GPa


def text(header, *columns):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return header + "\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def fit(tmp_path):
    def fit(content, **options):
        (tmp_path / "t.dat").write_text(content)
        return fit_files(tmp_path / "t.dat", TableOptions(**options))

    return fit


@pytest.fixture
def poscar(tmp_path):
    a = (2 * V0) ** (1 / 3)
    lines = f"\n1\n{a} 0 0\n0 {a} 0\n0 0 {a}\nNi Al\n1 1\nDirect\n0 0 0\n.5 .5 .5\n"
    (tmp_path / "POSCAR").write_text("NiAl" + lines)
    return tmp_path / "POSCAR"


def message(result, code):
    return next(notice.message for notice in result.warnings if notice.code == code)


def assert_right(result):
    assert (result.fit.v0, result.fit.b0) == pytest.approx((V0, B0), rel=1e-5)
    assert result.input_warnings == []


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (text("", 4 * V, 4 * E), {"atoms": 4}),
        (text("V/atom E/atom", V, E), {"atoms": 4}),
        (text("V E(eV/atom)", 4 * V, E), {"atoms": 4}),
        (text("V E natoms", V * (n := np.arange(9) % 3 + 1), E * n, n), {}),
        (text("", V / Bohr**3, E / Ry), {"length_unit": "bohr", "energy_unit": "Ry"}),
        (text("V(cm3/mol) E(kJ/mol)", V * 0.602214076, E * 96.4853321), {}),
        (text("P(kbar) V", 10 * P, V), {}),
        (text("", 7, P * 1e3, V), {"columns": "-,pressure,volume", "pressure_unit": "MPa"}),
        (text("", np.cbrt(2 * V), E), {"lattice": "bcc", "atoms": 1}),
        (text("P V f F", P, V, V0 / V - 1, B0 + P), {}),
        (text("U V E", 4.0, V, E), {}),
        (text("V E T", V, E, 295 + np.arange(9)), {}),
    ],
)
def test_bases_and_units(fit, content, options):
    assert_right(fit(content, **options))


def test_the_basis_and_the_columns_are_stated(fit):
    result = fit(text("P_GPa x V", P, 1, V))
    assert result.basis == "cell"
    assert "1 = pressure in GPa, 3 = volume in Å³* (* assumed)" in result.source["description"]


def test_lattice_parameters_give_a_lattice_parameter(fit):
    result = fit(text("a(A) E", np.cbrt(4 * V), E), lattice="fcc", atoms=1, formula="Al")
    assert result.lattice.a == pytest.approx(4.0)
    assert (result.formula, result.composition) == ("Al", {"Al": 1})


@pytest.mark.parametrize(
    ("role", "values", "percent"),
    [
        ("volume_strain", V / V0 - 1, False),
        ("linear_strain", np.cbrt(V / V0) - 1, False),
        ("linear_strain", 100 * (np.cbrt(V / V0) - 1), True),
        ("volume_scale", V / V0, False),
        ("linear_scale", np.cbrt(V / V0), False),
    ],
)
def test_strains(fit, poscar, role, values, percent):
    table = text("", values, 2 * E)
    result = fit(table, columns=f"{role},energy", reference=poscar, percent=percent)
    assert_right(result)
    assert (result.formula, result.space_group.number) == ("AlNi", 221)


@pytest.mark.parametrize(
    ("content", "options", "advice"),
    [
        (text("", V / V0 - 1, E), {}, "linear_strain or volume_strain"),
        (text("", V / V0, E), {}, "like scale factors"),
        (text("strain E", V / V0 - 1, E), {}, "linear or by volume"),
        (text("", V / V0 - 1, E), {"columns": "volume_strain,energy"}, "--reference"),
        (text("", 100 * (V / V0 - 1), E), {"columns": "volume_strain,energy"}, "--percent"),
        (text("alat E", np.cbrt(V), E), {}, "--lattice"),
        (text("a c E", np.cbrt(V), 5.1, E), {"lattice": "sc"}, "several lattice parameters"),
        (text("V E", V, E), {"lattice": "fcc"}, "does not apply"),
        (text("V E(eV/atom)", V, E), {}, "--atoms"),
        (text("V H", V, E), {}, "which column is the energy"),
        (text("P V", P, V, 1), {}, "--columns"),
        (text("V E(GPa)", V, E), {}, "no unit of that"),
        (text("V E sigmaE", V, E, -1), {}, "negative"),
        (text("V P T", V, P, 300 + 20 * np.arange(9)), {}, "--where 'T="),
        (text("", V, E) + "1,234 -3.5\n", {}, "decimals or thousands"),
        (text("", V, E), {"columns": "volume,-,energy"}, "names 3 columns"),
        (text("V E", V, E), {"where": ["x=1"]}, "no column 'x'"),
        (text("V E", V, E), {"formula": "copper"}, "not a chemical formula"),
        ("V E\n", {}, "no rows of numbers"),
    ],
)
def test_refusals_name_the_way_out(fit, content, options, advice):
    with pytest.raises(InputError, match=advice):
        fit(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "code", "advice"),
    [
        (text("", np.cbrt(4 * V), E), {}, "lattice_or_volume", "--lattice"),
        (text("", np.cbrt(32 * V) / Bohr, E), {}, "lattice_or_volume", "--lattice"),
        (text("", V, E, P), {}, "columns_assumed", "--columns"),
        (text("", V, P), {}, "columns_assumed", "--columns"),
        (text("smearing V E0", 0.1, V, E), {}, "columns_assumed", "free energy"),
        (text("V E sigma", V, E, 0.01), {}, "columns_assumed", "smearing"),
        (text("V E", V, E * 1e3), {}, "implausible_b0", "--energy-unit"),
        (text("V E P", V, E, 10 * P), {}, "pressure_mismatch", "--pressure-unit"),
        (text("V E", V / Bohr**3, E / Ry), {}, "unit_doubtful", "--length-unit"),
        (text("V E(Ry)", V / Bohr**3, E / Ry), {}, "unit_doubtful", "--length-unit"),
        (text("# all in Hartree\nV E", V, E), {}, "unit_doubtful", "--energy-unit"),
        (text("V E(J)", V, E), {}, "unit_doubtful", "--energy-unit"),
        (text("V E(meV)", V, E), {"energy_unit": "eV"}, "unit_doubtful", "header gives"),
        (text("V E_lda E_pbe", V, E, E), {}, "several_data_sets", "--columns=volume,-,energy"),
        (text("", V, E) + text("", V, E + 1), {}, "several_data_sets", "block=1"),
        (text("V P dP", V, P, 0.1 * np.arange(9)), {}, "zero_uncertainty", "line 2"),
        (
            text("", np.cbrt(4 * V), E),
            {"lattice": "fcc", "atoms": 4},
            "primitive_cell_assumed",
            "sc",
        ),
    ],
)
def test_doubts_name_the_option(fit, content, options, code, advice):
    assert advice in message(fit(content, **options), code)


def test_stacked_sets(fit, tmp_path):
    assert_right(fit(text("", V, 2 * E) + text("", V, E), where=["block=2"]))
    content = text("phase V E", "bcc", V, 2 * E) + text("", "fcc", V, E)
    with pytest.raises(InputError, match="--where 'phase=bcc'"):
        fit(content)
    assert_right(fit(content, where=["phase=fcc"]))
    both = {result.name: result.fit.b0 for result in read_results(tmp_path / "t.dat")}
    assert both == pytest.approx({"bcc": 2 * B0, "fcc": B0})


@pytest.mark.parametrize("total", [False, True])
def test_supercell_rows_come_to_one_basis(fit, total):
    content = "cells V E" + "".join(
        text("", n, 2 * V * n**total, 2 * E * n**total) for n in (1, 8, 27)
    )
    result = fit(content, atoms=2)
    assert_right(result)
    assert {point.settings.cells for point in result.points} == {1, 8, 27}
    assert "finite_size" in result.corrections


def test_a_smearing_sweep_in_rydberg_is_extrapolated(fit):
    content = "degauss V(A^3) E(Ry)" + "".join(
        text("", width, V, (E - 0.01 * V * (width * Ry) ** 2) / Ry)
        for width in (0.01, 0.02, 0.03, 0.04)
    )
    result = fit(content)
    assert result.points[0].settings.smearing == pytest.approx(0.01 * Ry)
    assert result.corrections["smearing"].fit.v0 == pytest.approx(V0, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": "volume,enrgy"},
        {"columns": "volume,energy,energy"},
        {"columns": "energy,pressure"},
        {"energy_unit": "GPa"},
        {"atoms": 0},
        {"where": ["T"]},
    ],
)
def test_wrong_options(options):
    with pytest.raises(ValidationError):
        TableOptions(**options)


QE = {"lattice": "fcc", "atoms": 2, "length_unit": "bohr", "energy_unit": "Ry"}


@pytest.mark.parametrize(
    ("table", "options", "v0", "b0", "b0_prime"),
    [
        ("phonopy_Si", {"atoms": 8}, 20.4550, 88.74, 4.312),
        ("phonopy_Cu", {"atoms": 4}, 11.3461, 167.06, 4.980),
        ("qe_alat_Si", QE, 19.7087, 93.94, 4.125),
        ("mp149_Si_eight_fits", {}, 20.4562, 87.17, 4.269),
    ],
)
def test_real_tables(shared_data, table, options, v0, b0, b0_prime):
    result = fit_files((shared_data / "tables" / table).iterdir(), TableOptions(**options))
    fit = result.fit
    assert (round(fit.v0, 4), round(fit.b0, 2), round(fit.b0_prime, 3)) == (v0, b0, b0_prime)
    assert (result.basis, result.input_warnings) == ("atom", [])


def test_real_tables_that_need_care(shared_data):
    def fit(table, options=None, **table_options):
        paths = (shared_data / "tables" / table).iterdir()
        return fit_files(paths, TableOptions(**table_options), AnalysisOptions(fit=options or {}))

    assert "--lattice" in message(fit("qe_alat_Si"), "lattice_or_volume")
    assert fit("eosfit_example").input_warnings == []

    quartz = fit("quartz_Angel").fit
    assert (round(quartz.v0, 3), round(quartz.b0, 2), round(quartz.b0_prime, 2)) == (
        112.984,
        37.1,
        6,
    )

    bridgmanite = fit("bridgmanite_Lundin_csv", {"fixed": {"v0": 162.3, "b0_prime": 4}})
    assert bridgmanite.fit.b0 == pytest.approx(261.3, abs=0.05)
    assert "-,-,-,-,pressure,sigma_pressure,volume" in message(bridgmanite, "several_data_sets")
    assert all(point.used for point in bridgmanite.points)

    with pytest.raises(InputError, match="not one isotherm"):
        fit("MgO_Dewaele_PVT")
    assert message(fit("MgO_Dewaele_PVT", columns="-,-,-,pressure,-,volume"), "temperature_varies")
    cold = fit("MgO_Dewaele_PVT", where=["T=300"])
    assert len(cold.points) == 20
    assert message(cold, "zero_uncertainty")

import io
import sys

import pytest
from rich.cells import cell_len

from eos_workflows.report.terminal import print_result, print_results
from tests.report.samples import KINDS, changed, sample


def fits_one_screen(text):
    return len(text.splitlines()) <= 24 and max(map(cell_len, text.splitlines())) <= 80


@pytest.mark.parametrize("kind", KINDS)
def test_result_fits_one_screen_and_names_every_code(kind, capsys):
    result = sample(kind)
    print_result(result)
    text = capsys.readouterr().out
    assert fits_one_screen(text)
    assert "\x1b" not in text
    assert all(notice.code in text for notice in [*result.warnings, result.error] if notice)


def test_answer_comes_first_with_units(capsys):
    print_result(sample("plain"))
    title, volume, modulus, *_ = capsys.readouterr().out.splitlines()
    assert title == "plain (Cu, Fm-3m): ok"
    assert float(volume.split()[2]) == pytest.approx(12, abs=0.01) and volume.endswith("Å³/atom")
    assert float(modulus.split()[2]) == pytest.approx(140, abs=0.5) and modulus.endswith("GPa")


def test_per_cell_and_fixed_values_say_so(capsys):
    print_result(sample("pressures"))
    text = capsys.readouterr().out
    assert "Å³/cell" in text and "4.8 (fixed)" in text and "E0" not in text


def test_thermal_properties_have_a_table_and_a_line(capsys):
    result = sample("thermal")
    state = result.thermal.nearest_to_ambient()
    print_result(result, full=True)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    (row,) = [row for row in rows if row[:2] == ["300", "0"]]
    expected = [state.volume, 1e6 * state.alpha, state.b_t, 96485 * state.c_p]
    assert list(map(float, row[2:])) == pytest.approx(expected, rel=1e-3)
    assert f"B_T = {state.b_t:.4g} GPa" in str(result)


def test_full_prints_every_warning_as_it_is(capsys):
    print_result(sample("hostile"), full=True)
    assert capsys.readouterr().out.count("[bold]") >= 12


def test_one_volume_sweep_lists_its_steps(capsys):
    print_result(sample("one-volume"))
    (row,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("  300 eV")]
    assert float(row.split()[2]) == pytest.approx(240 * (1 - (300 / 800) ** 3), abs=1e-3)


def test_thousands_of_results_fit_one_screen_with_failures_first(capsys):
    many = [changed(sample("plain"), name=f"合金-{'x' * 60}-{n}") for n in range(3000)]
    print_results([*many, sample("hostile"), sample("too-few")], see_all="--everything")
    text = capsys.readouterr().out
    assert fits_one_screen(text)
    assert "failed: too_few_points" in text.splitlines()[1]
    shown = text.count("合金") + 2  # the failure and the one with warnings
    assert f"{3002 - shown:,} more" in text and "--everything" in text
    assert "3,002 results: 3,000 ok, 1 warning, 1 failed." in text


def test_full_table_keeps_whole_names_when_piped(capsys):
    names = [f"{'x' * 60}-{n}" for n in range(50)]
    print_results([changed(sample("plain"), name=name) for name in names], full=True)
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:51]] == names


def test_table_marks_per_cell_volumes_among_per_atom_ones(capsys):
    print_results([sample("plain"), sample("per-cell")])
    heading, per_atom, per_cell, *_ = capsys.readouterr().out.splitlines()
    assert "Å³/atom" in heading and "/cell" not in per_atom and "/cell" in per_cell


def test_ascii_terminal(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    print_result(sample("hostile"))
    assert b" +- " in stream.buffer.getvalue() and b"A^3/atom" in stream.buffer.getvalue()

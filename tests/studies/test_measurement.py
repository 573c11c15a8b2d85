"""A computed result against measured points at their own temperatures."""

import json

import numpy as np
import pytest
from ase.build import bulk

from eos_workflows import (
    InputError,
    TableOptions,
    ThermalOptions,
    compare_results,
    compute,
    fit_files,
    with_thermal,
)
from eos_workflows.cli.main import main

DEBYE = ThermalOptions(debye_temperature=320, gamma=2.0, q=1.0)


@pytest.fixture(scope="module")
def copper():
    return compute(bulk("Cu"), "emt", strain={"pressures": [0, 40]})


def measure(result, path, temperatures, header="P,V,T,sigV", swelling=1.0):
    """Write the states of the result's own thermal model as a table of a four-atom cell."""
    grid = DEBYE.model_copy(update={"temperatures": temperatures, "pressures": [0, 8, 15, 25, 35]})
    rows = [
        (state.pressure, 4 * swelling * state.volume, state.temperature, 0.02)
        for state in with_thermal(result, grid).thermal.states
    ]
    columns = header.count(",") + 1
    np.savetxt(path, np.array(rows)[:, :columns], delimiter=",", header=header, comments="")
    return fit_files(path, TableOptions(atoms=4, isotherm=False))


def test_each_point_is_compared_at_its_own_temperature(copper, tmp_path):
    table = measure(copper, tmp_path / "hot.csv", [300, 900], swelling=1.002)
    points = compare_results(table, copper, thermal=DEBYE).measurement.points
    assert {point.temperature for point in points} == {300, 900}
    for point in points:
        assert point.volume_residual / point.volume == pytest.approx(-0.002, rel=0.01)
        modulus = point.pressure_residual / (point.volume_residual / point.volume)
        assert modulus == pytest.approx(copper.bulk_modulus(point.volume), rel=0.15)
        assert point.measured_volume_uncertainty == pytest.approx(1.96 * 0.02 / 4, rel=1e-3)
        assert 0 < point.computed_volume_uncertainty < 0.005
        assert not point.agrees


def test_a_table_without_temperatures_is_at_300_kelvin_and_says_so(copper, tmp_path):
    table = measure(copper, tmp_path / "room.csv", [300], header="P,V")
    warm = compare_results(copper, table, thermal=DEBYE)
    assert "300 K" in dict(warm.warnings)["compare_temperature_assumed"]
    assert warm.pairs[0].nu < 1e-3
    static = compare_results(copper, table, temperature="static")
    assert static.pairs[0].nu_verdict == "different"
    assert all(point.volume_residual < -0.05 for point in static.measurement.points)


def test_what_the_debye_model_guesses_widens_its_error(copper, tmp_path):
    table = measure(copper, tmp_path / "hot.csv", [900])
    given, guessed = (
        compare_results(copper, table, thermal=options).measurement.points
        for options in (DEBYE, None)
    )
    for known, point in zip(given, guessed, strict=True):
        assert point.computed_volume_uncertainty > 10 * known.computed_volume_uncertainty
        assert point.agrees


def test_a_curve_without_a_minimum_is_compared_where_it_holds(copper, tmp_path):
    dense = compute(bulk("Cu"), "emt", strain={"pressures": [22, 40]})
    table = measure(copper, tmp_path / "room.csv", [300])
    own, other = (compare_results(each, table, temperature="static") for each in (copper, dense))
    for a, b in zip(own.measurement.points, other.measurement.points, strict=True):
        assert b.extrapolated == (b.pressure < 22)
        if not b.extrapolated:
            assert b.volume_residual == pytest.approx(a.volume_residual, abs=2e-3)
    assert "compare_extrapolated" in dict(other.warnings)


def test_volumes_of_another_cell_are_refused(copper, tmp_path):
    measure(copper, tmp_path / "room.csv", [300])
    with pytest.raises(InputError, match="--atoms N"):
        compare_results(copper, fit_files(tmp_path / "room.csv"))


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["compare", *map(str, arguments)])
    return stop.value.code or 0, capsys.readouterr()


def test_the_command_reads_several_temperatures_only_against_a_result(copper, tmp_path, capsys):
    table, saved, reference = (tmp_path / name for name in ("hot.csv", "Cu.json", "ref.csv"))
    measure(copper, table, [300, 900])
    saved.write_text(copper.model_dump_json())
    flags = ["--atoms", 4, "--debye-temperature", 320, "--gamma", 2, "--q", 1]
    status, printed = run(capsys, saved, table, *flags)
    assert (status, "10 of 10 agree" in printed.out, "different" in printed.out) == (0, True, False)
    found = json.loads(run(capsys, saved, table, *flags, "--json")[1].out)["measurement"]
    assert max(abs(point["pressure_residual"]) for point in found["points"]) < 1e-6
    reference.write_text("name,V0,B0,B0_prime\nCu,11.57,134.4,4.2\n")
    status, printed = run(capsys, reference, table, "--atoms", 4)
    assert (status, "not one isotherm" in printed.err) == (2, True)

"""Curves over a range of pressure, against cells that ASE relaxes under the same pressure."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from ase.units import GPa

from eos_workflows import InputError, Result, ThermalOptions, analyse_again, with_thermal
from eos_workflows.cli.main import main
from tests.in_memory import plan, without_circumstances
from tests.model_dft import TARGET, ModelDft, vinet


def relaxed_at(atoms, pressure):
    atoms = atoms.copy()
    atoms.calc = EMT()
    BFGS(FrechetCellFilter(atoms, scalar_pressure=pressure * GPa), logfile=None).run(fmax=1e-5)
    return atoms


def volume_at(atoms, pressure):
    return relaxed_at(atoms, pressure).get_volume() / len(atoms)


def pressures_of(result):
    return [point.pressure for point in result.points if point.used and not point.near_minimum]


@pytest.mark.parametrize(
    ("element", "ends"), [("Ag", [0, 40]), ("Pt", [0, 200]), ("Ni", [0, 3]), ("Cu", [-8, 20])]
)
def test_soft_and_hard_crystals_cover_their_range_with_a_margin(element, ends, compute):
    result = compute(bulk(element), strain={"pressures": ends})
    found = pressures_of(result)
    assert len(found) <= 12
    assert min(found) < ends[0] - 0.3
    assert ends[1] + 1 < max(found) < 1.3 * ends[1] + 8
    assert [result.under_pressure[row].pressure for row in (0, -1)] == ends
    top = result.under_pressure[-1]
    error = abs(top.volume - volume_at(bulk(element), ends[1]))
    assert error < top.uncertainty["volume"] + 1e-5 < 0.003 * top.volume


def test_a_start_far_from_the_range_and_no_stresses_are_no_obstacle(compute):
    engine, relax = {"calculator": "tests.calculators:EnergyOnly"}, {"initial": False}
    result = compute(bulk("Cu", a=3.3), engine, strain={"pressures": [0, 30]}, relax=relax)
    low, high = result.fit.volume_range
    assert low < volume_at(bulk("Cu"), 30) < volume_at(bulk("Cu"), 0) < high


def test_a_range_that_failures_cut_short_says_so(compute, tmp_path):
    (tmp_path / "trouble.json").write_text('{"fail_below": 9.5}')
    engine = {"calculator": "tests.calculators:Troubled", "kwargs": {"folder": str(tmp_path)}}
    result = compute(bulk("Cu"), engine, strain={"pressures": [0, 100]})
    assert "leaves out 100 GPa" in dict(result.warnings)["range_not_covered"]
    assert max(state.pressure for state in result.under_pressure) < 50
    assert result.v0 == pytest.approx(11.57, abs=0.01)


@pytest.mark.parametrize(
    "settings", [{"relax": {"pressure": 150}}, {"strain": {"pressures": [150, 200]}}]
)
def test_a_curve_without_a_minimum_is_a_good_result(settings, compute):
    result = compute(bulk("Cu"), **settings)
    assert result.relaxed_cell.pressure == pytest.approx(150, abs=0.1)
    assert min(pressures_of(result)) > 50
    assert (result.status, result.v0, result.b0, result.lattice) == ("ok", None, None, None)
    volumes = [volume_at(bulk("Cu"), pressure) for pressure in (179, 180, 181)]
    assert result.volume(180) == pytest.approx(volumes[1], rel=5e-4)
    modulus = 2 * volumes[1] / (volumes[0] - volumes[2])
    assert result.bulk_modulus(volumes[1]) == pytest.approx(modulus, rel=0.01)
    point = result.curve_points[2]
    assert result.energy(point.volume) == pytest.approx(point.energy, abs=2e-3)
    state = next(each for each in result.under_pressure if each.pressure == 150)
    assert state.lattice["a"] == pytest.approx(np.cbrt(4 * volume_at(bulk("Cu"), 150)), rel=2e-4)
    again = analyse_again(Result.model_validate_json(result.model_dump_json()))
    assert without_circumstances(again) == without_circumstances(result)


def test_a_small_pressure_leaves_the_minimum_in_the_range(compute):
    result = compute(bulk("Cu"), relax={"pressure": 5})
    assert result.reference_pressure == 0
    assert result.v0 == pytest.approx(volume_at(bulk("Cu"), 0), abs=result.uncertainty.v0)
    assert result.uncertainty.v0 < 0.02


def test_the_shape_follows_the_pressure_and_gives_the_axes(compute):
    atoms = bulk("Cu", "fcc").repeat((1, 1, 2))
    atoms.symbols = "CuAu"
    result = compute(atoms, strain={"pressures": [0, 40]})
    state = next(each for each in result.under_pressure if each.pressure == 20)
    lengths = []
    for pressure in (19, 20, 21):
        cell = relaxed_at(atoms, pressure).cell
        lengths.append([cell.lengths()[0], 3 * cell.volume / cell.area(2)])
    before, at, after = np.array(lengths)
    for axis, length, modulus in zip("ac", at, 2 * at / (before - after), strict=True):
        assert state.lattice[axis] == pytest.approx(length, rel=1e-3)
        assert state.linear_moduli[axis] == pytest.approx(modulus, rel=0.03)
    moduli = {name: axis.linear_modulus for name, axis in result.axes.items()}
    assert 2 / moduli["a"] + 1 / moduli["c"] == pytest.approx(1 / result.b0, rel=0.03)


def test_relaxing_at_zero_pressure_is_the_plan_that_names_none():
    assert plan(relax={"pressure": 0}).id == plan().id


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"strain": {"pressures": [50]}}, "the lowest and the highest"),
        ({"strain": {"pressures": [0, 2e11]}}, "in GPa"),
        ({"strain": {"pressures": [0, 50], "volume": 0.1}}, "only one of"),
        ({"relax": {"pressure": 50, "initial": False}}, "switched off"),
        ({"strain": {"pressures": [0, 50]}, "elastic": {"pressures": 80}}, "outside strain"),
        ({"fit": {"thermal": "linear"}}, "measured tables"),
    ],
)
def test_pressures_that_make_no_sense_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        plan(**settings)


@pytest.mark.slow
@pytest.mark.parametrize(("ends", "start"), [([0, 100], 16.0), ([60, 100], 11.0)])
def test_precision_corrects_the_whole_range(ends, start):
    result = ModelDft().run(volume=start, strain={"pressures": ends}, precision=TARGET)
    assert (result.status, result.precision.reached) == ("ok", True)
    volumes = np.linspace(17, 9, 2001)
    truth = -np.gradient(vinet(volumes), volumes) / GPa
    for state in result.under_pressure:
        error = abs(state.volume - np.interp(state.pressure, truth, volumes))
        assert error < state.uncertainty["volume"] < 0.012 * state.volume


@pytest.mark.slow
def test_the_error_bar_of_a_linear_modulus_covers_a_finite_difference(compute):
    atoms = bulk("Cu", "hcp", a=2.53, c=4.13)
    axes = compute(atoms, strain={"pressures": [30, 120]}).enthalpy.axes
    before, after = (relaxed_at(atoms, pressure).cell.lengths() for pressure in (29.5, 30.5))
    for name, modulus in zip("ac", 1 / np.log(before / after)[::2], strict=True):
        width = axes[name].uncertainty["linear_modulus"]
        assert abs(axes[name].linear_modulus - modulus) < width < 0.02 * modulus


def printed(capsys, folder, command, *results):
    paths = [folder / f"{number}.json" for number in range(len(results))]
    for path, result in zip(paths, results, strict=True):
        path.write_text(result.model_dump_json())
    with pytest.raises(SystemExit):
        main([command, *map(str, paths)])
    return capsys.readouterr().out


@pytest.mark.slow
def test_no_lattice_is_given_beyond_a_change_of_structure(compute, capsys, tmp_path):
    # With EMT, this tetragonal cell becomes cubic between 10 and 15 GPa.
    atoms = Atoms("CuAu", cell=[2.75, 2.75, 3.65], scaled_positions=[[0] * 3, [0.5] * 3], pbc=True)
    result = compute(atoms, strain={"pressures": [0, 40]})
    first, *_, last = result.under_pressure
    assert first.lattice["c"] == pytest.approx(relaxed_at(atoms, 0).cell[2, 2], rel=0.005)
    assert (last.lattice, last.linear_moduli) == ({}, {})
    assert "40 GPa" in dict(result.warnings)["structure_not_interpolated"]
    grid = ThermalOptions(temperatures=[300], pressures=[0, 40])
    states = with_thermal(result, grid).thermal.states
    assert [state.lattice is None for state in states] == [False, True]
    rows = [line.split() for line in printed(capsys, tmp_path, "fit", result).splitlines()]
    assert ["40", "–", "–"] in [row[:1] + row[-2:] for row in rows]


@pytest.mark.slow
def test_stability_beyond_the_computed_pressures_is_marked(compute, capsys, tmp_path):
    fcc = compute(bulk("Cu"), strain={"pressures": [0, 60]})
    hcp = compute(bulk("Cu", "hcp", a=2.53, c=4.13), strain={"pressures": [30, 60]})
    assert " 0.00* to 34.3" in printed(capsys, tmp_path, "transition", fcc, hcp)

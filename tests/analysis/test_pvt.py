"""Fits of measured P-V-T tables, against published parameters and independent formulas."""

import json

import numpy as np
import pytest
from scipy import constants
from scipy.integrate import quad
from scipy.optimize import least_squares

from eos_workflows import (
    AnalysisOptions,
    FitOptions,
    InputError,
    Result,
    TableOptions,
    ThermalOptions,
    analyse_again,
    fit_files,
    with_thermal,
)
from eos_workflows.cli.main import main

MGO = "tables/MgO_Dewaele_PVT/PVT_MgO_Dewaele_et_al_2000.dat"
TRUTH = {"v0": 9.3, "b0": 160, "b0_prime": 4.1, "debye_temperature": 760, "gamma": 1.5, "q": 1.2}


def fit(path, table=None, **options):
    options = FitOptions(**{"thermal": "mie_gruneisen_debye", **options})
    return fit_files(path, TableOptions(**table or {}), AnalysisOptions(fit=options))


def birch(volume, v0, b0, b0_prime):
    x = (v0 / volume) ** (1 / 3)
    return 1.5 * b0 * (x**7 - x**5) * (1 + 0.75 * (b0_prime - 4) * (x**2 - 1))


def true_pressure(volume, temperature, reference=300):
    v0, b0, b0_prime, theta0, gamma0, q = TRUTH.values()
    gamma = gamma0 * (volume / v0) ** q
    theta = theta0 * np.exp((gamma0 - gamma) / q)

    def energy(t):
        integral = quad(lambda x: x**3 / np.expm1(x), 0, theta / t)[0]
        return 9 * constants.k * t * (t / theta) ** 3 * integral

    heat = gamma * (energy(temperature) - energy(reference)) / (volume * 1e-30) / 1e9
    return birch(volume, v0, b0, b0_prime) + heat


STATES = np.array(
    [(true_pressure(v, t), v, t) for t in (100, 300, 900, 2000) for v in np.linspace(7, 9.2, 8)]
)


def table(tmp_path, rows=STATES, header="P,V,T"):
    path = tmp_path / "pvt.csv"
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return path


def test_iron_gives_the_published_parameters_and_errors(shared_data):
    columns = "pressure=pressure_gpa_fit,volume=volume_a3_conventional_cell,temperature=17"
    found = fit(shared_data / "pvt/iron_Zhang.csv", {"atoms": 2, "columns": columns}).thermal_fit
    published = [(22.437 / 2, 0.033 / 2), (174.7, 1.7), (4.790, 0.014), (1209, 73), (2.86, 0.10)]
    for name, (value, sigma) in zip(TRUTH, [*published, (0.84, 0.05)], strict=True):
        assert getattr(found, name) == pytest.approx(value, abs=sigma / 10)
        assert found.stderr[name] == pytest.approx(sigma, rel=0.1)


def test_magnesite_agrees_with_its_paper(shared_data):
    published = {
        "b0": (105, 2),
        "b0_prime": (4.49, 0.05),
        "debye_temperature": (850, 200),
        "gamma": (1.7, 0.2),
        "q": (0.9, 0.3),
    }
    path, fixed = shared_data / "pvt/magnesite_Yu.csv", {"v0": 280.71 / 30}
    alike = fit(path, {"atoms": 30}, fixed=fixed, weighted=False).thermal_fit
    weighted = fit(path, {"atoms": 30}, fixed=fixed)
    for name, (value, sigma) in published.items():
        assert getattr(alike, name) == pytest.approx(value, abs=2 * sigma)
        own = weighted.thermal_fit.stderr[name]
        assert getattr(weighted.thermal_fit, name) == pytest.approx(value, abs=2 * own)
    assert weighted.axes["c"].linear_modulus < weighted.axes["a"].linear_modulus / 2
    assert "line 6" in dict(weighted.warnings)["axis_off_curve"]


def test_weighted_magnesite_agrees_with_orthogonal_distance_regression(shared_data):
    # scipy.odr with σP, σV and σT gives B0 = 109.205 GPa and B0′ = 4.2361.
    result = fit(shared_data / "pvt/magnesite_Yu.csv", {"atoms": 30}, fixed={"v0": 280.71 / 30})
    assert [result.b0, result.b0_prime] == pytest.approx([109.205, 4.2361], rel=2e-4)


def test_periclase_agrees_with_its_paper(shared_data):
    fixed = dict(zip(TRUTH, [74.71 / 8, 161, 3.94, 800, 1.45], strict=False))
    result = fit(shared_data / MGO, {"atoms": 8}, fixed=fixed)
    assert result.thermal_fit.q == pytest.approx(0.8, abs=0.1)
    assert result.thermal_fit.stderr["b0"] is None
    assert not result.axes  # its one lattice parameter is the platinum marker's


def test_a_debye_temperature_that_hot_data_cannot_see_is_held_and_named(shared_data):
    result = fit(shared_data / MGO, {"atoms": 8})
    assert "debye_temperature" in result.thermal_fit.fixed
    assert "--fix debye_temperature" in " ".join(n.message for n in result.warnings)
    assert result.b0 == pytest.approx(161, abs=result.uncertainty.b0)


def test_topaz_agrees_with_an_independent_least_squares(shared_data):
    path = shared_data / "pvt/topaz_axes_Gatta.dat"
    result, columns = fit_files(path), np.loadtxt(path, skiprows=5).T

    def independent(volumes, sigmas):
        found = [volumes[0], 160, 4]
        for _ in range(8):
            slopes = (birch(volumes + 1e-4, *found) - birch(volumes, *found)) / 1e-4
            weights = 1 / np.hypot(columns[1], slopes * sigmas)
            misfit = lambda x, w=weights: w * (birch(volumes, *x) - columns[0])  # noqa: E731
            found = least_squares(misfit, found, x_scale="jac").x
        return found

    assert [result.v0, result.b0, result.b0_prime] == pytest.approx(
        independent(*columns[2:4]), rel=1e-4
    )
    for axis, lengths, sigmas in zip("abc", columns[4::2], columns[5::2], strict=True):
        cube, modulus, slope = independent(lengths**3, 3 * lengths**2 * sigmas)
        own = result.axes[axis]
        assert [own.length**3, own.linear_modulus, own.linear_modulus_prime] == pytest.approx(
            [cube, 3 * modulus, 3 * slope], rel=1e-4
        )


def test_exact_data_give_their_parameters_back(tmp_path):
    result = fit(table(tmp_path), {"atoms": 1})
    assert result.thermal_fit.parameters == pytest.approx(TRUTH, rel=1e-5)
    stored = Result.model_validate_json(result.model_dump_json())
    assert stored.thermal_fit.pressure(8, 1500) == pytest.approx(true_pressure(8, 1500))
    assert stored.thermal_fit.volume(true_pressure(8, 1500), 1500) == pytest.approx(8)
    assert stored.pressure(8) == pytest.approx(true_pressure(8, 300))
    assert analyse_again(stored).thermal_fit.b0 == pytest.approx(160, rel=1e-5)


def test_celsius_and_another_reference_temperature(tmp_path):
    rows = [(true_pressure(v, t, 900), v, t - 273.15) for _, v, t in STATES]
    path = table(tmp_path, rows, "P,V,T (°C)")
    found = fit(path, {"atoms": 1}, reference_temperature=900).thermal_fit
    assert found.parameters == pytest.approx(TRUTH, rel=1e-5)


@pytest.mark.parametrize("form", ["vinet", "birch_murnaghan_2nd", "birch_murnaghan_4th", "tait"])
def test_any_form_serves_as_the_reference_isotherm(form, tmp_path):
    result = fit(table(tmp_path), {"atoms": 1}, form=form)
    assert result.thermal_fit.rms < 0.1
    assert result.b0 == pytest.approx(160, rel=0.03)


def test_the_linear_model_needs_no_atoms(tmp_path):
    rows = [(birch(v, 9.3, 160, 4.1) + 0.006 * (t - 300), v, t) for _, v, t in STATES]
    found = fit(table(tmp_path, rows), thermal="linear").thermal_fit
    assert [found.b0, found.alpha_k] == pytest.approx([160, 0.006])


def test_errors_from_all_three_sigmas_match_the_scatter_of_refits(tmp_path):
    rng, sigmas = np.random.default_rng(0), np.array([0.2, 0.01, 0.04]) * np.ones_like(STATES)
    sigmas[:, 2] *= STATES[:, 2]
    fixed, scores, chi2 = {"debye_temperature": 760, "q": 1.2}, [], []
    for _ in range(25):
        rows = np.hstack([rng.normal(STATES, sigmas), sigmas])
        path = table(tmp_path, rows, "P,V,T,sigP,sigV,sigT")
        found = fit(path, {"atoms": 1}, fixed=fixed).thermal_fit
        scores += [(getattr(found, n) - TRUTH[n]) / found.stderr[n] for n in found.correlation]
        chi2.append(found.reduced_chi2)
    assert np.mean(chi2) == pytest.approx(1, abs=0.15)
    assert np.std(scores) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("misprints", [[], [20], [24], [3, 20]])
def test_misprinted_pressures_are_named(misprints, weighted, tmp_path):
    rows = np.column_stack([STATES, np.full(len(STATES), 0.1)])
    rows[:, 0] += np.random.default_rng(1).normal(0, 0.1, len(rows))
    rows[misprints, 0] += 8
    path = table(tmp_path, rows, "P,V,T,sigP")
    result = fit(path, {"atoms": 1}, fixed={"debye_temperature": 760}, weighted=weighted)
    message = dict(result.warnings).get("outlier", "")
    assert [row for row in range(len(rows)) if f"line {row + 2} (" in message] == misprints
    assert (result.status == "ok") == (not misprints)


@pytest.mark.parametrize(("heading", "doubted"), [("T", True), ("T (K)", False), ("T (°C)", False)])
def test_temperatures_that_look_like_celsius_need_their_unit(heading, doubted, tmp_path):
    path = table(tmp_path, STATES[8:] - [0, 0, 275], f"P,V,{heading}")
    result = fit(path, {"atoms": 1}, thermal="linear")
    assert ("Celsius" in dict(result.warnings).get("unit_doubtful", "")) == doubted


def test_a_failed_fit_names_the_rows_that_it_left_out(tmp_path):
    path = tmp_path / "merged_cells.csv"
    rows = [f"{p},{v},{'' if row % 8 else t}" for row, (p, v, t) in enumerate(STATES)]
    path.write_text("\n".join(["P,V,T", *rows]))
    result = fit(path, {"atoms": 1})
    assert result.status == "failed"
    assert "28 of 32" in dict(result.warnings)["points_not_used"]


def test_several_temperatures_without_the_option_name_it(tmp_path):
    with pytest.raises(InputError, match="--thermal mie_gruneisen_debye"):
        fit_files(table(tmp_path))


@pytest.mark.parametrize(
    ("rows", "options", "fixed", "cause"),
    [
        (STATES, {}, {}, "--atoms"),
        (STATES[8:16], {"atoms": 1}, {}, "without --thermal"),
        (STATES * [1, 8, 1], {"atoms": 8}, {"v0": 74.4}, "per atom"),
        (STATES[::7], {"atoms": 1}, {}, "only 5 points"),
        (STATES - [0, 0, 200], {"atoms": 1}, {}, "Celsius"),
        (STATES, {"atoms": 1, "columns": "pressure,volume"}, {}, "a temperature in each row"),
    ],
)
def test_data_that_cannot_be_fitted_say_why(rows, options, fixed, cause, tmp_path):
    result = fit(table(tmp_path, rows), options, fixed=fixed)
    assert result.status == "failed"
    assert cause in result.error.message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed": {"gamma": 1.5}}, "parameter of --thermal mie_gruneisen_debye"),
        ({"thermal": "linear", "fixed": {"theta": 1}}, "the model has v0, b0, b0_prime, alpha_k"),
        ({"reference_temperature": 200}, "with --thermal"),
    ],
)
def test_options_that_do_not_suit_the_model_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        FitOptions(**options)


def test_axes_give_the_volume_where_there_is_none(tmp_path):
    pressures = np.linspace(0, 10, 9)
    a, c = 3 * (1 + pressures / 40) ** (-1 / 12), 5 * (1 + pressures / 20) ** (-1 / 12)
    path = table(tmp_path, np.transpose([pressures, a, c]), "P,a,c")
    with pytest.raises(InputError, match="--lattice hexagonal"):
        fit_files(path)
    options = AnalysisOptions(fit=FitOptions(form="murnaghan"))
    result = fit_files(path, TableOptions(lattice="hexagonal"), options)
    assert result.v0 == pytest.approx(45 * np.sqrt(3) / 2, rel=1e-4)
    assert [axis.linear_modulus for axis in result.axes.values()] == pytest.approx([480, 240])


def test_the_command_takes_the_model_and_fixed_parameters(tmp_path, capsys):
    flags = "--atoms 1 --thermal mie-gruneisen-debye --fix q=1.2,debye_temperature=760 --json"
    with pytest.raises(SystemExit):
        main(["fit", str(table(tmp_path)), *flags.split()])
    found = json.loads(capsys.readouterr().out)["thermal_fit"]
    assert found["gamma"] == pytest.approx(1.5)
    assert list(found["correlation"]) == ["v0", "b0", "b0_prime", "gamma"]


def test_the_fit_evaluates_like_any_thermal_model(tmp_path):
    noisy = STATES + np.random.default_rng(0).normal(0, [0.01, 0, 0], STATES.shape)
    result = fit(table(tmp_path, noisy), {"atoms": 1})
    grid = ThermalOptions(temperatures=[1500], pressures=[true_pressure(8, 1500)])
    (state,) = with_thermal(result, grid).thermal.states
    b_t = -8 * (true_pressure(8.001, 1500) - true_pressure(7.999, 1500)) / 0.002
    alpha = (true_pressure(8, 1501) - true_pressure(8, 1499)) / 2 / b_t
    for name, truth in {"volume": 8, "b_t": b_t, "alpha": alpha}.items():
        assert abs(getattr(state, name) - truth) < state.uncertainty[name] < 0.01 * truth
    assert state.b_s == pytest.approx(state.b_t * (1 + state.alpha * state.gamma * 1500))


def test_the_linear_model_claims_no_heat_capacity(tmp_path):
    result = with_thermal(fit(table(tmp_path), {"atoms": 1}, thermal="linear"))
    state = result.thermal.nearest_to_ambient()
    assert state.alpha * state.b_t == pytest.approx(result.thermal_fit.alpha_k)
    assert (state.c_p, state.b_s, state.entropy) == (None, None, None)

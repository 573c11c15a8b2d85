import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit

from eos_workflows import fit_eos, fit_many
from eos_workflows.eos import FORMS
from eos_workflows.errors import FitError, InputError
from tests.curves import VOLUMES, birch, codes, noise

ENERGIES, PRESSURES = birch(VOLUMES)
NOISY = ENERGIES + noise(5e-4)
TRUTH = {"e0": -4.0, "v0": 16.0, "b0": 100.0, "b0_prime": 4.6}


@pytest.mark.parametrize("sigma", [None, np.linspace(3e-4, 8e-4, 11)])
def test_parameters_and_covariance_match_scipy(sigma):
    values, covariance = curve_fit(
        lambda v, *theta: birch(v, *theta)[0],
        VOLUMES,
        NOISY,
        list(TRUTH.values()),
        sigma=sigma,
        absolute_sigma=sigma is not None,
    )
    fit = fit_eos(VOLUMES, NOISY, sigma_energy=sigma)
    assert list(fit.parameters.values()) == approx(values, rel=1e-6)
    assert fit.covariance == approx(covariance, rel=1e-3)
    factor = 2.3646 if sigma is None else 1.9600
    assert fit.interval["b0"][1] - fit.b0 == approx(factor * fit.stderr["b0"], rel=1e-4)


def test_native_errors_and_bands_match_linear_regression():
    x = VOLUMES ** (-2 / 3)
    _, covariance = np.polyfit(x, NOISY, 3, cov=True)
    fit = fit_eos(VOLUMES, NOISY)
    errors = [estimate.stderr for estimate in fit.coefficient_estimates.values()]
    assert errors == approx(np.sqrt(covariance.diagonal())[::-1], rel=1e-4)
    design = np.vander(x, 4)
    expected = np.sqrt(np.einsum("ni,ij,nj->n", design, covariance, design))
    assert fit.band(VOLUMES).stderr == approx(expected, rel=1e-3)
    assert fit.band(fit.v0, "pressure").stderr == approx(fit.stderr["v0"] * fit.b0 / fit.v0)
    lattice = fit.propagate(lambda curve: np.cbrt(4 * curve.v0))
    assert lattice.stderr == approx(lattice.value * fit.stderr["v0"] / (3 * fit.v0))


@pytest.mark.parametrize("form", FORMS)
def test_order_copies_and_a_large_offset_change_nothing(form):
    plain = fit_eos(VOLUMES, NOISY, form, reference_energy=0)
    order = np.random.default_rng(1).permutation([*range(11), 2, 2, 7])
    other = fit_eos(VOLUMES[order], NOISY[order] - 1e6, form, reference_energy=-1e6)
    assert (other.v0, other.b0, other.e0 + 1e6) == approx((plain.v0, plain.b0, plain.e0), rel=1e-7)
    assert other.stderr == approx(plain.stderr, rel=1e-5)
    assert other.residuals == approx(plain.residuals[order], abs=1e-8)


@pytest.mark.parametrize("name", TRUTH)
def test_any_parameter_can_be_fixed(name):
    others = [key for key in TRUTH if key != name]
    held = {name: TRUTH[name] * 1.0005}
    values, covariance = curve_fit(
        lambda v, *theta: birch(v, **held, **dict(zip(others, theta, strict=True)))[0],
        VOLUMES,
        NOISY,
        [TRUTH[key] for key in others],
        jac="3-point",
        method="trf",
        gtol=1e-15,
    )
    fit = fit_eos(VOLUMES, NOISY, fixed=held)
    assert (getattr(fit, name), fit.stderr[name]) == (held[name], 0)
    assert [getattr(fit, key) for key in others] == approx(values, rel=1e-5)
    assert [fit.stderr[key] for key in others] == approx(np.sqrt(covariance.diagonal()), rel=1e-3)


def test_fixed_parameters_and_pressures_make_up_for_few_volumes():
    v, e, p = VOLUMES[::5], ENERGIES[::5], PRESSURES[::5]
    assert fit_eos(v, e, fixed={"b0_prime": 4.6}).b0 == approx(100)
    assert fit_eos(v, e, pressures=p).b0 == approx(100)
    assert fit_eos(v[:1], pressures=p[:1], fixed={"v0": 16, "b0_prime": 4.6}).b0 == approx(100)


def test_four_points_give_no_interval_and_say_so():
    fit = fit_eos(VOLUMES[::3], ENERGIES[::3])
    assert fit.b0 == approx(100)
    assert (fit.stderr["b0"], fit.interval["v0"], fit.band(16).low, fit.bias) == (None,) * 4
    assert codes(fit) == ["no_interval"]


def spoilt(values, value):
    return np.where(np.arange(11) == 3, value, values)


@pytest.mark.parametrize("form", ["birch_murnaghan", "polynomial_4", "vinet"])
@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("not_finite", {"energies": spoilt(ENERGIES, np.nan)}),
        ("not_finite", {"volumes": spoilt(VOLUMES, np.inf)}),
        ("not_finite", {"energies": np.ma.masked_less(ENERGIES, -3.999)}),
        ("invalid_volume", {"volumes": spoilt(VOLUMES, -1)}),
        ("invalid_sigma", {"sigma_energy": spoilt(np.ones(11), 0)}),
        ("too_few_points", {"volumes": [], "energies": []}),
        ("too_few_points", {"volumes": np.resize([15, 16, 17], 11)}),
        ("no_minimum", {"energies": -ENERGIES}),
        ("no_minimum", {"energies": -VOLUMES}),
        ("no_minimum", {"energies": np.full(11, -4.1)}),
        ("no_minimum", {"energies": None, "pressures": -PRESSURES}),
        ("not_bound", {"form": "rose", "reference_energy": -5}),
    ],
)
def test_hopeless_data_get_an_error_and_no_number(form, code, change):
    with pytest.raises(FitError) as caught:
        fit_eos(**{"volumes": VOLUMES, "energies": ENERGIES, "form": form} | change)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("shape", {"energies": ENERGIES[1:]}),
        ("must be numbers", {"energies": ["a"] * 11}),
        ("energies, pressures or both", {"energies": None}),
        ("no parameter 'bo'", {"fixed": {"bo": 1}}),
        ("above zero", {"fixed": {"v0": 0}}),
        ("Every parameter", {"fixed": TRUTH}),
        ("between 0 and 1", {"confidence": 95}),
        ("reference energy", {"form": "rose"}),
        ("needs sigma_energy", {"sigma_volume": 0.01}),
    ],
)
def test_a_wrong_argument_is_named(cause, change):
    with pytest.raises(InputError, match=cause):
        fit_eos(**{"volumes": VOLUMES, "energies": ENERGIES} | change)


@pytest.mark.parametrize("form", FORMS)
def test_fit_many_is_fit_eos_for_each_row_whatever_the_others_hold(form):
    good = ENERGIES + noise(3e-4, (3, 11))
    rows = [good[0], spoilt(NOISY, np.nan), good[1], -VOLUMES, np.full(11, -1), good[2]]
    fits = fit_many(VOLUMES, rows, form, reference_energy=0)
    assert fits.error.tolist() == ["", "not_finite", "", "no_minimum", "no_minimum", ""]
    assert np.isnan(fits.b0[~fits.ok]).all()
    for row in np.flatnonzero(fits.ok):
        one = fit_eos(VOLUMES, rows[row], form, reference_energy=0)
        for name, value in {**one.parameters, "b0_prime": one.b0_prime}.items():
            assert {**vars(fits), **fits.higher}[name][row] == approx(value, rel=1e-8)
            assert fits.interval[name][row] == approx(one.interval[name], rel=1e-7)
        assert fits.rms[row] == approx(one.rms)


@pytest.mark.parametrize(
    "case", ["energy", "given σ", "vinet", "five points", "pressure", "σ in volume", "joint"]
)
def test_95_percent_intervals_cover_the_truth_95_percent_of_the_time(case):
    shape = (2000, 11)
    energies, pressures = ENERGIES + noise(1e-3, shape, 1), PRESSURES + noise(0.1, shape, 2)
    vinet = fit_eos(VOLUMES, ENERGIES, "vinet", fixed=dict(list(TRUTH.items())[1:]))
    arguments = {
        "energy": {"energies": energies},
        "given σ": {"energies": energies, "sigma_energy": 1e-3},
        "vinet": {"energies": energies - ENERGIES + vinet.energy(VOLUMES), "form": "vinet"},
        "five points": {"volumes": VOLUMES[1::2], "energies": energies[:, 1::2]},
        "pressure": {"pressures": pressures},
        "σ in volume": {
            "volumes": VOLUMES + noise(0.02, shape, 3),
            "pressures": pressures,
            "sigma_pressure": 0.1,
            "sigma_volume": 0.02,
        },
        "joint": {"energies": energies, "pressures": pressures},
    }[case]
    fits = fit_many(**{"volumes": VOLUMES} | arguments)
    for name in ("v0", "b0"):
        low, high = fits.interval[name].T
        assert 0.93 <= np.mean((low <= TRUTH[name]) & (TRUTH[name] <= high)) <= 0.97


@pytest.mark.parametrize("form", ["polynomial_4", "birch_murnaghan", "vinet"])
def test_the_predicted_bias_and_variance_match_a_simulation(form):
    sigma = 2e-3
    exact = fit_eos(VOLUMES, ENERGIES, form).energy(VOLUMES)
    predicted = fit_eos(VOLUMES, exact, form, sigma_energy=sigma)
    # With each curve goes its mirror image, which cancels the noise of first order in the mean.
    half = noise(sigma, (1000, 11), 4)
    fits = fit_many(VOLUMES, exact + np.vstack([half, -half]), form, sigma_energy=sigma)
    for name in ("v0", "b0"):
        shifts = getattr(fits, name) - getattr(predicted, name)
        pairs = (shifts[:1000] + shifts[1000:]) / 2
        sampling_error = pairs.std() / np.sqrt(1000)
        assert predicted.bias[name] == approx(pairs.mean(), abs=3 * sampling_error)
        assert predicted.stderr[name] == approx(shifts.std(), rel=0.06)
    assert abs(predicted.bias["b0"]) > 5 * sampling_error
    assert predicted.bias_corrected["b0"] == predicted.b0 - predicted.bias["b0"]

import numpy as np
import pytest

from eos_workflows import Curve, fit_eos
from tests.curves import VOLUMES, birch, codes, noise

ENERGIES, PRESSURES = birch(VOLUMES)
QUIET = ENERGIES + noise(3e-5)
INDEX = np.arange(11)


def test_clean_curves_with_noise_seldom_get_a_warning():
    warned = [bool(fit_eos(VOLUMES, ENERGIES + row).warnings) for row in noise(3e-4, (300, 11))]
    assert np.mean(warned) < 0.02


@pytest.mark.parametrize(
    ("code", "arguments"),
    [
        ("minimum_outside_range", {"volumes": VOLUMES[:5], "energies": ENERGIES[:5]}),
        ("minimum_outside_range", {"volumes": VOLUMES[:4], "pressures": PRESSURES[:4]}),
        ("minimum_at_edge", {"energies": birch(VOLUMES, v0=18.2)[0]}),
        ("implausible_b0", {"energies": 13.6 * ENERGIES}),
        ("implausible_b0_prime", {"energies": birch(VOLUMES, b0_prime=-1)[0]}),
        ("poor_fit", {"energies": ENERGIES + 0.005 * (-1) ** INDEX}),
        ("chi2_too_large", {"energies": ENERGIES + 3e-4 * (-1) ** INDEX, "sigma_energy": 1e-4}),
        ("chi2_too_small", {"energies": QUIET, "sigma_energy": 1e-3}),
    ],
)
def test_each_fault_gets_its_warning_and_no_other(code, arguments):
    assert codes(fit_eos(**{"volumes": VOLUMES} | arguments)) == [code]


def test_a_joint_fit_tells_of_pulay_stress():
    assert "pulay_stress" in codes(fit_eos(VOLUMES, QUIET, pressures=PRESSURES - 2))


def test_a_sharp_turn_at_the_edge_is_flagged():
    fit = fit_eos([10, 10.5, 11, 11.5, 12], [-10, -10.5, -11, -11.4, -11.3])
    assert "implausible_b0" in codes(fit)


@pytest.mark.parametrize(("noise", "is_flagged"), [(1e-7, True), (2e-4, False)])
def test_an_undetermined_b0_prime_is_not_implausible(noise, is_flagged):
    volumes = 16 * np.linspace(0.98, 1.02, 7)
    energies = Curve(v0=16, b0=80, b0_prime=-4).energy(volumes)
    fit = fit_eos(volumes, energies + noise * np.array([1, -1, -1, 2, -1, -1, 1]))
    assert fit.b0_prime < 0
    assert ("implausible_b0_prime" in codes(fit)) == is_flagged


def test_understated_sigmas_do_not_shrink_the_errors():
    noisy = ENERGIES + noise(1e-3)
    assert fit_eos(VOLUMES, noisy, sigma_energy=1e-5).interval["b0"] == pytest.approx(
        fit_eos(VOLUMES, noisy).interval["b0"]
    )


@pytest.mark.parametrize("place", INDEX)
def test_an_outlier_is_named_wherever_it_is_and_in_any_order(place):
    (warning, *_) = fit_eos(VOLUMES[::-1], (QUIET + 0.02 * (place == INDEX))[::-1]).warnings
    assert warning.code == "outlier"
    assert f"point {11 - place} (V = {VOLUMES[place]:.5g}" in warning.message


def test_given_sigmas_expose_an_outlier_among_few_points():
    energies = ENERGIES + noise(1e-3) + 0.015 * (INDEX == 4)
    assert "point 3 " in fit_eos(VOLUMES[::2], energies[::2], sigma_energy=1e-3).warnings[0].message


def test_an_outlier_is_found_among_many_pressures():
    volumes = np.linspace(12, 16, 400)
    pressures = birch(volumes)[1] + noise(0.1, 400) + 2 * (np.arange(400) == 123)
    (warning,) = fit_eos(volumes, pressures=pressures).warnings
    assert "point 124 " in warning.message


@pytest.mark.parametrize("gap", range(1, 9))
@pytest.mark.parametrize("shape", ["jumps by", "has a kink"])
def test_a_break_is_placed_between_the_right_points(gap, shape):
    change = 0.01 * (gap < INDEX) * (1 if shape == "jumps by" else INDEX - gap - 0.5)
    (warning, *_) = fit_eos(VOLUMES, QUIET + change).warnings
    assert warning.code == "kink"
    assert f"between point {gap + 1} " in warning.message
    assert shape in warning.message


@pytest.mark.parametrize("count", [7, 11, 25, 80])
def test_a_form_that_merely_misfits_a_wide_smooth_curve_has_no_break(count):
    volumes = 16 * np.linspace(0.6, 1.8, count)
    energies = fit_eos(VOLUMES, ENERGIES, "morse").energy(volumes)
    assert not {"kink", "outlier"} & set(codes(fit_eos(volumes, energies)))


@pytest.mark.parametrize(("slip", "found"), [(5e-4, []), (3e-3, ["outlier"])])
def test_half_a_millielectronvolt_is_no_outlier(slip, found):
    assert list(codes(fit_eos(VOLUMES, QUIET + slip * (INDEX == 4)))) == found

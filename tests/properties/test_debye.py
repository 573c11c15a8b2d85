import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants
from scipy.integrate import quad

from eos_workflows.errors import InputError
from eos_workflows.properties import debye

K = constants.value("Boltzmann constant in eV/K")


@pytest.mark.parametrize("x", [1e-8, 1e-3, 0.5, 3, 20, 49.9, 50.1, 400])
def test_debye_function_matches_adaptive_quadrature(x):
    integral = quad(lambda t: t**3 / np.expm1(t), 0, x, epsabs=0, epsrel=1e-13, limit=200)[0]
    assert debye.debye_function(x) == pytest.approx(3 * integral / x**3, rel=1e-12, abs=0)


@pytest.mark.parametrize("temperature", [0.01, 1, 10])
def test_heat_capacity_follows_the_t_cubed_law(temperature):
    law = 12 * np.pi**4 / 5 * K * (temperature / 400) ** 3
    assert debye.heat_capacity(400, temperature) == pytest.approx(law, rel=1e-10, abs=0)
    assert debye.entropy(400, temperature) == pytest.approx(law / 3, rel=1e-10, abs=0)


def test_heat_capacity_reaches_dulong_petit():
    series = 3 * K * (1 - (100 / 1e4) ** 2 / 20)
    assert debye.heat_capacity(100, 1e4) == pytest.approx(series, rel=1e-10, abs=0)


def test_only_zero_point_energy_is_left_at_zero_kelvin():
    for quantity in (debye.heat_capacity, debye.entropy, debye.thermal_energy):
        assert quantity(400, 0) == 0
    assert debye.zero_point_energy(400) == pytest.approx(450 * K)


@given(st.floats(50, 2500), st.floats(5, 5000))
def test_heat_capacity_is_the_slope_of_energy_and_entropy(theta, temperature):
    def slope(quantity):
        step = 1e-5 * temperature
        return (
            (quantity(theta, temperature + step) - quantity(theta, temperature - step)) / step / 2
        )

    expected = pytest.approx(debye.heat_capacity(theta, temperature), rel=1e-7, abs=0)
    assert slope(debye.thermal_energy) == expected
    assert temperature * slope(debye.entropy) == expected


def test_debye_temperature_follows_from_the_speeds_of_sound():
    volume, bulk, shear, mass = 16.6e-30, 76e9, 26e9, 26.98 * constants.atomic_mass
    transverse, longitudinal = np.sqrt(np.array([shear, bulk + 4 * shear / 3]) * volume / mass)
    speed = ((2 / transverse**3 + 1 / longitudinal**3) / 3) ** (-1 / 3)
    anderson = constants.h / constants.k * (3 / (4 * np.pi * volume)) ** (1 / 3) * speed
    poisson = (3 * bulk - 2 * shear) / (2 * (3 * bulk + shear))
    assert debye.estimate_debye_temperature(16.6, 76, 26.98, poisson) == pytest.approx(anderson)


def test_rules_for_gamma_are_a_third_apart():
    rules = ["slater", "dugdale_macdonald", "vashchenko_zubarev"]
    gammas = [debye.estimate_gruneisen(5, rule) for rule in rules]
    assert gammas == pytest.approx([7 / 3, 2, 5 / 3])


def test_impossible_input_is_refused():
    with pytest.raises(InputError, match="Poisson"):
        debye.estimate_debye_temperature(16.6, 76, 27, 0.5)
    with pytest.raises(InputError, match="Did you mean 'slater'"):
        debye.estimate_gruneisen(4, "slatter")

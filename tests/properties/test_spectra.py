import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eos_workflows.properties import debye
from eos_workflows.properties.spectra import Spectrum, condensed
from eos_workflows.units import BOLTZMANN_EV_PER_K as K


@pytest.mark.parametrize("temperature", [0, 10, 80, 300, 5000])
def test_sixteen_levels_hold_a_debye_solid(temperature):
    x = (np.arange(4000) + 0.5) / 4000
    levels = condensed(400 * K * x, 9 * x**2 / len(x))
    free, entropy, capacity = levels.heat(temperature)
    assert len(levels.energies) == 16
    assert entropy == pytest.approx(debye.entropy(400, temperature), rel=1e-4)
    assert capacity == pytest.approx(debye.heat_capacity(400, temperature), rel=1e-3)
    energy = debye.zero_point_energy(400) + debye.thermal_energy(400, temperature)
    assert free + temperature * entropy == pytest.approx(energy, rel=1e-6)


@settings(max_examples=15)
@given(st.lists(st.floats(1e-3, 0.5), min_size=1, max_size=60), st.floats(1, 3000))
def test_any_spectrum_keeps_its_free_energy(energies, temperature):
    kt = K * temperature
    exact = np.mean([e / 2 + kt * np.log1p(-np.exp(-e / kt)) for e in energies])
    levels = condensed(energies, np.full(len(energies), 1 / len(energies)))
    assert levels.heat(temperature)[0] == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("statistics", ["bose", "fermi"])
def test_entropy_and_heat_capacity_are_slopes(statistics):
    levels = Spectrum(np.array([0.01, 0.05]), np.array([1.0, 2.0]), statistics)
    colder, here, warmer = levels.heat([199.99, 200, 200.01]).T
    assert here[1] == pytest.approx((colder[0] - warmer[0]) / 0.02)
    assert here[2] == pytest.approx(200 * (warmer[1] - colder[1]) / 0.02)

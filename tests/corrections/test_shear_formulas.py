import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from eos_workflows.corrections import (
    fit_shear_coupling,
    shear_energy,
    shear_modulus,
    von_mises_stress,
)

GPA = 160.2176634


@given(st.integers(0, 1000), st.floats(-50, 50))
def test_von_mises_stress_of_a_tension_is_that_tension_in_any_frame(seed, pressure):
    turn = Rotation.random(random_state=seed).as_matrix()
    tensor = turn @ np.diag([3.0, 0, 0]) @ turn.T - pressure * np.eye(3)
    assert von_mises_stress(tensor[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]]) == approx(3)


def test_stored_energy_is_that_of_the_simple_shear_that_causes_the_stress():
    modulus, gamma = 40, 0.03
    stress = von_mises_stress([0, 0, 0, 0, 0, modulus * gamma])
    assert shear_energy(16, stress, modulus) == approx(modulus / GPA * 16 * gamma**2 / 2)


@pytest.mark.parametrize(
    ("strains", "linear", "quartic"),
    [([0.02], 0, 0), ([-0.02, 0.02], 0.1, 0), ([0.05, 0.1], 0, 30), ([-0.05, 0.05, 0.1], 0.1, 30)],
)
def test_more_strains_remove_more_terms(strains, linear, quartic):
    gamma = np.array(strains)
    changes = 40 / GPA * 16 * gamma**2 / 2 + linear * gamma + quartic * gamma**4
    assert shear_modulus(16, gamma, changes) == approx(40)


@given(st.floats(1, 500), st.floats(-2, 6), st.integers(2, 11))
def test_power_law_is_recovered(g0, m, count):
    volumes = np.linspace(14, 18, count)
    found = fit_shear_coupling(volumes, g0 * (15.5 / volumes) ** m, 15.5)
    assert found == approx((g0, m), abs=1e-8)

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from eos_workflows.eos import FORMS, Curve, fit_eos
from eos_workflows.errors import InputError
from eos_workflows.properties.debye import estimate_debye_temperature, estimate_gruneisen
from eos_workflows.properties.quasiharmonic import Isotherm, response
from eos_workflows.properties.transitions import enthalpy
from eos_workflows.units import GPA_PER_EV_A3

ALUMINIUM = Curve(v0=16.5255, e0=-3.74, b0=77.93, b0_prime=4.613)
VOLUMES = np.linspace(15, 18.5, 11)

isotherms = st.builds(
    Isotherm,
    static=st.builds(
        Curve,
        st.sampled_from(["birch_murnaghan", "vinet", "murnaghan", "poirier_tarantola"]),
        v0=st.floats(10, 30),
        b0=st.floats(70, 300),
        b0_prime=st.floats(3.5, 5.5),
        e0=st.just(-4.0),
    ),
    temperature=st.floats(30, 700),
    theta0=st.floats(100, 900),
    gamma0=st.floats(0.5, 2.2),
    q=st.sampled_from([0, 1e-12, 0.5, 1]),
)


@given(isotherms, st.floats(0, 20))
def test_two_routes_to_the_adiabatic_modulus_agree(isotherm, pressure):
    state = response(isotherm, pressure)
    assert state.b_s_from_expansion == pytest.approx(state.b_s, rel=1e-8)
    assert state.c_p / state.c_v == pytest.approx(state.b_s / state.b_t)


@given(isotherms, st.floats(0, 20))
def test_every_quantity_is_a_derivative_of_the_gibbs_energy(isotherm, pressure):
    t, dt, dp = isotherm.temperature, 1e-2 * isotherm.temperature, 0.05
    grid = pressure + dp * np.array([-1, 0, 1])
    g = np.array([enthalpy(replace(isotherm, temperature=t + i * dt), grid) for i in (-1, 0, 1)])
    volume = GPA_PER_EV_A3 * (g[1, 2] - g[1, 0]) / (2 * dp)
    mixed = GPA_PER_EV_A3 * (g[2, 2] - g[2, 0] - g[0, 2] + g[0, 0]) / (4 * dt * dp)
    expected = {
        "volume": volume,
        "entropy": -(g[2, 1] - g[0, 1]) / (2 * dt),
        "c_p": -t * np.diff(g[:, 1], 2)[0] / dt**2,
        "alpha": mixed / volume,
        "b_t": -volume * dp**2 / (GPA_PER_EV_A3 * np.diff(g[1], 2)[0]),
    }
    state = response(isotherm, pressure)
    assert {name: getattr(state, name) for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("form", FORMS)
def test_volume_minimises_the_free_energy_in_every_form(form):
    reference = {"reference_energy": 0.0} if form == "rose" else {}
    fit = fit_eos(VOLUMES, ALUMINIUM.energy(VOLUMES), form, **reference)
    isotherm = Isotherm(fit, 300, 400, 2.1)
    least = minimize_scalar(isotherm.energy, bounds=(15, 18.5), options={"xatol": 1e-8})
    assert isotherm.volume(0) == pytest.approx(least.x, rel=1e-6)


def test_volumes_exist_up_to_the_spinodal_and_not_beyond():
    isotherm = Isotherm(ALUMINIUM, 1000, 400, 2.1, q=1)
    limit = minimize_scalar(isotherm.pressure, bounds=(17, 30)).fun
    near, beyond = isotherm.volume([limit + 1e-6, limit - 1e-6])
    assert isotherm.pressure(near) == pytest.approx(limit + 1e-6, abs=1e-10)
    assert isotherm.bulk_modulus(near) > 0
    assert np.isnan(beyond)


def test_zero_kelvin_has_zero_point_expansion_and_no_heat():
    state = response(Isotherm(ALUMINIUM, 0, 400, 2.1), 0)
    assert state.volume > ALUMINIUM.v0
    assert (state.alpha, state.c_p, state.entropy) == (0, 0, 0)
    assert state.b_s == state.b_s_from_expansion == state.b_t


def test_agrees_with_pymatgen_on_matching_assumptions():
    from pymatgen.analysis.quasiharmonic import QuasiHarmonicDebyeApprox
    from pymatgen.core import Lattice, Structure

    cell = Structure(Lattice.cubic(16.5 ** (1 / 3)), ["Al"], [[0, 0, 0]])
    peer = QuasiHarmonicDebyeApprox(
        ALUMINIUM.energy(VOLUMES),
        VOLUMES,
        cell,
        t_min=100,
        t_step=200,
        t_max=700,
        eos="birch_murnaghan",
        poisson=0.35,
        anharmonic_contribution=True,
    )
    # pymatgen's θ goes as V^(−1/6) where the Debye formula has V^(+1/6), and takes Å and GPa
    # with the SI prefactor. That scales θ0 by √10 V0^(−1/3), and adds 1/6 to its γ.
    theta = estimate_debye_temperature(ALUMINIUM.v0, ALUMINIUM.b0, 26.9815386, 0.35)
    theta *= np.sqrt(10) / np.cbrt(ALUMINIUM.v0)
    gamma = estimate_gruneisen(ALUMINIUM.b0_prime) + 1 / 6
    assert theta == pytest.approx(peer.debye_temperature(ALUMINIUM.v0), rel=1e-4)
    for t, volume, gibbs in zip(
        peer.temperatures, peer.optimum_volumes, peer.gibbs_free_energy, strict=True
    ):
        ours = Isotherm(ALUMINIUM, t, theta, gamma)
        assert ours.volume(0) == pytest.approx(volume, rel=1e-5)
        assert enthalpy(ours, 0) == pytest.approx(gibbs, abs=1e-5)


@pytest.mark.parametrize(("temperature", "theta"), [(-1, 400), (np.nan, 400), (300, 0)])
def test_impossible_temperatures_are_refused(temperature, theta):
    with pytest.raises(InputError, match="temperature"):
        Isotherm(ALUMINIUM, temperature, theta, 2)

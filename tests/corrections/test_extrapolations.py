import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from eos_workflows.corrections import (
    extrapolate_cutoff,
    extrapolate_size,
    extrapolate_smearing,
    smearing_powers,
)
from eos_workflows.errors import FitError, InputError

V = np.linspace(14, 18, 9)
LIMIT = 0.02 * (V - 16) ** 2 - 3
CUTOFFS = np.array([[300], [400], [520], [650]])


@given(st.floats(1, 9), st.floats(0.01, 1), st.sampled_from([0, -1e6]))
def test_cutoff_recovers_exponent_and_limit(exponent, amplitude, offset):
    error = amplitude * (16 / V) ** (2 / 3) * (CUTOFFS / 400) ** -exponent
    found = extrapolate_cutoff(V, CUTOFFS, offset + LIMIT + error)
    assert found.parameters["exponent"] == approx(exponent, rel=1e-4)
    assert found.parameters["error_at_highest"] == approx(error[-1].mean(), rel=1e-3)
    assert found.limit - offset == approx(LIMIT, abs=1e-6)


@given(st.integers(0, 1000))
def test_runs_may_be_missing_and_in_any_order(seed):
    rng = np.random.default_rng(seed)
    table = np.broadcast_arrays(V, CUTOFFS, LIMIT + 0.1 * (CUTOFFS / 400) ** -3.0 * np.ones(9))
    kept = rng.permutation(36)[:30]
    found = extrapolate_cutoff(*(column.ravel()[kept] for column in table))
    assert found.limit == approx(0.02 * (found.volumes - 16) ** 2 - 3, abs=1e-6)


def test_energies_that_fall_in_a_straight_line_have_no_power_law():
    with pytest.raises(FitError, match="No power"):
        extrapolate_cutoff(V, CUTOFFS, LIMIT - 1e-4 * CUTOFFS)


@pytest.mark.parametrize(
    ("scheme", "order", "powers"),
    [
        ("fermi_dirac", 1, (2, 4)),
        ("gaussian", 1, (2, 4)),
        ("cold", 1, (3, 4)),
        ("methfessel_paxton", 1, (4, 6)),
        ("methfessel_paxton", 2, (6, 8)),
    ],
)
def test_smearing_agrees_with_a_fit_at_each_volume(scheme, order, powers):
    assert smearing_powers(scheme, order) == powers
    widths = np.array([[0.1], [0.2], [0.3], [0.45]])
    values = LIMIT - (V / 16) * widths ** powers[0] + 0.5 * widths ** powers[1]
    found = extrapolate_smearing(V, widths, values, powers)
    assert found.limit == approx(np.linalg.lstsq(widths ** [0, *powers], values)[0][0], abs=1e-6)
    assert found.parameters["c2"] == approx(0.5, rel=1e-4)
    assert found.predict(0.3) == approx(values[2], abs=1e-5)


def size_error(sizes, dielectric=1):
    length = np.cbrt(np.array(sizes)[:, None] * V)
    return (0.8 / length - 2 / length**3) / dielectric


@pytest.mark.parametrize(
    ("given_as", "dielectric"),
    [(4.0, 4.0), (lambda v: v / 2, V / 2), ([[18, 9], [14, 7], [15, 7.5]], V / 2)],
    ids=["constant", "function", "table"],
)
def test_size_takes_every_kind_of_dielectric_constant(given_as, dielectric):
    found = extrapolate_size(V, [[1], [8]], LIMIT + size_error([1, 8], dielectric), given_as)
    assert (found.parameters["c1"], found.parameters["c3"]) == approx((0.8, -2))
    assert found.limit == approx(LIMIT)


def test_two_sizes_carry_an_error_that_matches_their_scatter():
    rng, sigma = np.random.default_rng(1), np.array([[1e-4], [3e-4]])
    exact = LIMIT + size_error([1, 8])
    fits = [
        extrapolate_size(V, [[1], [8]], rng.normal(exact, sigma), sigma_energy=sigma).parameters
        for _ in range(300)
    ]
    stated = np.sqrt(np.mean([fit["c1_stderr"] ** 2 for fit in fits]))
    assert stated == approx(np.std([fit["c1"] for fit in fits]), rel=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: extrapolate_cutoff(V, CUTOFFS[:2], LIMIT), "needs 3 cutoffs"),
        (lambda: extrapolate_cutoff(V, [300, 400], LIMIT), "one shape"),
        (lambda: extrapolate_cutoff(V, -CUTOFFS, LIMIT), "positive"),
        (lambda: extrapolate_cutoff([], [], []), "has 0"),
        (lambda: extrapolate_smearing(V, 0.1, LIMIT), "needs 2 widths"),
        (lambda: smearing_powers("tetrahedron"), "no smearing with a width"),
        (lambda: extrapolate_size(V, [[1], [8]], LIMIT, [[15, 2], [16, 3]]), "spans 15 to 16"),
        (lambda: extrapolate_size(V, [[1], [8]], LIMIT, lambda v: 15 - v), "positive"),
        (lambda: extrapolate_size(V, [[1], [8]], LIMIT, sigma_energy=0), "positive sigma"),
        (lambda: extrapolate_size(16, [1, 8], [0, 1]), "do not determine"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((InputError, FitError), match=message):
        call()

import pickle

import numpy as np
import pytest
from ase.eos import EquationOfState
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from eos_workflows.eos import FORMS, Curve, fit_eos, get_form
from eos_workflows.errors import InputError
from eos_workflows.units import GPA_PER_EV_A3
from tests.curves import VOLUMES, birch, emt

HIGHER = {"b0_double_prime": -0.04, "c5": -150.0, "c6": 900.0}
EXPONENTIAL = ["murnaghan", "vinet", "mie_gruneisen", "pack_evans_james", "tait", "morse"]


def example(form, v0=16.0, b0=100.0, b0_prime=4.6):
    higher = {name: HIGHER[name] for name in FORMS[form].parameters[4:]}
    return Curve(form, e0=-4, v0=v0, b0=b0, b0_prime=b0_prime, higher=higher, reference_energy=0)


def slope(function, at):
    return (function(at * (1 + 1e-5)) - function(at * (1 - 1e-5))) / (2e-5 * at)


def assert_derivatives_agree(curve):
    v = VOLUMES
    assert curve.pressure(v) == approx(-slope(curve.energy, v) * GPA_PER_EV_A3, abs=1e-6)
    assert curve.bulk_modulus(v) == approx(-v * slope(curve.pressure, v), rel=1e-7)
    db_dp = slope(curve.bulk_modulus, v) / slope(curve.pressure, v)
    assert curve.bulk_modulus_derivative(v) == approx(db_dp, abs=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_each_quantity_is_the_derivative_of_the_last(form):
    curve = example(form)
    assert_derivatives_agree(curve)
    assert (curve.energy(16), curve.pressure(16), curve.bulk_modulus(16)) == approx((-4, 0, 100))
    assert curve.bulk_modulus_derivative(16) == approx(curve.b0_prime)
    assert curve.volume(curve.pressure(VOLUMES)) == approx(VOLUMES, rel=1e-12)
    if curve.higher:
        second = slope(curve.bulk_modulus_derivative, 16) / slope(curve.pressure, 16)
        assert second == approx(HIGHER["b0_double_prime"])


@pytest.mark.parametrize("form", [*EXPONENTIAL, "anton_schmidt"])
@pytest.mark.parametrize("pole", [-1, 1, 2, 7 / 3, 8 / 3, 0])
def test_poles_of_the_textbook_formulas_are_harmless(form, pole):
    at_pole = example(form, b0_prime=pole)
    assert_derivatives_agree(at_pole)
    for offset in (1e-12, 1e-7, 0.0099, 0.0101):
        beside = example(form, b0_prime=pole + offset).energy(VOLUMES)
        assert beside == approx(at_pole.energy(VOLUMES), abs=0.01 * offset + 1e-14)


def textbook(form, c, v):
    powers = {"birch_m": -2 / 3, "modified": -1 / 3, "birch_l": 2 / 3, "polynomial": 1 / 3}
    for start, power in powers.items():
        if form.startswith(start):
            return np.polyval(list(c.values())[::-1], v**power)
    if form.startswith("poirier"):
        return np.polyval(list(c.values())[::-1], np.log(v))
    if form == "morse":
        decay = np.exp(c["d"] * np.cbrt(v))
        return c["a"] + c["b"] * decay + c["c"] * decay**2
    nu = v / c["V0"]
    if form == "rose":
        s = 3 * np.sqrt(-c["B0"] * c["V0"] / c["E0"]) * (np.cbrt(nu) - 1)
        return c["E0"] * (1 + s) * np.exp(-s)
    if form == "anton_schmidt":
        k = c["n"] + 1
        return c["E_infinity"] + c["B0"] * c["V0"] / k * nu**k * (np.log(nu) - 1 / k)
    k, y = c["C"], np.cbrt(nu) - 1
    shapes = {
        "murnaghan": ((nu**-k - 1) / k + nu - 1) / (k + 1),
        "vinet": (1 - (1 + k * y) * np.exp(-k * y)) / k**2,
        "mie_gruneisen": 1 / k - (nu ** (-1 / 3) - nu ** (-k / 3) / k) / (k - 1),
        "pack_evans_james": (np.expm1(-3 * k * y) / k + 3 * y) / k,
        "tait": (nu - 1 + np.expm1(k * (1 - nu)) / k) / k,
    }
    return c["E0"] + c["B"] * c["V0"] * shapes[form]


@pytest.mark.parametrize("form", FORMS)
def test_native_coefficients_give_the_curve_in_the_textbook_formula(form):
    curve = example(form)
    assert textbook(form, curve.coefficients, VOLUMES) == approx(curve.energy(VOLUMES), abs=1e-8)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=8)
@given(
    v0=st.floats(5, 300), b0=st.floats(2, 450), b0_prime=st.floats(2, 7), at=st.floats(0.96, 1.04)
)
def test_random_parameters_are_recovered(form, v0, b0, b0_prime, at):
    higher = {n: HIGHER[n] * (100 / b0 if "b0" in n else 1) for n in FORMS[form].parameters[4:]}
    e0 = -v0 * b0 / 400
    curve = Curve(form, e0=e0, v0=v0, b0=b0, b0_prime=b0_prime, higher=higher, reference_energy=0)
    v = v0 * at * np.linspace(0.9, 1.1, 9)
    ways = [
        {"energies": curve.energy(v)},
        {"energies": curve.energy(v), "pressures": curve.pressure(v)},
    ]
    for data in ways + [{"pressures": curve.pressure(v)}] * (form != "rose"):
        fit = fit_eos(v, form=form, reference_energy=0, **data)
        assert (fit.v0, fit.b0, fit.b0_prime) == approx((v0, b0, curve.b0_prime), rel=1e-6)
        assert fit.higher == approx(higher, rel=1e-4)


@pytest.fixture(scope="module")
def copper():
    volumes = 11.57 * np.linspace(0.9, 1.1, 9)
    return volumes, emt("Cu", volumes)[0]


@pytest.mark.parametrize(
    "name", ["birch_murnaghan", "birch", "murnaghan", "vinet", "pourier_tarantola"]
)
def test_agrees_with_pymatgen(name, copper):
    from pymatgen.analysis.eos import EOS

    theirs, ours = EOS(name).fit(*copper), fit_eos(*copper, name)
    assert (ours.e0, ours.v0, ours.b0) == approx((theirs.e0, theirs.v0, theirs.b0_GPa), rel=1e-5)
    assert ours.b0_prime == approx(theirs.b1, rel=1e-4)
    assert ours.energy(copper[0]) == approx(theirs.func(copper[0]), abs=1e-8)


@pytest.mark.parametrize(
    "name",
    ["birchmurnaghan", "birch", "murnaghan", "vinet", "pouriertarantola", "sj", "anton-schmidt"],
)
def test_agrees_with_ase(name, copper):
    peer = EquationOfState(*copper, eos=name)
    v0, e0, b0 = peer.fit()
    ours = fit_eos(*copper, name)
    assert (ours.v0, ours.b0) == approx((v0, b0 * GPA_PER_EV_A3), rel=1e-5)
    assert ours.e0 == approx(e0, abs=1e-7)


@pytest.mark.parametrize(
    ("alias", "name"),
    [
        ("BM4", "birch_murnaghan"),
        ("BM5", "birch_murnaghan_4th"),
        ("mBM4", "modified_birch_murnaghan"),
        ("Birch-Murnaghan", "birch_murnaghan"),
        ("Mie-Grüneisen", "mie_gruneisen"),
    ],
)
def test_an_alias_becomes_our_own_name(alias, name):
    assert fit_eos(VOLUMES, birch(VOLUMES)[0], alias).form == name


def test_an_unknown_name_lists_the_forms():
    with pytest.raises(InputError, match="Did you mean 'vinet'") as caught:
        get_form("vinnet")
    assert all(name in str(caught.value) for name in FORMS)


def test_there_is_no_volume_beyond_the_spinodal():
    curve = example("vinet")
    lowest = curve.pressure(np.linspace(16, 40, 100_000)).min()
    assert curve.pressure_limits[0] == approx(lowest, rel=1e-8)
    assert curve.pressure(curve.volume(0.9999 * lowest)) == approx(0.9999 * lowest)
    with pytest.raises(InputError, match="no stable volume"):
        curve.volume([0, 1.001 * lowest])


@pytest.mark.parametrize(
    "wrong", [{"b0": -1}, {"v0": np.nan}, {"form": "BM5"}, {"form": "rose"}, {"higher": {"c5": 1}}]
)
def test_a_curve_refuses_wrong_parameters(wrong):
    with pytest.raises(InputError):
        Curve(**{"v0": 16, "b0": 100} | wrong)


def test_a_fit_is_immutable_and_can_be_pickled():
    fit = fit_eos(VOLUMES, birch(VOLUMES)[0], "morse")
    with pytest.raises(AttributeError):
        fit.b0 = 1
    with pytest.raises(TypeError):
        fit.stderr["b0"] = 0
    assert pickle.loads(pickle.dumps(fit)).interval == fit.interval

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from eos_workflows.eos import Curve
from eos_workflows.properties.comparison import compare_curves

curves = st.builds(
    Curve,
    v0=st.floats(19, 21),
    b0=st.floats(50, 150),
    b0_prime=st.floats(2, 7),
    e0=st.floats(-9, 0),
)


def birch_murnaghan(v0, b0, b0_prime):
    def energy(volume):
        strain = (v0 / volume) ** (2 / 3) - 1
        return 9 / 16 * v0 * b0 / 160.2176634 * strain**2 * (2 + (b0_prime - 4) * strain)

    return energy


def by_integration(first, second):
    middle = (first[0] + second[0]) / 2
    a, b = birch_murnaghan(*first), birch_murnaghan(*second)

    def mean(function):
        integral = quad(function, 0.94 * middle, 1.06 * middle, epsabs=0, epsrel=1e-10)[0]
        return integral / (0.12 * middle)

    a0, b0 = mean(a), mean(b)
    scale = np.sqrt(mean(lambda v: (a(v) - a0) ** 2) * mean(lambda v: (b(v) - b0) ** 2))
    return (
        1000 * np.sqrt(mean(lambda v: (a(v) - b(v)) ** 2)),
        np.sqrt(mean(lambda v: (a(v) - a0 - b(v) + b0) ** 2) / scale),
    )


def test_metrics_of_384_unaries_match_adaptive_integration(shared_data):
    def read(name):
        rows = csv.reader((shared_data / "acwf" / name).read_text().splitlines()[1:])
        return {system: tuple(map(float, numbers)) for system, *numbers in rows}

    vasp, reference = read("vasp_unaries_fits.csv"), read("all_electron_unaries_fits.csv")
    assert len(vasp) == 384
    for system in vasp:
        pair = vasp[system], reference[system]
        found = compare_curves(*(Curve(v0=v0, b0=b0, b0_prime=b1) for v0, b0, b1 in pair))
        assert (found.delta, found.epsilon) == pytest.approx(by_integration(*pair), rel=1e-9)


def test_delta_matches_ase():
    from ase.units import GPa
    from ase.utils.deltacodesdft import delta

    found = compare_curves(
        Curve(v0=20.45, b0=88.5, b0_prime=4.3), Curve(v0=20.2, b0=92, b0_prime=4)
    )
    expected = 1000 * delta(20.45, 88.5 * GPa, 4.3, 20.2, 92 * GPa, 4)
    assert found.delta == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "nu", "verdict"),
    [
        ({"v0": 20 * 1001 / 999}, 0.2, "good"),
        ({"b0": 100 * 201 / 199}, 0.05, "excellent"),
        ({"b0_prime": 4 * 3}, 0.25, "good"),
        ({"v0": 20 * 201 / 199}, 1.0, "different"),
    ],
)
def test_nu_weighs_each_parameter(change, nu, verdict):
    base = {"v0": 20, "b0": 100, "b0_prime": 4}
    found = compare_curves(Curve(**base | change), Curve(**base))
    assert found.nu == pytest.approx(nu)
    assert found.nu_verdict == verdict


@given(curves, curves)
def test_metrics_are_symmetric_and_vanish_between_equals(a, b):
    there, back, same = compare_curves(a, b), compare_curves(b, a), compare_curves(a, a)
    assert (there.delta, there.epsilon, there.nu) == pytest.approx(
        (back.delta, back.epsilon, back.nu)
    )
    assert (same.delta, same.epsilon, same.nu) == (0, 0, 0)

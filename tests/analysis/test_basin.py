import numpy as np
from pytest import approx

from eos_workflows import AnalysisOptions, analyse
from eos_workflows.analysis.basin import beyond_barrier
from tests.analysis.sweeps import made_up as m
from tests.analysis.test_analysing_again import assert_stable


def two_phases(volume, _):
    return min(m.true_energy(volume), m.true_energy(volume - 2.6) - 0.01)


def test_only_the_minimum_in_the_middle_is_fitted():
    points = m.curve(model=two_phases)
    result = analyse(points)
    assert (result.fit.v0, result.fit.b0) == approx((m.V0, m.B0))
    assert [notice.code for notice in result.warnings] == ["second_minimum"]
    assert_stable(result)
    everything = analyse(points, options=AnalysisOptions(fit={"remove_outliers": False}))
    assert len(everything.curve_points) == len(points)


def test_jagged_energies_under_pulay_stress_make_no_barrier():
    points = m.noisy(m.curve(m.V0 * np.linspace(0.97, 1.03, 11)), 1e-3)
    shifted = [point.model_copy(update={"pressure": point.pressure - 5}) for point in points]
    assert not beyond_barrier(shifted)

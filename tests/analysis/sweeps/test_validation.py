"""An extrapolation is applied when it helps, and refused when it would mislead."""

import numpy as np
import pytest

from tests.analysis.sweeps import made_up as m
from tests.analysis.sweeps.made_up import CUTOFFS, WIDTHS


def sweep(error, noise=0.0, seed=0, **values):
    """The true curve plus `error(V / V0, settings)`."""
    points = m.grid(model=lambda v, run: m.true_energy(v) + error(v / m.V0, run), **values)
    return m.noisy(points, noise, seed)


def correction_of(points):
    (correction,) = m.run(points).corrections.values()
    return correction


def off(fit):
    return abs(fit.v0 - m.V0)


def assert_applied_and_better(correction):
    assert correction.applied, correction.reason
    assert off(correction.fit) < off(correction.fit_before) / 5


def assert_refused_and_worse(correction):
    assert not correction.applied, correction.reason
    assert off(correction.fit) > 1.5 * off(correction.fit_before)


def power_law(ratio, run, exponent=2.5):
    return 0.15 / ratio * (run.cutoff / 400) ** -exponent


def smearing(ratio, run):
    return -1.5 * ratio ** (2 / 3) * run.smearing**2


def finite_size(ratio, run):
    return 0.24 / (ratio * run.cells) ** (1 / 3)


def test_a_power_law_is_applied_through_noise():
    correction = correction_of(sweep(power_law, 3e-4, cutoff=CUTOFFS))
    assert_applied_and_better(correction)
    assert off(correction.fit) < correction.error.v0


def test_a_power_law_is_applied_though_a_new_fft_grid_shifts_one_curve():
    def error(ratio, run):
        return power_law(ratio, run) + 5e-4 * (run.cutoff == CUTOFFS[-1])

    assert_applied_and_better(correction_of(sweep(error, cutoff=CUTOFFS)))


def test_the_slow_convergence_of_a_cusp_is_extrapolated():
    points = sweep(lambda ratio, run: power_law(ratio, run, 1.5), cutoff=CUTOFFS)
    assert_applied_and_better(correction_of(points))


@pytest.mark.parametrize(
    ("decay", "cutoffs"),
    [(200, CUTOFFS), (350, [500, 550, 600, 650])],
    ids=["the height is mispredicted", "the tail is not reached"],
)
def test_an_exponential_is_not_taken_for_a_power_law(decay, cutoffs):
    def error(ratio, run):
        return 0.15 / ratio * np.exp((400 - run.cutoff) / decay)

    assert_refused_and_worse(correction_of(sweep(error, cutoff=cutoffs)))


def test_a_narrow_width_that_the_mesh_cannot_resolve_is_not_extrapolated_from():
    def error(ratio, run):
        return smearing(ratio, run) + 0.02 * ratio * np.exp((0.2 - run.smearing) / 0.03)

    assert_refused_and_worse(correction_of(sweep(error, smearing=[0.2, 0.25, 0.3])))


def test_a_correction_that_is_lost_in_noise_is_not_applied():
    points = sweep(lambda ratio, run: smearing(ratio, run) / 10, 1e-3, smearing=WIDTHS)
    assert_refused_and_worse(correction_of(points))


def test_a_cutoff_that_only_shifts_the_curve_still_has_its_energy_corrected():
    points = sweep(lambda _, run: power_law(1, run), 2e-5, cutoff=CUTOFFS)
    corrected = m.run(points)
    assert m.fit_of(corrected.curve).e0 == pytest.approx(m.E0, abs=1e-3)


@pytest.mark.parametrize(
    ("powers", "weight"), [((2.5, 1.5), 1 / 15), ((3, 1), 0.1), ((4, 1.5), 0.1), ((3, 2), 1)]
)
def test_the_error_allows_for_a_term_that_the_model_lacks(powers, weight):
    def error(ratio, run):
        return power_law(ratio, run, powers[0]) + weight * power_law(ratio, run, powers[1])

    correction = correction_of(sweep(error, cutoff=CUTOFFS))
    assert_applied_and_better(correction)
    assert 1 < correction.error.v0 / off(correction.fit) < 4


def test_noise_alone_seldom_rejects_a_true_model():
    found = [correction_of(sweep(finite_size, 2e-5, seed, cells=[1, 8])) for seed in range(20)]
    assert sum(correction.applied for correction in found) >= 19


def test_a_misfit_just_above_the_noise_is_not_applied_with_too_small_an_error():
    def error(ratio, run):
        return finite_size(ratio, run) + 0.03 / ratio**3 / run.cells**2

    points = sweep(error, 2e-4, cells=[1, 8])
    corrected = m.run(points)
    assert off(m.fit_of(corrected.curve)) < corrected.error_parts["finite_size"].v0

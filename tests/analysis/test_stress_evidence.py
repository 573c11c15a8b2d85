"""What the pressures show of Pulay stress and of a rough potential."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from benchmarks.default_cutoff import margins
from eos_workflows import AnalysisOptions, analyse
from tests.analysis.sweeps import made_up as m
from tests.analysis.test_analysing_again import assert_stable
from tests.curves import codes

PLANE_WAVES = {"code": "vasp", "cutoff": 400}


def smooth(volume, _):
    return m.true_energy(volume)


def with_offset(offset):
    points = m.curve(model=smooth, **PLANE_WAVES)
    return [point.model_copy(update={"pressure": point.pressure + offset}) for point in points]


def rough(seed, size=0.004):
    """Wiggles of 4 to 12 % in volume, whose pressure is about `size` times B0."""
    rng = np.random.default_rng(seed)
    waves, phases = 2 * np.pi / (m.V0 * rng.uniform(0.04, 0.12, 4)), rng.uniform(0, 2 * np.pi, 4)
    heights = size * m.B0 / m.GPA / waves / np.sqrt(2)
    return lambda volume, _: m.true_energy(volume) + heights @ np.sin(waves * volume + phases)


def pressure(model, volume):
    return m.curve([volume], model=model)[0].pressure


@pytest.mark.parametrize(("offset", "share"), [(0.002, 0.002), (0.024, 0.012), (0.12, 0.04)])
def test_pulay_stress_sizes_the_error_of_the_cutoff(offset, share):
    found = analyse(with_offset(-offset * m.B0)).uncertainty
    assert (found.v0, found.b0) == approx((share * m.V0, 5 * share * m.B0), rel=0.02)


def test_a_fit_of_the_pressures_has_the_whole_offset_in_its_error():
    result = analyse(with_offset(-4), options=AnalysisOptions(fit={"data": "pressure"}))
    assert 1 < result.uncertainty.v0 / abs(result.fit.v0 - m.V0) < 1.5


def test_a_rough_potential_is_covered():
    found = []
    for model in map(rough, range(12)):
        v0 = brentq(lambda volume, model=model: pressure(model, volume), 15.5, 16.5)
        b0 = (pressure(model, 0.99 * v0) - pressure(model, 1.01 * v0)) / 0.02
        result = analyse(m.curve(v0 * np.linspace(0.843, 1.157, 11), model=model, code="a"))
        errors = np.abs([result.fit.v0 - v0, result.fit.b0 - b0])
        found.append([result.uncertainty.v0, result.uncertainty.b0] / errors)
    assert ((np.array(found) > 1).sum(axis=0) >= 11).all()
    assert (np.median(found, axis=0) < 6).all()


def test_the_noise_of_dft_stresses_is_not_taken_for_roughness():
    result = analyse(m.curve(model=rough(0), **PLANE_WAVES))
    assert not result.estimate.rough and "rough_potential" not in codes(result)
    assert abs(result.headline.b0 - m.B0) < result.headline.uncertainty.b0 < 0.03 * m.B0


def test_a_rough_potential_leads_with_the_fit_and_keeps_its_points():
    for model in map(rough, range(12)):
        result = analyse(m.curve(model=model, code="a"))
        headline = result.headline
        assert "rough_potential" in codes(result) and len(result.curve_points) == 11
        assert (headline.b0, headline.is_estimate) == (result.fit.b0, False)
        assert headline.uncertainty.b0 == approx(np.ptp(result.fit.interval["b0"]) / 2)
    assert_stable(result)


def test_a_slip_beyond_the_roughness_is_still_an_outlier():
    points = m.curve(model=rough(1), code="a")
    points[6] = points[6].model_copy(update={"energy": points[6].energy + 0.02})
    assert "outlier_removed" in codes(analyse(points))


@pytest.mark.slow
def test_vasp_at_its_default_cutoff_is_covered(shared_data):
    found = margins(shared_data / "acwf", held_out=True)[:, 0]
    assert (found >= 1).mean() >= 0.85 and np.median(found) <= 10

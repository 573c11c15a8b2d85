"""The pressures widen the ± as far as they show the fit to be wrong, and no further."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from benchmarks.default_cutoff import margins
from eos_workflows import AnalysisOptions, analyse
from eos_workflows.documents.result import Subject
from tests.analysis.sweeps import made_up as m
from tests.analysis.test_analysing_again import assert_stable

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
    assert "roughness" not in analyse(m.curve(model=rough(0), **PLANE_WAVES)).uncertainty.parts


def test_the_error_reaches_a_relaxed_cell_between_the_volumes():
    relaxed = m.curve([m.V0 + 0.1], code="a")[0].model_copy(update={"pressure": 0.0})
    result = analyse(m.curve(code="a"), Subject(id="a", relaxed_cell=relaxed))
    assert 0.1 < result.uncertainty.v0 < 0.15
    assert_stable(result)


@pytest.mark.parametrize(("slip", "is_outlier"), [(2e-3, False), (2e-2, True)])
def test_a_point_within_the_roughness_of_the_pressures_is_no_outlier(slip, is_outlier):
    pairs = zip(m.curve(code="a"), m.curve(model=rough(1)), strict=True)
    points = [point.model_copy(update={"pressure": other.pressure}) for point, other in pairs]
    points[6] = points[6].model_copy(update={"energy": points[6].energy + slip})
    assert any("outlier" in each.code for each in analyse(points).warnings) == is_outlier


@pytest.mark.slow
def test_vasp_at_its_default_cutoff_is_covered(shared_data):
    found = margins(shared_data / "acwf", held_out=True)[:, 0]
    assert (found >= 1).mean() >= 0.85 and np.median(found) <= 10

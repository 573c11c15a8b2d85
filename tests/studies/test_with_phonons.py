"""Phonons that are those of a Debye solid must give what the Debye model gives."""

import pytest

from eos_workflows import (
    InputError,
    Measurement,
    TableOptions,
    ThermalOptions,
    adjust_measurement,
    analyse_again,
    fit_files,
    phase_diagram,
    with_thermal,
)
from eos_workflows.documents.fit import ErrorPart
from eos_workflows.properties.quasiharmonic import response
from tests.qha_folders import GAMMA, STATIC, THETA, truth, write_folder


@pytest.fixture(scope="module")
def solid(tmp_path_factory):
    return fit_files(write_folder(tmp_path_factory.mktemp("qha")), TableOptions(formula="Al"))


def test_a_measurement_returns_to_the_static_lattice_with_nothing_guessed(solid):
    warm = response(truth(298), 0.0)
    measured = Measurement(bulk_modulus=warm.b_t, volume=warm.volume)
    found = adjust_measurement(measured, solid)
    assert found.static.bulk_modulus == pytest.approx(STATIC.b0, rel=1e-3)
    assert found.static.volume == pytest.approx(STATIC.v0, rel=1e-4)
    assert found.debye_temperature == pytest.approx(THETA, rel=1e-3)
    with pytest.raises(InputError, match="do not reach 1500 K"):
        adjust_measurement(measured.model_copy(update={"temperature": 1500}), solid)
    with pytest.raises(InputError, match="--debye-temperature"):
        adjust_measurement(measured, solid.model_copy(update={"phonons": None}))


@pytest.mark.slow
def test_a_phase_boundary_takes_either_model(solid):
    points = [
        point.model_copy(update={"volume": 0.9 * point.volume, "energy": point.energy + 0.02})
        for point in solid.points
    ]
    dense = analyse_again(solid.model_copy(update={"points": points, "phonons": None, "name": "b"}))
    debye = ThermalOptions(debye_temperature=THETA, gamma=GAMMA, model="debye")
    mixed, alike = (
        phase_diagram([solid, dense], temperatures=[600], thermal=thermal, max_pressure=6)
        for thermal in ({"b": debye}, debye)
    )
    (by_phonons,), (by_debye,) = mixed.boundary[0].transitions, alike.boundary[0].transitions
    assert by_phonons.pressure == pytest.approx(by_debye.pressure, abs=2e-3)
    assert by_phonons.clapeyron_slope == pytest.approx(by_debye.clapeyron_slope, abs=2e-6)
    assert by_phonons.uncertainty_parts.keys() - by_debye.uncertainty_parts.keys() == {"phonons"}
    assert dict(mixed.warnings).keys() - dict(alike.warnings).keys() == {"phase_models_differ"}


@pytest.mark.slow
def test_a_wide_error_bar_of_the_curve_grows_smoothly_with_heat(solid):
    """B0′ plus this ± gives a curve that has no stable volume at 800 K."""
    measured = {"cutoff": ErrorPart(v0=0, b0=0, b0_prime=12)}
    rough = analyse_again(solid.model_copy(update={"measured": measured}))
    states = with_thermal(rough, ThermalOptions(temperatures=[*range(100, 901, 50)])).thermal.states
    alphas = [state.uncertainty["alpha"] for state in states]
    assert alphas == sorted(alphas) and alphas[-1] > 0.1 * states[-1].alpha

import pytest
from pydantic import ValidationError

from eos_workflows.eos import Curve
from eos_workflows.errors import InputError
from eos_workflows.studies.static_lattice import Measurement, adjust_measurement
from tests.phases import result_of

ALUMINIUM = {"bulk_modulus": 75.9, "debye_temperature": 428, "lattice_parameter": 4.05}


@pytest.fixture(scope="module")
def computed():
    return result_of(Curve(v0=16.5, e0=-3.7, b0=78, b0_prime=4.6), "Al", "Al")


def test_parts_add_up_to_the_static_value():
    found = adjust_measurement(
        Measurement(**ALUMINIUM, b_prime=4.27, cell_atoms=4, expansion=0.012)
    )
    for key in ("bulk_modulus", "volume", "lattice_parameter"):
        parts = [getattr(part, key) for part in (found.measured, found.thermal, found.zero_point)]
        assert sum(parts) == pytest.approx(getattr(found.static, key))
    assert found.static.lattice_parameter**3 == pytest.approx(4 * found.static.volume)
    assert found.thermal.bulk_modulus == pytest.approx(4.27 * 75.9 * 0.012)


def test_a_result_lends_its_pressure_derivative(computed):
    found = adjust_measurement(Measurement(**ALUMINIUM, cell_atoms=4, expansion=0), computed)
    assert (found.b_prime, found.b_prime_source) == (pytest.approx(4.6), "computed")
    assert found.computed.lattice_parameter == pytest.approx(66 ** (1 / 3))
    assert found.warnings == []


def test_a_wrong_cell_is_noticed(computed):
    found = adjust_measurement(Measurement(**ALUMINIUM, cell_atoms=2, expansion=0), computed)
    assert found.warnings[0].code == "measurement_far_from_result"


def test_nothing_is_assumed_about_the_cell_or_the_expansion(computed):
    with pytest.raises(InputError, match="--cell-atoms"):
        adjust_measurement(Measurement(**ALUMINIUM, expansion=0), computed)
    with pytest.raises(InputError, match="--b-prime"):
        adjust_measurement(Measurement(**ALUMINIUM, cell_atoms=4, expansion=0))
    with pytest.raises(ValidationError, match="thermal expansion"):
        Measurement(**ALUMINIUM)
    with pytest.raises(ValidationError, match="1/K"):
        Measurement(**ALUMINIUM, linear_alpha=23.1)

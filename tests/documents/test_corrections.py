import pytest
from pydantic import ValidationError

from eos_workflows.documents.corrections import CorrectionOptions


def test_yaml_booleans_are_on_and_off():
    options = CorrectionOptions(cutoff=True, smearing=False)
    assert (options.cutoff, options.smearing, options.finite_size) == ("on", "off", "auto")


def test_a_dielectric_table_is_pairs_or_a_mapping():
    for table in ({18: 9, "14": 7}, [[18, 9], [14, 7]]):
        assert CorrectionOptions(dielectric_constant=table).dielectric_constant == [
            (14, 7),
            (18, 9),
        ]


def test_a_dielectric_function_is_stored_as_a_table_of_where_it_is_defined():
    text = CorrectionOptions(dielectric_constant=lambda v: (30 - v) ** 0.5).model_dump_json()
    table = CorrectionOptions.model_validate_json(text).dielectric_constant
    assert 29 < table[-1][0] < 30
    assert all(constant == pytest.approx((30 - volume) ** 0.5) for volume, constant in table)


@pytest.mark.parametrize(
    "wrong",
    [
        {"cutoff": "maybe"},
        {"kpoints": "on"},
        {"shear_modulus": 0},
        *({"dielectric_constant": e} for e in (0, float("inf"), "x", [[1, 2]], [[1, 2], [1, 3]])),
    ],
)
def test_wrong_options_are_refused(wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        CorrectionOptions(**wrong)

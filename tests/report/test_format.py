from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eos_workflows.report.format import printable, shorten, with_uncertainty


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (134.372, 1.249, "134.4 ± 1.2"),
        (11.56781, 0.0996, "11.57 ± 0.10"),
        (1234.5, 347, "1230 ± 350"),
        (-0.0004, 0.25, "0.00 ± 0.25"),
        (11.56781234, 1e-15, "11.567812 ± 0.000001"),
        (4.0, 0, "4"),
        (133.41234, None, "133.41"),
        (3.21e20, 1.5e19, "3.21e+20 ± 1.5e+19"),
        (float("nan"), 1, "–"),
    ],
)
def test_value_ends_at_the_second_digit_of_its_uncertainty(value, half_width, text):
    assert with_uncertainty(value, half_width) == text


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e3))
def test_rounding_loses_a_small_part_of_the_uncertainty(value, half_width):
    shown, error = map(Decimal, with_uncertainty(value, half_width).split(" ± "))
    assert abs(float(shown) - value) <= 0.051 * half_width or half_width < 1e-6 * abs(value)
    assert float(error) == pytest.approx(half_width, rel=0.051, abs=1e-7 * abs(value))
    assert shown.as_tuple().exponent == error.as_tuple().exponent


@given(st.text(st.characters()))
def test_any_text_becomes_one_printable_line(text):
    assert printable(text).isprintable()


def test_shortening_keeps_both_ends():
    assert shorten("a-long-series-of-alloys-0042", 11) == "a-lon…-0042"

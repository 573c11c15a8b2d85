import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eos_workflows.eos import Curve
from eos_workflows.errors import InputError
from eos_workflows.properties.transitions import stable_phases
from tests.phases import crossing_at, murnaghan_volume

OPEN = Curve("murnaghan", v0=20, e0=-5, b0=95, b0_prime=4.2)


@given(st.floats(-3, 40), st.floats(12, 18), st.floats(80, 130))
def test_finds_the_known_crossing_of_an_analytic_pair(pressure, v0, b0):
    dense = crossing_at(pressure, OPEN, v0=v0, b0=b0)
    (crossing,) = stable_phases([dense, OPEN], -4, 41).crossings
    assert (crossing.before, crossing.after) == (1, 0)
    assert crossing.pressure == pytest.approx(pressure, abs=1e-6)
    assert crossing.volume_before == pytest.approx(murnaghan_volume(OPEN, pressure))
    assert crossing.volume_after == pytest.approx(murnaghan_volume(dense, pressure))


def test_a_phase_stable_in_a_narrow_window_is_found():
    middle = crossing_at(10.01, OPEN, v0=17, b0=100)
    dense = crossing_at(10.02, middle, v0=15, b0=110)
    found = stable_phases([OPEN, middle, dense], 0, 100)
    assert [phase for phase, _, _ in found.ranges] == [0, 1, 2]
    assert [c.pressure for c in found.crossings] == pytest.approx([10.01, 10.02])


def test_a_crossing_between_metastable_phases_is_no_transition():
    dense = crossing_at(5, OPEN, v0=15, b0=110)
    never = crossing_at(12, OPEN, v0=17, b0=100)
    found = stable_phases([OPEN, never, dense], 0, 30)
    assert [(c.before, c.after) for c in found.crossings] == [(0, 2)]


def test_copies_of_one_curve_do_not_cross():
    twin = Curve("murnaghan", v0=np.nextafter(20, 21), e0=-5, b0=95, b0_prime=4.2)
    assert stable_phases([OPEN, twin], 0, 50).ranges == [(0, 0, 50)]


def test_the_end_of_a_curve_is_no_crossing():
    collapsing = Curve(v0=20, e0=-9, b0=50, b0_prime=2)
    found = stable_phases([collapsing, OPEN], 0, 100)
    assert found.crossings == []
    assert found.ranges[0][2] == pytest.approx(collapsing.pressure_limits[1], abs=1e-3)


def test_an_empty_range_is_refused():
    with pytest.raises(InputError, match="not a range"):
        stable_phases([OPEN, OPEN], 5, 5)

from ase.build import bulk
from hypothesis import given
from hypothesis import strategies as st

from eos_workflows.plans.stages.extension import further_indices


@given(minimum=st.floats(-25, 35), points=st.integers(5, 15))
def test_extension_ends_with_the_minimum_inside(minimum, points):
    tried = range(points)
    for _ in range(20):
        if further := further_indices({n: (n - minimum) ** 2 for n in tried}, tried, points):
            assert not set(further) & set(tried)
            tried = range(min(tried[0], further[0]), max(tried[-1], further[-1]) + 1)
    assert not further
    assert tried[0] < minimum < tried[-1]


def test_a_collapse_at_the_edge_does_not_drag_the_range_away():
    energies = {n: (n - 5) ** 2 for n in range(11)} | {0: -100}
    assert not further_indices(energies, range(11), 11)


def test_extension_is_bounded_and_includes_sweeps(compute):
    settings = {"strain": {"points": 5, "volume": 0.02, "extend": 2}, "sweeps": {"shear": [0.01]}}
    result = compute(bulk("Cu", a=3.9), relax={"initial": False}, **settings)
    assert [point.sweep for point in result.points] == [None, "shear"] * (5 + 2 + 2)
    assert result.status != "ok"

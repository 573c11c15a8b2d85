import pytest
from ase.build import bulk

from tests.in_memory import computed, plan


def messages(structure, folder):
    result = computed(plan(structure, strain={"points": 5, "volume": 0.06}), folder)
    return {notice.code: notice.message for notice in result.warnings}


def test_a_crystal_that_relaxes_to_a_higher_symmetry_says_so(tmp_path):
    strained = bulk("Cu", "rhombohedral", a=2.54, alpha=62, basis=[[0, 0, 0]])
    assert "rose from R-3m to Fm-3m" in messages(strained, tmp_path)["symmetry_changed"]


@pytest.mark.parametrize(("a", "codes"), [(3.75, []), (3.95, ["volume_changed"])])
def test_only_a_volume_that_moves_far_is_told(tmp_path, a, codes):
    assert list(messages(bulk("Cu", a=a), tmp_path)) == codes

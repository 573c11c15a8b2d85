import pytest
from ase.build import bulk

from eos_workflows.crystals.symmetry import symmetry_of
from tests.in_memory import computed, plan


def messages(structure, folder):
    result = computed(plan(structure, strain={"points": 5, "volume": 0.06}), folder)
    return {notice.code: notice.message for notice in result.warnings}


def test_a_crystal_that_relaxes_to_a_higher_symmetry_says_so(tmp_path):
    strained = bulk("Cu", "rhombohedral", a=2.54, alpha=62, basis=[[0, 0, 0]])
    assert "rose from R-3m to Fm-3m" in messages(strained, tmp_path)["symmetry_changed"]


def test_symmetry_rises_also_in_a_cell_that_cannot_show_the_new_rotations(tmp_path):
    tetragonal = bulk("Ag", "bcc", a=3, cubic=True)
    tetragonal.set_cell([3, 3, 3.8], scale_atoms=True)
    assert "rose from I4/mmm to Fm-3m" in messages(tetragonal, tmp_path)["symmetry_changed"]


@pytest.mark.parametrize(("shift", "codes"), [(0.008, []), (0.04, ["symmetry_changed"])])
def test_noise_on_the_submitted_positions_is_no_other_phase(tmp_path, shift, codes):
    noisy = bulk("Pd", cubic=True)
    noisy.positions[:2, 2] += [shift, -shift]
    assert symmetry_of(plan(noisy).structure).symbol != "Fm-3m"
    assert list(messages(noisy, tmp_path)) == codes


@pytest.mark.parametrize(("a", "codes"), [(3.75, []), (3.95, ["volume_changed"])])
def test_only_a_volume_that_moves_far_is_told(tmp_path, a, codes):
    assert list(messages(bulk("Cu", a=a), tmp_path)) == codes

"""Where the raw curve stands, its ± reaches the truth without being uselessly wide."""

import pytest

from tests.analysis.sweeps.test_validation import correction_of, off, power_law, sweep


def margin(points):
    """The half-width of V0 over its true error."""
    correction = correction_of(points)
    assert not correction.applied
    return correction.error.v0 / off(correction.fit_before)


NOT_COVERED = pytest.mark.xfail(strict=True, reason="a limit that methods-corrections.md states")


@pytest.mark.parametrize(
    ("meshes", "power"),
    [
        pytest.param((4, 8, 12), 1.8, id="three meshes"),
        pytest.param((8, 12), 1.5, id="two meshes", marks=NOT_COVERED),
        pytest.param((11, 12), 1.5, id="two close meshes", marks=NOT_COVERED),
    ],
)
def test_kpoints_that_converge_more_slowly_than_assumed_are_covered(meshes, power):
    def error(ratio, run):
        return 0.5 * ratio / run.kpoint_mesh[0] ** power

    assert 1 < margin(sweep(error, kpoint_mesh=[(n, n, n) for n in meshes])) < 2


def test_noise_between_close_cutoffs_is_not_blown_up():
    assert 1 < margin(sweep(lambda *_: 0, 5e-5, cutoff=[645, 650])) < 30


def test_a_steep_fall_may_hide_a_slow_tail():
    def error(ratio, run):
        return (5 * power_law(ratio, run, 10) + power_law(ratio, run, 3)) / 15

    assert 1 < margin(sweep(error, cutoff=[300, 400, 520, 650])) < 4


def test_a_rough_neighbour_does_not_hide_a_real_step():
    def error(ratio, run):
        return power_law(ratio, run, 3) / 7

    smooth = sweep(error, cutoff=[520])
    margins = [margin(sweep(error, 3e-3, seed, cutoff=[400]) + smooth) for seed in range(20)]
    assert sum(each > 0.5 for each in margins) >= 15
    assert sorted(margins)[10] < 5


@pytest.mark.parametrize("cutoffs", [[400, 500, 600], [640, 645, 650]])
@pytest.mark.parametrize("power", [0.6, 1.5, 3])
def test_a_cutoff_error_that_falls_slowly_is_covered(power, cutoffs):
    assert 1 < margin(sweep(lambda *at: power_law(*at, power) / 5, cutoff=cutoffs)) < 2


def test_a_clear_step_between_two_close_cutoffs_is_followed_to_its_end():
    assert 1 < margin(sweep(power_law, cutoff=[645, 650])) < 2


@NOT_COVERED
def test_an_energy_that_still_falls_shows_that_v0_has_only_paused():
    """As PAW germanium does from 12 to 18 Ry."""

    def error(ratio, run):
        return 0.05 * (200 / run.cutoff) ** 0.5 + 0.05 * (1 - ratio)

    assert 1 < margin(sweep(error, cutoff=[160, 190, 220])) < 3


def test_meshes_that_agree_in_v0_by_chance_are_judged_by_b0_too():
    def error(ratio, run):
        bend = {8: 0.3, 10: -0.2, 12: 0}[run.kpoint_mesh[0]]
        return bend * (ratio - 1) ** 2 + 0.01 * ratio

    assert 1 < margin(sweep(error, kpoint_mesh=[(n, n, n) for n in (8, 10, 12)])) < 8

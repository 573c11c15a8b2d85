import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from eos_workflows.analysis.pipeline import analyse
from tests.analysis.sweeps import made_up as m
from tests.analysis.sweeps.made_up import CUTOFFS, VOLUMES, WIDTHS, codes, curve, grid, run

STAR = m.star({"cutoff": 400, "smearing": 0.2}, cutoff=CUTOFFS, smearing=WIDTHS)


@pytest.mark.parametrize(
    "points",
    [
        curve(),
        curve(cutoff=520) + curve(cutoff=520),
        curve(VOLUMES[:-1], cutoff=520) + curve(VOLUMES[-1:], cutoff=400),
        curve(VOLUMES[:5], kpoint_mesh=(12, 12, 12)) + curve(VOLUMES[5:], kpoint_mesh=(10, 10, 10)),
    ],
    ids=["plain", "repeated", "one odd cutoff", "mesh follows the volume"],
)
def test_a_plain_curve_is_left_alone(points):
    corrected = run(points)
    assert corrected.points == corrected.curve == points
    assert not corrected.corrections and not corrected.notices


def test_a_star_is_recognised_without_tags_and_in_any_order():
    shuffled = random.Random(0).sample(m.changed(STAR, sweep=None), len(STAR))
    found, tagged = run(shuffled), run(STAR)
    assert {p.label: p.sweep for p in found.points} == {p.label: p.sweep for p in STAR}
    assert found.curve == tagged.curve


def test_correcting_the_stored_points_again_changes_nothing():
    first = run(grid(cutoff=CUTOFFS, smearing=WIDTHS))
    assert run(first.points) == first
    assert any("more than one setting" in (point.reason or "") for point in first.points)


def test_volumes_need_match_only_as_printed():
    volumes = VOLUMES * 1.000377
    points = grid(volumes, cutoff=CUTOFFS)
    points[-11:] = [p.model_copy(update={"volume": round(p.volume, 2)}) for p in points[-11:]]
    corrected = run(points)
    assert corrected.corrections["cutoff"].applied
    assert [point.volume for point in corrected.curve] == approx(volumes, abs=1e-9)


def test_curves_at_volumes_of_their_own_are_compared_by_their_fits():
    best = curve(VOLUMES * 1.01, cutoff=650)
    corrected = run(curve(cutoff=400) + best)
    assert corrected.curve == best
    assert corrected.error_parts["cutoff"].v0 > abs(m.fit_of(best).v0 - m.V0)


def test_a_test_at_one_volume_leaves_the_curve_whole():
    plain = curve(cutoff=400)
    corrected = run(plain + grid(VOLUMES[5:6], cutoff=[520, 650]))
    assert corrected.curve == plain
    assert codes(corrected) == {"sweep_at_one_volume"} and not corrected.error_parts


def test_meshes_that_follow_the_volume_lose_no_volume():
    dense = curve(VOLUMES[:7], kpoint_mesh=(16,) * 3) + curve(VOLUMES[7:], kpoint_mesh=(15,) * 3)
    sparse = curve(VOLUMES[:6], kpoint_mesh=(9,) * 3) + curve(VOLUMES[6:], kpoint_mesh=(8,) * 3)
    assert run(sparse + dense).curve == dense


@pytest.mark.parametrize("points", [m.star({"cutoff": 520}, cutoff=[650]), grid(cutoff=[520, 650])])
def test_a_hole_in_the_best_raw_curve_is_named(points):
    corrected = run(points[:-1])
    assert len(corrected.curve) == 10 and codes(corrected) >= {"sweep_incomplete"}


def test_a_best_curve_that_mostly_failed_still_corrects_the_others():
    corrected = run(m.star({"cutoff": 400}, cutoff=[520, 650])[:-6])
    assert [point.settings.cutoff for point in corrected.curve] == [650] * 11
    assert m.fit_of(corrected.curve).v0 == approx(m.fit_of(curve(cutoff=650)).v0, abs=0.005)


def test_a_sweep_that_failed_altogether_is_said_to_give_no_error():
    corrected = run(curve(cutoff=400) + m.changed(curve(sweep="cutoff", cutoff=520), used=False))
    assert len(corrected.curve) == 11 and codes(corrected) == {"sweep_error_unknown"}


def test_another_functional_is_no_part_of_a_sweep():
    corrected = run(curve(cutoff=520, functional="PBE") + curve(cutoff=400, functional="LDA"))
    assert not corrected.corrections
    assert all("functional" in point.reason for point in corrected.points[11:])


def test_a_supercell_takes_its_mesh_along_but_not_its_atoms():
    small = m.changed(curve(cells=1, kpoint_mesh=(8, 8, 8)), natoms=2)
    large = m.changed(curve(cells=8, kpoint_mesh=(4, 4, 4)), natoms=16)
    corrected = run(small + large)
    assert list(corrected.corrections) == ["finite_size"]
    assert {point.natoms for point in corrected.curve} == {2}


EVERYTHING = m.star(
    {"cutoff": 400, "smearing": 0.2, "cells": 1, "kpoint_mesh": (8, 8, 8)},
    cutoff=CUTOFFS,
    smearing=WIDTHS,
    cells=[8],
    kpoint_mesh=[(12, 12, 12)],
    shear=[0.02],
)


@given(
    st.integers(0, 10**6),
    st.floats(0, 1),
    st.sampled_from([0, 1e-4, 0.1]),
    st.sampled_from([{}, {"sweep": None}, {"pressure": None}, {"energy": None}, {"energy": 1.0}]),
    st.sampled_from(["auto", "on"]),
)
@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_any_remnant_of_a_campaign_gives_a_result(seed, share, sigma, update, switch):
    kept = random.Random(seed).sample(EVERYTHING, int(share * len(EVERYTHING)))
    points = m.changed(m.noisy(kept, sigma, seed), **update)
    switches = dict.fromkeys(("cutoff", "smearing", "finite_size"), switch)
    result = analyse(points, options=m.AnalysisOptions(corrections=switches))
    assert [point.label for point in result.points] == [point.label for point in points]
    assert type(result).model_validate_json(result.model_dump_json()).status == result.status

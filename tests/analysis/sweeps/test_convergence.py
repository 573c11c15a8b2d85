from functools import partial

import numpy as np
import pytest
from pytest import approx

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.analysis.sweeps import correct
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.result import Result
from eos_workflows.eos import fit_eos
from tests.analysis.sweeps import made_up as m
from tests.analysis.sweeps.made_up import CELLS, CUTOFFS, WIDTHS, codes, fit_of, grid, noisy, run

ALL_THREE = {"cutoff": CUTOFFS, "smearing": WIDTHS, "cells": CELLS}
BASELINE = {"cutoff": 400, "smearing": 0.2, "cells": 1}


def assert_true(fit):
    assert fit.v0 == approx(m.V0, abs=0.005)
    assert fit.b0 == approx(m.B0, abs=0.15)
    assert fit.b0_prime == approx(m.B0_PRIME, abs=0.05)


@pytest.mark.parametrize(
    ("name", "values", "parameters"),
    [
        ("cutoff", {"cutoff": CUTOFFS}, {"exponent": m.EXPONENT}),
        ("smearing", {"smearing": WIDTHS}, {"c1": -1.5, "c2": 0.8}),
        ("smearing", {"smearing": WIDTHS[:3]}, {"c1": -1.5, "c2": 0.8}),
        ("finite_size", {"cells": CELLS}, {"c1": m.C1, "c3": m.C3}),
        ("finite_size", {"cells": CELLS[:2]}, {"c1": m.C1, "c3": m.C3}),
    ],
)
def test_each_model_is_applied_and_recovered(name, values, parameters):
    corrected = run(noisy(grid(**values)))
    correction = corrected.corrections[name]
    assert correction.applied and correction.validated and not corrected.notices
    assert abs(correction.fit_before.v0 - m.V0) > 0.01
    for fit in (fit_of(corrected.curve), correction.fit, correction.pressure_fit):
        assert_true(fit)
    assert {key: correction.parameters[key] for key in parameters} == approx(parameters, rel=0.02)
    assert correction.limit_energy == approx(m.E0, abs=1e-3)


@pytest.mark.parametrize(
    "points", [m.star(BASELINE, **ALL_THREE), grid(**ALL_THREE)], ids=["star", "grid"]
)
def test_three_errors_together(points):
    result = analyse(noisy(points))
    assert_true(result.fit)
    assert result.fit.e0 == approx(m.E0, abs=2e-3)
    for name in ("cutoff", "smearing", "finite_size"):
        assert result.corrections[name].applied and name in result.uncertainty.parts
    assert result.corrections["cutoff"].parameters["exponent"] == approx(m.EXPONENT, rel=0.02)
    assert not result.warnings
    assert Result.model_validate_json(result.model_dump_json()).corrections == result.corrections


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("tagged", [True, False])
def test_a_tenth_of_the_runs_may_fail(seed, tagged):
    points = noisy(m.star(BASELINE, **ALL_THREE) if tagged else grid(**ALL_THREE), 1e-5, seed)
    failed = np.random.default_rng(seed).random(len(points)) < 0.1
    pairs = zip(points, failed, strict=True)
    corrected = run([p.model_copy(update={"used": False}) if lost else p for p, lost in pairs])
    assert_true(fit_of(corrected.curve))


@pytest.mark.parametrize(
    ("scheme", "powers"), [("cold", (3, 4)), ("methfessel_paxton", (4, 6)), ("gaussian", (2, 4))]
)
@pytest.mark.parametrize("named_by", ["points", "options", "nobody"])
def test_the_powers_suit_the_scheme(scheme, powers, named_by):
    model = partial(m.energy, powers=powers)
    known = scheme if named_by == "points" else None
    points = noisy(grid(model=model, smearing=WIDTHS, smearing_scheme=[known]), 1e-6)
    corrected = run(points, smearing_scheme=scheme if named_by == "options" else None)
    correction = corrected.corrections["smearing"]
    assert correction.applied and correction.parameters["power1"] == powers[0]
    assert_true(correction.fit)


def test_the_free_energy_is_extrapolated_and_not_the_zero_smearing_estimate():
    points = [
        p.model_copy(update={"free_energy": p.energy, "energy": p.energy + p.settings.smearing})
        for p in grid(smearing=WIDTHS)
    ]
    for point in run(points).curve:
        assert point.energy == point.free_energy == approx(m.true_energy(point.volume), abs=1e-5)


def test_pressures_alone_are_extrapolated():
    curve = run(m.changed(grid(smearing=WIDTHS), energy=None)).curve
    assert_true(fit_eos([p.volume for p in curve], pressures=[p.pressure for p in curve]))


def test_the_dielectric_function_and_the_atoms_in_the_cell_enter_the_size_model():
    def dielectric(volume):
        return 12 * (volume / m.V0) ** 1.5

    points = [
        point.model_copy(
            update={"natoms": point.settings.cells, "settings": m.RunSettings()},
        )
        for point in grid(model=partial(m.energy, dielectric=dielectric), cells=[2, 16])
    ]
    options = AnalysisOptions(corrections={"dielectric_constant": dielectric})
    stored = AnalysisOptions.model_validate_json(options.model_dump_json())
    for each in (options, stored):
        correction = correct(points, each).corrections["finite_size"]
        assert correction.applied
        assert correction.parameters["c1"] == approx(m.C1, rel=1e-4)


def test_a_dielectric_table_that_is_too_short_is_reported():
    corrected = run(grid(cells=CELLS), dielectric_constant=[[15, 2], [16, 3]])
    assert not corrected.corrections["finite_size"].applied
    assert "spans 15 to 16" in corrected.corrections["finite_size"].reason


def test_equivalent_meshes_show_no_finite_size_error():
    corrected = run(noisy(grid(model=lambda v, _: m.true_energy(v), cells=[1, 8]), 1e-6))
    correction = corrected.corrections["finite_size"]
    assert not correction.applied and "No finite-size error" in correction.reason
    assert correction.error.v0 < 1e-3 and not corrected.notices


def test_two_sizes_that_differ_for_another_reason_are_not_extrapolated():
    def model(volume, settings):
        return m.true_energy(volume) + 0.3 * (m.V0 / volume) ** 3 / settings.cells**2

    assert not run(grid(model=model, cells=[1, 8])).corrections["finite_size"].applied


def exponential(volume, settings):
    return m.true_energy(volume) + 8 * m.V0 / volume * np.exp(-settings.cutoff / 100)


def test_another_law_leaves_the_highest_cutoff_standing_with_an_error_that_covers():
    points = grid(model=exponential, cutoff=CUTOFFS)
    corrected = run(points)
    correction = corrected.corrections["cutoff"]
    assert corrected.curve == points[-11:]
    assert not correction.applied and correction.fit is not None
    assert (
        "650 eV is reported" in correction.reason and "add a cutoff near 810" in correction.reason
    )
    assert 1 < correction.error.v0 / abs(correction.fit_before.v0 - m.V0) < 5


def test_three_cutoffs_cannot_test_the_power_law():
    correction = run(grid(cutoff=CUTOFFS[1:])).corrections["cutoff"]
    assert not correction.applied and "fewer than 4" in correction.reason
    assert_true(correction.fit)


@pytest.mark.parametrize(("model", "switch"), [(exponential, "on"), (m.energy, "off")])
def test_overruling_the_data_is_obeyed_and_the_error_still_covers(model, switch):
    corrected = run(grid(model=model, cutoff=CUTOFFS), cutoff=switch)
    correction, fit = corrected.corrections["cutoff"], fit_of(corrected.curve)
    assert correction.applied == (switch == "on") == ("correction_forced" in codes(corrected))
    assert fit.v0 == approx((correction.fit if switch == "on" else correction.fit_before).v0)
    assert 0.01 < abs(fit.v0 - m.V0) < corrected.error_parts["cutoff"].v0


@pytest.mark.parametrize("cutoffs", [[400], [400, 520]])
def test_forcing_what_cannot_be_computed_is_said(cutoffs):
    assert "correction_unavailable" in codes(run(grid(cutoff=cutoffs), cutoff="on"))


def test_kpoints_are_never_extrapolated():
    meshes = [(n, n, n) for n in (4, 8, 12)]
    corrected = run(m.star({"kpoint_mesh": meshes[0]}, kpoint_mesh=meshes))
    correction = corrected.corrections["kpoints"]
    assert not correction.applied and correction.fit is None
    assert [p.energy for p in corrected.curve] == [p.energy for p in m.curve(kpoint_mesh=meshes[2])]
    assert correction.error.v0 > abs(correction.fit_before.v0 - m.V0)
    assert [step.label for step in correction.steps] == ["4×4×4", "8×8×8", "12×12×12"]


def test_the_raw_improvements_of_several_sweeps_add():
    points = m.star({"cutoff": 300, "smearing": 0.3}, cutoff=[520], smearing=[0.1])
    corrected = run(points)
    for point, expected in zip(corrected.curve, m.curve(cutoff=520, smearing=0.1), strict=True):
        assert (point.energy, point.pressure) == approx(
            (expected.energy, expected.pressure), rel=1e-4
        )
        assert point.settings == expected.settings
    assert "sweep_not_converged" in codes(corrected)


def test_the_trend_runs_from_the_worst_step_to_the_limit():
    correction = run(grid(smearing=WIDTHS)).corrections["smearing"]
    assert [step.value for step in correction.steps] == WIDTHS[::-1]
    assert correction.trend[0].v0 == approx(correction.steps[0].v0, abs=1e-3)
    assert correction.trend[-1].v0 == approx(correction.fit.v0)


def test_rough_lower_cutoffs_never_make_the_highest_look_exact():
    def rough_below_the_highest(volume, settings):
        ripple = 0.01 * np.sin(40 * volume + settings.cutoff) * (settings.cutoff < CUTOFFS[-1])
        return m.true_energy(volume) + ripple

    points = [p for c in CUTOFFS for p in m.curve(model=rough_below_the_highest, cutoff=c)]
    part = analyse(points).uncertainty.parts["cutoff"]
    assert min(part.v0, part.b0, part.b0_prime) > 0

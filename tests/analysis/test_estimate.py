"""The estimate, held against finite differences of potentials and against known formulas."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from ase.build import bulk
from ase.units import GPa
from pytest import approx

from eos_workflows import AnalysisOptions, Point, Result, analyse, compute, phase_diagram
from eos_workflows.analysis.pipeline import analyse_again
from eos_workflows.documents.fit import ErrorPart
from eos_workflows.documents.point import RunSettings
from eos_workflows.documents.result import Subject
from eos_workflows.export.table import flatten
from eos_workflows.report.format import how_fitted
from tests.curves import VOLUMES, birch, codes, emt, emt_truth, noise, points_of

ENERGIES, PRESSURES = birch(VOLUMES)
VASP = RunSettings(code="vasp", cutoff=500)


@pytest.fixture(scope="module")
def copper():
    return compute(bulk("Cu"), "emt")


def tables(path):
    found = defaultdict(list)
    for row in csv.DictReader(path.read_text().splitlines()):
        found[row.pop("name")].append(row)
    return found


def test_copper_leads_with_its_true_modulus_and_keeps_the_fit(copper):
    v0, b0 = emt_truth("Cu")
    estimate = copper.estimate
    assert abs(estimate.b0 - b0) < estimate.uncertainty.b0 < 0.001 * b0
    assert estimate.v0 == approx(v0, abs=2e-5) and estimate.resolved
    assert copper.lattice.a == approx(np.cbrt(4 * v0), abs=1e-5)
    assert (copper.b0, copper.curve().b0) == approx((133.39, 133.39), abs=0.01)
    assert copper.uncertainty.parts["form"].b0 == approx(b0 - 133.39, abs=0.02)
    assert "134.48" in repr(copper).splitlines()[2] and "B0 = 133.4 ±" in repr(copper)
    row = flatten(copper)
    assert (row["b0"], row["headline_b0"], row["headline"]) == (copper.b0, estimate.b0, "estimate")


def test_a_potential_gets_two_volumes_close_to_v0_that_the_fit_leaves_out(copper):
    close = [point.volume / copper.estimate.v0 for point in copper.points if point.near_minimum]
    assert close == approx([0.992, 1.008], abs=5e-4)
    assert (len(copper.points), len(copper.curve_points)) == (13, 11)


def test_the_stored_estimate_evaluates_the_potential_between_its_volumes(copper):
    estimate = Result.model_validate_json(copper.model_dump_json()).estimate
    volumes = np.array([10.0, 11.1, 12.9])
    energies, pressures = emt("Cu", volumes)
    assert estimate.energy(volumes) == approx(energies, abs=1e-6)
    band = copper.band(volumes, "pressure")
    assert (band.low < pressures).all() and (pressures < band.high).all()
    assert (band.high - band.low).max() < 0.02
    assert copper.volume(pressures) == approx(volumes, rel=1e-5)


def test_every_route_to_an_error_agrees(copper):
    estimate = copper.estimate
    for name in ("v0", "b0", "b0_prime"):
        found = estimate.propagate(lambda curve, name=name: getattr(curve, name))
        assert found.high - found.value == approx(getattr(estimate.uncertainty, name), rel=0.02)
    by_function = estimate.propagate(lambda curve: curve.volume(60.0))
    assert by_function == approx(tuple(estimate.volume_band(60.0)), rel=1e-3)


def test_a_function_of_the_forms_coefficients_still_gets_the_fit(copper):
    found = copper.propagate(lambda curve: curve.coefficients["b"])
    assert found.value == approx(copper.fit.coefficients["b"].value)


def test_gold_at_100_gpa_is_narrow_and_right():
    result = compute(bulk("Au"), "emt", strain={"volumes": list(np.linspace(12, 18, 11))})
    band = result.estimate.volume_band(100.0)
    high, low = emt("Au", [band.low, band.high])[1]
    assert low < 100 < high and band.high / band.value < 1.003


def test_precision_leaves_the_thermal_expansion_as_it_was():
    thermal = {"temperatures": [900]}
    plain = compute(bulk("Al"), "emt", thermal=thermal)
    precise = compute(bulk("Al"), "emt", thermal=thermal, precision={"b0": "1 %"})
    assert precise.thermal.states[0].alpha == approx(plain.thermal.states[0].alpha, rel=0.03)
    assert abs(precise.b0 - emt_truth("Al")[1]) < precise.uncertainty.b0 < 0.01 * precise.b0


def test_pulay_stress_moves_no_value():
    pressures = PRESSURES - 2 + 0.1 * (VOLUMES - 16)
    estimate = analyse(points_of(VOLUMES, ENERGIES, pressures, settings=[VASP] * 11)).estimate
    assert (estimate.v0, estimate.b0, estimate.b0_prime) == approx((16, 100, 4.6), rel=1e-4)


def test_the_stress_counts_as_the_slope_of_the_free_energy():
    heat, slope = 0.004 * (VOLUMES - 16) ** 2, 0.008 * (VOLUMES - 16) * 160.2176634
    points = points_of(VOLUMES, ENERGIES, PRESSURES + slope, free_energy=ENERGIES - heat)
    result = analyse(points)
    assert result.estimate.b0 == approx(100, rel=1e-4)
    assert result.estimate.uncertainty.b0 < 0.1


def test_a_metals_tetrahedron_stresses_are_not_used():
    run = VASP.model_copy(update={"smearing_scheme": "tetrahedron"})
    given = {"settings": [run] * 11, "band_gap": [0] * 11}
    wrong, none = (
        analyse(points_of(VOLUMES, ENERGIES + noise(1e-4), pressures, **given))
        for pressures in (1.1 * PRESSURES, None)
    )
    assert wrong.estimate == none.estimate and not wrong.headline.is_estimate


def test_energies_alone_give_a_wider_band_and_lead_with_the_fit():
    volumes = emt_truth("Pt")[0] * np.linspace(0.843, 1.157, 11)
    energies, pressures = emt("Pt", volumes)
    both, alone = (analyse(points_of(volumes, energies, each)) for each in (pressures, None))
    assert both.estimate.uncertainty.b0 < alone.estimate.uncertainty.b0 < 3
    assert abs(alone.estimate.b0 - emt_truth("Pt")[1]) < alone.estimate.uncertainty.b0
    assert alone.headline.b0 == alone.fit.b0 and not alone.estimate.resolved


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_the_printed_level_is_the_real_one(level):
    options, hits = AnalysisOptions(fit={"confidence": level}), []
    for energies, pressures in zip(noise(3e-4, (100, 11)), noise(0.1, (100, 11), 1), strict=True):
        points = points_of(
            VOLUMES, ENERGIES + energies, PRESSURES + pressures, settings=[VASP] * 11
        )
        result = analyse(points, options=options)
        own = result.estimate.uncertainty.parts["points"]
        hits += [abs(result.estimate.v0 - 16) < own.v0, abs(result.estimate.b0 - 100) < own.b0]
    assert np.mean(hits) == approx(level, abs=0.12 if level < 0.9 else 0.045)
    assert f"{100 * level:g} %" in " ".join(how_fitted(result))


def test_the_errors_of_settings_follow_the_level_and_enter_the_band():
    subject = Subject(id="a", measured={"cutoff": ErrorPart(v0=0.02, b0=2, b0_prime=0.1)})
    usual, half = (
        analyse(points_of(VOLUMES, ENERGIES, PRESSURES), subject, AnalysisOptions(fit=fit))
        for fit in ({}, {"confidence": 0.5})
    )
    assert "50 %" in repr(half) and "%" not in repr(usual)
    assert half.estimate.uncertainty.b0 == approx(2 * 0.6745 / 1.96, rel=0.01)
    found = usual.propagate(lambda curve: [curve.v0, curve.b0, curve.b0_prime])
    assert found.high - found.value == approx([0.02, 2, 0.1], rel=0.01)


def test_a_fixed_parameter_has_no_error_and_the_fit_leads():
    subject = Subject(id="a", measured={"cutoff": ErrorPart(v0=0.02, b0=2, b0_prime=0.1)})
    options = AnalysisOptions(fit={"fixed": {"b0_prime": 4}})
    result = analyse(points_of(VOLUMES, ENERGIES, PRESSURES), subject, options)
    assert (result.headline.b0_prime, result.headline.uncertainty.b0_prime) == (4, 0)
    assert abs(result.v0 - 16) < result.uncertainty.v0


def test_a_vague_answer_is_not_ok():
    volumes = np.linspace(15.5, 16.5, 7)
    energies = birch(volumes)[0] + noise(6e-4, 7)
    result = analyse(points_of(volumes, energies, sigma_energy=[1e-3] * 7))
    assert result.uncertainty.b0 > 0.2 * result.b0 and codes(result) == ["large_uncertainty"]


def test_a_result_without_an_estimate_gains_one_when_it_is_analysed_again(copper):
    older = Result.model_validate(copper.model_dump(exclude={"estimate"}))
    assert older.headline.b0 == older.fit.b0
    assert analyse_again(older).estimate == copper.estimate


def test_sevennet_tables_give_the_local_modulus(shared_data):
    truths = tables(shared_data / "potentials" / "sevennet_truth.csv")
    for name, rows in tables(shared_data / "potentials" / "sevennet_curves.csv").items():
        result, true = analyse(Point(**row) for row in rows), float(truths[name][0]["b0_local"])
        assert result.headline.b0 == approx(true, rel=0.006)
        local = result.estimate.propagate(lambda curve: curve.local_modulus(curve.v0))
        assert local.low < true < local.high


def test_chgnet_tables_are_flagged_and_covered(shared_data):
    truths = tables(shared_data / "potentials" / "chgnet_truth.csv")
    for name, rows in tables(shared_data / "potentials" / "chgnet_curves.csv").items():
        result, true = analyse(Point(**row) for row in rows), float(truths[name][0]["b0_local"])
        assert abs(result.estimate.b0 - true) < result.estimate.uncertainty.b0
        assert "rough_potential" in codes(result)
        assert "within 1 % of V0" in " ".join(how_fitted(result))


def test_rock_salt_turns_where_a_direct_scan_says(shared_data):
    phases = tables(shared_data / "potentials" / "chgnet_NaCl_phases.csv")
    results = [analyse((Point(**row) for row in phases[n]), Subject(id=n)) for n in phases]
    change = next(each for each in phase_diagram(results).static.transitions if each.pressure > 0)
    assert abs(change.pressure - 16.95) < change.uncertainty < 1


def test_a_transition_is_no_surer_than_the_cutoff_of_its_phases():
    def change(tilt, offset):
        """Return the transition when energies and stresses are off by these pressures in GPa."""
        results = []
        for name, e0, v0 in ("open", -4.0, 16.0), ("dense", -3.9, 14.0):
            volumes = VOLUMES * v0 / 16
            energies, pressures = birch(volumes, e0, v0)
            energies -= tilt * GPa * volumes
            points = points_of(volumes, energies, pressures + offset, settings=[VASP] * 11)
            results.append(analyse(points, Subject(id=name)))
        return phase_diagram(results).static.transitions[0]

    converged, rough = change(0, 0), change(-0.3, -1.5)
    assert converged.uncertainty < 0.01
    assert rough.pressure == approx(converged.pressure - 0.3, abs=0.01)
    assert 0.3 < rough.uncertainty < 1.5


def test_noisy_stresses_do_not_blur_precise_energies():
    def width(*columns):
        estimate = analyse(points_of(VOLUMES, *columns, settings=[VASP] * 11)).estimate
        assert abs(estimate.b0 - 100) < estimate.uncertainty.parts["points"].b0
        return estimate.uncertainty.parts["points"].b0

    ratios = []
    for seed in range(8):
        energies = ENERGIES + noise(1e-5, seed=seed)
        ratios.append(width(energies, PRESSURES + noise(0.5, seed=9 + seed)) / width(energies))
    assert np.median(ratios) < 1.5

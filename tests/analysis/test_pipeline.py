import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from eos_workflows import Point, Result, analyse, fit_eos
from eos_workflows.analysis.pipeline import analyse_again
from eos_workflows.documents.options import AnalysisOptions, FitOptions
from eos_workflows.documents.point import RunSettings
from eos_workflows.documents.result import Subject
from eos_workflows.eos import FORMS
from eos_workflows.notices import Notice
from tests.curves import VOLUMES, acwf, birch, codes, emt, emt_truth, noise, points_of

ENERGIES, PRESSURES = birch(VOLUMES)
QUIET = ENERGIES + noise(3e-5)
INDEX = np.arange(11)
METALS = ["Al", "Cu", "Ni", "Au", "Ag", "Pd", "Pt"]


def fitting(**keys):
    return AnalysisOptions(fit=FitOptions(**keys))


def emt_result(element, strain=0.157, count=11, **keys):
    volumes = emt_truth(element)[0] * np.linspace(1 - strain, 1 + strain, count)
    return analyse(points_of(volumes, *emt(element, volumes)), options=fitting(**keys))


def covers(result, v0, b0):
    fit, error = result.fit, result.uncertainty
    return abs(fit.v0 - v0) <= error.v0, abs(fit.b0 - b0) <= error.b0


def message(result, code):
    (text,) = [warning.message for warning in result.warnings if warning.code == code]
    return text


def test_emt_copper():
    result = emt_result("Cu")
    assert (result.status, result.fit.form) == ("ok", "birch_murnaghan")
    assert (round(result.fit.v0, 2), round(result.fit.b0, 1)) == (11.57, 133.4)
    assert result.uncertainty.b0 < 0.03 * result.fit.b0
    assert set(result.fits) == set(FORMS) - {"rose"}
    assert [fit.rank for fit in result.fits.values()] == list(range(1, 21))
    assert [fit.aicc for fit in result.fits.values()] == sorted(
        f.aicc for f in result.fits.values()
    )
    parts = result.uncertainty.parts
    assert list(parts) == ["statistical", "form", "range", "stress", "roughness"]
    assert result.uncertainty.b0 == approx(np.linalg.norm([part.b0 for part in parts.values()]))


@pytest.mark.parametrize("element", METALS)
def test_the_uncertainty_covers_the_finite_difference_values(element):
    result = emt_result(element)
    assert covers(result, *emt_truth(element)) == (True, True)
    assert len(result.curve_points) == 11
    assert result.status == "ok"


@pytest.mark.slow
def test_the_uncertainty_holds_for_other_ranges_counts_and_data():
    designs = [(0.06, 7, "energy"), (0.1, 5, "energy"), (0.22, 9, "energy"), (0.12, 8, "pressure")]
    covered = [
        covers(emt_result(element, strain, count, data=data), *emt_truth(element))
        for element in METALS
        for strain, count, data in designs
    ]
    assert np.mean(covered, axis=0).min() > 0.9


@pytest.mark.parametrize("form", ["birch_murnaghan_2nd", "polynomial_2", "murnaghan", "BM5"])
@pytest.mark.slow
def test_the_uncertainty_holds_for_other_reported_forms(form):
    assert covers(emt_result("Au", form=form), *emt_truth("Au")) == (True, True)


@pytest.mark.slow
def test_noise_is_covered_without_being_counted_many_times():
    results = [analyse(points_of(VOLUMES, ENERGIES + row)) for row in noise(1e-3, (60, 11))]
    assert np.mean([covers(result, 16, 100) for result in results], axis=0).min() > 0.93
    ratios = [each.uncertainty.b0 / each.uncertainty.parts["statistical"].b0 for each in results]
    assert np.median(ratios) < 3


@pytest.mark.slow
def test_few_of_the_converged_acwf_curves_get_a_warning(shared_data):
    statuses = [
        analyse(points_of(*curve)).status
        for name in ("vasp_unaries", "vasp_oxides")
        for curve in zip(*acwf(shared_data, name)[:3], strict=True)
    ]
    assert len(statuses) == 960
    assert "failed" not in statuses
    assert statuses.count("warning") < 0.05 * 960


@pytest.mark.parametrize(
    ("series", "expected", "pulay"),
    [
        ("Cu_fcc_phonopy", (11.3461, 167.06), True),
        ("Al_fcc_dfttk", (16.5255, 77.93), False),
        ("Fe3Pt_magnetic_dfttk", (12.8034, 162.79), False),
    ],
)
def test_real_vasp_series_keep_all_their_points(shared_data, series, expected, pulay):
    runs = json.loads((shared_data / "truth.json").read_text())[f"vasp_series/{series}"]["runs"]
    result = analyse(
        Point(
            volume=run["volume_A3"] / run["natoms"],
            energy=run["e_sigma0_eV"] / run["natoms"],
            pressure=run["pressure_kbar"] / 10,
        )
        for run in runs.values()
    )
    assert (round(result.fit.v0, 4), round(result.fit.b0, 2)) == expected
    assert len(result.curve_points) == len(runs)
    assert ("pulay_stress" in codes(result)) == pulay


@pytest.mark.parametrize("wrong", [[0], [4], [10], [3, 7]])
def test_clear_outliers_are_left_out_and_named(wrong):
    points = points_of(VOLUMES, QUIET + 0.02 * np.isin(INDEX, wrong))
    result = analyse(points)
    assert codes(result) == ["outlier_removed"] * len(wrong)
    assert [point.label for point in result.points if not point.used] == [f"p{n}" for n in wrong]
    assert all(f"p{n} " in str(result.warnings) for n in wrong)
    assert result.fit.b0 == approx(100, abs=0.2)

    kept = analyse_again(result, fitting(remove_outliers=False))
    assert codes(kept)[: len(wrong)] == ["outlier"] * len(wrong)
    assert kept.fit.b0 == approx(fit_eos(VOLUMES, [point.energy for point in points]).b0)


def test_more_outliers_than_a_fifth_of_the_points_are_named_but_kept():
    result = analyse(points_of(VOLUMES[:9], (QUIET + 0.03 * np.isin(INDEX, [2, 6]))[:9]))
    assert codes(result)[:2] == ["outlier", "outlier"]
    assert len(result.curve_points) == 9


def test_an_outlier_among_six_points_is_named_but_kept():
    result = analyse(points_of(VOLUMES[::2], (QUIET + 0.02 * (INDEX == 4))[::2]))
    assert "p2 " in message(result, "outlier")
    assert len(result.curve_points) == 6


@pytest.mark.parametrize(
    ("field", "before", "after", "words"),
    [
        ("magnetic_moment", 0.0, 2.2, "magnetic moment goes from 0.00 to 2.20"),
        ("space_group", 225, 139, "space group goes from 225 to 139"),
        (
            "settings",
            RunSettings(kpoint_mesh=(12, 12, 12)),
            RunSettings(kpoint_mesh=(10, 10, 10)),
            "mesh goes from 12×12×12 to 10×10×10",
        ),
    ],
)
def test_a_jump_names_what_changes_there(field, before, after, words):
    column = {field: [before] * 7 + [after] * 4}
    result = analyse(points_of(VOLUMES, QUIET - 0.008 * (INDEX > 6), **column))
    assert words in message(result, "kink")
    assert len(result.curve_points) == 11


def test_pulay_stress_is_reported_and_does_not_move_the_fit():
    points = points_of(VOLUMES, ENERGIES, PRESSURES - 1.5)
    result = analyse(points)
    assert result.fit.v0 == approx(16)
    assert "1.5 GPa below" in message(result, "pulay_stress")
    by_pressure = analyse(points, options=fitting(data="pressure"))
    assert (by_pressure.fit.e0, codes(by_pressure)) == (None, ["pulay_stress"])
    assert birch(by_pressure.fit.v0)[1] == approx(1.5, abs=1e-3)


def test_the_stress_of_a_free_energy_is_no_pulay_stress():
    free, pressures = birch(VOLUMES, v0=16.2)
    assert codes(analyse(points_of(VOLUMES, ENERGIES, pressures, free_energy=free))) == []


def test_pressures_of_the_wrong_sign_are_noticed():
    assert codes(analyse(points_of(VOLUMES, ENERGIES, -PRESSURES))) == ["pressure_mismatch"]


def test_sigmas_give_the_bias_and_must_be_complete():
    noisy = ENERGIES + noise(1e-3)
    fit = analyse(points_of(VOLUMES, noisy, sigma_energy=[1e-3] * 11)).fit
    assert fit.bias_corrected["b0"] == approx(fit.b0 - fit.bias["b0"])
    assert fit.reduced_chi2 == approx(11 * fit.rms**2 / 1e-6 / 7)
    result = analyse(points_of(VOLUMES, noisy, sigma_energy=[None] + [1e-3] * 10))
    assert "p0" in message(result, "sigma_ignored")
    assert result.fit.bias is None


def test_only_the_forms_that_the_data_and_options_support_are_fitted():
    four = analyse(points_of(VOLUMES[::3], ENERGIES[::3]))
    assert "birch_murnaghan_4th" not in four.fits
    assert (codes(four), list(four.uncertainty.parts)) == (["no_interval"], ["form", "range"])
    held = analyse(points_of(VOLUMES, QUIET), options=fitting(fixed={"b0_prime": 4.6}))
    assert {fit.b0_prime for fit in held.fits.values()} == {4.6}
    assert "rose" in analyse(points_of(VOLUMES, QUIET), options=fitting(reference_energy=0)).fits


def test_options_are_checked_when_they_are_written():
    assert FitOptions(form="BM5").form == "birch_murnaghan_4th"
    for cause, keys in [("Unknown form", {"form": "x"}), ("reference energy", {"form": "rose"})]:
        with pytest.raises(ValueError, match=cause):
            FitOptions(**keys)


@pytest.mark.parametrize(
    ("code", "points"),
    [
        ("too_few_points", []),
        ("too_few_points", points_of(VOLUMES[:3], ENERGIES[:3])),
        ("too_few_points", points_of(VOLUMES)),
        ("no_minimum", points_of(VOLUMES, -ENERGIES)),
        ("invalid_volume", points_of(ENERGIES, VOLUMES)),
        ("invalid_sigma", points_of(VOLUMES, ENERGIES, sigma_energy=INDEX * 1e-3)),
    ],
)
def test_hopeless_points_give_a_failed_result(code, points):
    result = analyse(points)
    assert (result.status, result.error.code, result.fit) == ("failed", code, None)
    assert len(result.points) == len(points)


@given(st.lists(st.tuples(st.floats(1, 50), st.floats(-1e3, 1e3), st.floats(-50, 50)), max_size=9))
@pytest.mark.slow
def test_any_numbers_give_a_result_that_can_be_stored(rows):
    result = analyse(Point(volume=v, energy=e, pressure=p) for v, e, p in rows)
    assert Result.model_validate_json(result.model_dump_json()) == result
    assert (result.fit is None) == (result.status == "failed")


def test_a_stored_result_can_be_analysed_again():
    points = points_of(VOLUMES, QUIET + 0.02 * (INDEX == 4), [None, *PRESSURES[1:]])
    points += [Point(label="p1", used=False, reason="It crashed.", failure="crashed")]
    subject = Subject(id="x", composition={"O": 1, "Mg": 1})
    first = analyse(points, subject, fitting(form="vinet"), [Notice(code="early", message="")])
    assert codes(first) == ["early", "points_not_used", "outlier_removed"]
    assert "p1 #12 (It crashed)" in message(first, "points_not_used")
    assert first.chemical_system == "Mg-O"
    stored = Result.model_validate_json(first.model_dump_json())
    assert analyse_again(stored) == first
    joint = analyse_again(stored, fitting(data="joint"))
    assert not joint.points[0].used
    assert analyse_again(joint, first.options) == first


@pytest.mark.parametrize("form", ["birch_murnaghan_2nd", "polynomial_6", "rose", "tait"])
def test_a_summary_gives_back_the_curve_with_its_bands(form):
    result = analyse(points_of(VOLUMES, QUIET), options=fitting(reference_energy=0))
    curve, fit = result.fits[form].curve(), fit_eos(VOLUMES, QUIET, form, reference_energy=0)
    assert np.array(curve.band(VOLUMES)) == approx(np.array(fit.band(VOLUMES)), rel=1e-4)

"""Sweeps at a few volumes, from workflows and from files."""

import csv

import numpy as np
import pytest

from eos_workflows import analyse
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Subject
from eos_workflows.errors import InputError
from tests.analysis.test_analysing_again import assert_stable
from tests.model_dft import B0, V0, ModelDft, assert_covers_the_truth, codes

FILES = Subject(id="files", source={"kind": "runs"})
SWEEPS = {"cutoff": [600, 900], "kpoints": [[12] * 3, [18] * 3, [27] * 3], "points": 3}


@pytest.fixture(scope="module")
def swept():
    return ModelDft().run(sweeps=SWEEPS)


def test_three_volumes_carry_the_correction(swept):
    assert len(swept.points) == 11 + 5 * 3
    assert swept.fit.v0 == pytest.approx(V0, rel=5e-4)
    assert swept.fit.b0 == pytest.approx(B0, rel=0.01)
    assert (swept.uncertainty.unchecked, swept.precision) == ([], None)
    assert swept.curve_points[0].settings.kpoint_mesh == (27, 27, 27)
    assert_covers_the_truth(swept)
    assert_stable(swept)


def test_files_in_any_order_give_the_same(swept):
    points = [p.model_copy(update={"sweep": None, "label": ""}) for p in swept.points[::-1]]
    result = analyse(points, FILES)
    assert result.fit.b0 == pytest.approx(swept.fit.b0, rel=1e-9)
    assert_stable(result)


def test_a_smearing_sweep_leads_to_its_narrowest_width():
    model = ModelDft(entropy=0.03, basis_error=0, mesh_error=0)
    result = model.run(sweeps={"smearing": [0.05, 0.025], "points": 3})
    assert model.run().fit.v0 != pytest.approx(V0, rel=1e-3)
    assert result.fit.v0 == pytest.approx(V0, rel=2e-4)


def test_probing_the_mesh_alone_leaves_the_evidence_on_the_cutoff():
    result = ModelDft().run(sweeps={"kpoints": SWEEPS["kpoints"], "points": 3})
    assert result.uncertainty.unchecked == ["cutoff"]
    assert result.uncertainty.parts["pulay_stress"].v0 > abs(result.fit.v0 - V0) > 0.002 * V0


def test_shear_that_only_the_best_settings_show_is_counted(swept):
    def stressed(point):
        shear = 60 * (point.volume / V0 - 0.9) * (point.sweep == "kpoints")
        stress = np.array([shear, shear, -2 * shear]) - point.pressure
        return point.model_copy(update={"stress": (*stress.tolist(), 0, 0, 0)})

    result = analyse(map(stressed, swept.points), swept)
    assert result.uncertainty.parts["residual_shear"].b0 > 0.05 * B0
    assert_stable(result)


def test_a_sweep_whose_probes_failed_says_so():
    result = ModelDft(fails=lambda step: step.sweep == "kpoints").run(sweeps=SWEEPS)
    assert "sweep_error_unknown" in codes(result)
    assert result.uncertainty.unchecked == ["kpoints"]


def test_more_points_than_volumes_are_refused():
    with pytest.raises(InputError, match="only 11 volumes"):
        ModelDft().run(sweeps=SWEEPS | {"points": 12})


@pytest.mark.parametrize(("damaged", "code"), [([9], "outlier_removed"), ([0, 1, 2], "kink")])
def test_smoothing_hides_no_fault_of_the_plain_curve(swept, damaged, code):
    def collapsed(point):
        hit = point.label in [f"vol_{index:02d}" for index in damaged]
        energy, free_energy = point.energy + 0.05 * hit, point.free_energy + 0.05 * hit
        update = {"magnetic_moment": 2.0 * (not hit), "energy": energy, "free_energy": free_energy}
        return point.model_copy(update=update)

    result = analyse(map(collapsed, swept.points), swept)
    assert code in codes(result)
    assert result.fit.b0 == pytest.approx(B0, rel=0.01)


@pytest.mark.parametrize(
    ("system", "v0", "b0"),
    [("Al", 15.4906, 83.25), ("Si", 20.4328, 88.67), ("AlAs", 22.0227, 74.99)],
)
def test_real_corners_predict_the_one_that_is_left_out(shared_data, system, v0, b0):
    with (shared_data / "convergence/espresso_corners.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["system"] == system]
    plain, high, dense, _ = np.reshape(rows, (4, 5))
    points = [
        Point(
            **{name: row[name] for name in ("volume", "energy", "free_energy", "pressure")},
            band_gap=system != "Al",
            settings={"cutoff": row["cutoff"], "kpoint_mesh": [row["kmesh"]] * 3},
        )
        for row in [*plain, *high[::2], *dense[::2]]
    ]
    result = analyse(points, FILES)
    assert abs(result.fit.v0 - v0) <= result.uncertainty.v0
    assert abs(result.fit.b0 - b0) <= result.uncertainty.b0
    assert result.fit.b0 == pytest.approx(b0, rel=0.01)
    assert result.corrections["cutoff"].applied


def test_a_cutoff_correction_that_is_off_leaves_the_plain_cutoff_with_its_whole_error(swept):
    result = analyse(swept.points, swept, AnalysisOptions(corrections={"cutoff": "off"}))
    assert not result.corrections["cutoff"].applied
    assert result.curve_points[0].settings.cutoff == 400
    assert 0.003 * V0 < result.fit.v0 - V0 < result.uncertainty.parts["cutoff"].v0


def test_the_same_runs_give_the_same_answer_as_a_sweep_and_as_probes():
    whole = ModelDft().run(sweeps={"cutoff": [500, 650]})
    probes = ModelDft().run(sweeps={"cutoff": [500, 650], "points": 11})
    assert (probes.fit, probes.uncertainty) == (whole.fit, whole.uncertainty)

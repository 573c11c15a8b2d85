import pytest
from ase.build import bulk
from pytest import approx

from eos_workflows import export_results
from eos_workflows.export.documents import emmet_document, materials_project_document
from eos_workflows.plans.preview import preview
from eos_workflows.report.format import how_fitted
from tests import layered
from tests.analysis.test_analysing_again import assert_stable
from tests.in_memory import computed, plan

FIVE = {"points": 5, "volume": 0.06}
IONS = {"at_each_volume": "ions"}


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.fixture(scope="module")
def relaxed(tmp_path_factory):
    planned = plan(layered.crystal(), layered.engine(), strain=FIVE)
    return computed(planned, tmp_path_factory.mktemp("layered"))


def test_a_layered_crystal_gets_its_hydrostatic_modulus(relaxed):
    assert relaxed.status == "ok" and relaxed.uncertainty.unchecked == []
    assert relaxed.fit.b0 == approx(layered.HYDROSTATIC_B0, rel=0.01)
    assert relaxed.fixed_shape_fit.b0 == approx(layered.FIXED_SHAPE_B0, rel=0.01)
    assert f"at a fixed shape B0 is {relaxed.fixed_shape_fit.b0:.4g}" in str(how_fitted(relaxed))
    assert_stable(relaxed)


def test_the_materials_project_is_given_the_isotropic_curve(relaxed):
    document = materials_project_document(relaxed)
    assert document["energies"] == [point.energy for point in relaxed.fixed_shape_points]
    assert document["eos"]["murnaghan"]["B"] * 160.2 == approx(layered.FIXED_SHAPE_B0, rel=0.01)


def test_emmet_is_given_the_reported_curve_and_the_other_export_says_that_it_differs(
    relaxed, tmp_path
):
    assert emmet_document(relaxed)["eos"][0]["B0"] == approx(layered.HYDROSTATIC_B0, rel=0.01)
    note = export_results(relaxed, tmp_path / "mp.jsonl", "mp").changed["fixed_shape"]
    assert f"{relaxed.fixed_shape_fit.b0:.4g} GPa in place of" in note.detail


def test_a_shape_that_is_kept_gives_an_upper_bound_that_covers_the_truth(compute):
    result = compute(layered.crystal(), layered.engine(), relax=IONS)
    (warning,) = result.warnings
    assert "upper bound" in warning.message and result.uncertainty.unchecked == ["shape"]
    assert result.fixed_shape_fit is None
    assert result.fit.b0 - result.uncertainty.b0 < layered.HYDROSTATIC_B0 < result.fit.b0 / 5


@pytest.mark.parametrize(("across", "is_relaxed"), [(930, False), (880, True)])
def test_the_shape_is_relaxed_only_where_it_moves_b0_by_about_a_per_cent(
    compute, across, is_relaxed
):
    """With a low shear modulus, the stresses would move it by 0.7 and 2 %."""
    result = compute(layered.crystal(), layered.engine(across=across), strain=FIVE)
    assert result.status == "ok" and result.uncertainty.unchecked == []
    assert (result.fixed_shape_fit is not None) == is_relaxed
    assert abs(result.fit.b0 - 1 / (2 / layered.IN_PLANE + 1 / across)) < result.uncertainty.b0


def test_only_cubic_crystals_share_their_id_with_a_fixed_shape():
    magnet = bulk("Ni", cubic=True)
    magnet.set_initial_magnetic_moments([1, 1, -1, -1])
    crystals = bulk("Cu"), bulk("Cu", "hcp", a=2.5), magnet
    assert [plan(each).id == plan(each, relax=IONS).id for each in crystals] == [True, False, False]


def test_the_range_follows_the_minimum_of_the_relaxed_shape(compute):
    start = layered.crystal((1, 1, 0.92))
    result = compute(start, layered.engine(), strain=FIVE, relax={"initial": False})
    assert result.fixed_shape_fit.v0 < 0.95 * layered.V0
    assert result.fit.v0 == approx(layered.V0, rel=1e-3)
    assert result.fit.volume_range[0] < 0.97 * layered.V0 < result.fit.volume_range[1] / 1.05


def test_only_the_reported_curve_is_swept(tmp_path):
    planned = plan(layered.crystal(), layered.engine(), strain=FIVE, sweeps={"shear": 0.01})
    swept = [point.label for point in computed(planned, tmp_path).points if point.sweep]
    assert swept == [f"shape_0{index}_shear_0.01" for index in range(5)]
    assert any("sweeps" in each.description for each in preview(planned).later)


def test_where_the_shape_cannot_be_relaxed_the_isotropic_curve_stands(compute):
    result = compute(layered.crystal(), layered.engine(fails=(0.001, 9)), strain=FIVE)
    assert codes(result) == {"shape_not_relaxed", "residual_shear"}
    assert result.fit.b0 == approx(layered.FIXED_SHAPE_B0, rel=0.01)
    assert_stable(result)

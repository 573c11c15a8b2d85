"""The stage against a model whose converged V0 and B0 are known."""

import pytest
from ase.build import bulk

from eos_workflows.analysis.pipeline import analyse_again
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.plans.outcomes import MemoryStore
from eos_workflows.plans.preview import preview
from tests.analysis.test_analysing_again import assert_stable
from tests.in_memory import computed, plan
from tests.model_dft import B0, TARGET, V0, ModelDft, assert_covers_the_truth, codes

slow = pytest.mark.slow


def assert_reached(result):
    assert result.precision.reached
    assert result.uncertainty.v0 <= 0.001 * result.fit.v0
    assert result.uncertainty.b0 <= 0.01 * result.fit.b0
    assert result.uncertainty.unchecked == []
    assert_covers_the_truth(result)


def test_a_metal_reaches_the_target_without_the_costly_corner():
    model = ModelDft()
    result = model.run(precision=TARGET)
    assert_reached(result)
    assert result.status == "ok"
    settings, first = result.precision.settings, result.precision.rounds[0]
    assert abs(first.v0 / V0 - 1) > 0.003
    assert result.precision.calculations == len(model.ran) < 45
    best = settings["cutoff"], tuple(settings["kpoints"])
    assert best not in {(step.cutoff, step.mesh) for step in model.ran}
    highest = next(step for step in model.ran if step.cutoff == settings.cutoff)
    assert highest.name in result.corrections["cutoff"].reason
    assert_stable(result)


@slow
def test_its_settings_give_the_same_in_a_plain_run():
    settings = ModelDft().run(precision=TARGET).precision.settings
    model = ModelDft(cutoff=settings["cutoff"], mesh=settings["kpoints"][0])
    plain = model.run(strain={"volume": settings["volume_strain"]})
    assert plain.fit.v0 == pytest.approx(V0, rel=0.001)
    assert plain.fit.b0 == pytest.approx(B0, rel=0.01)


def test_an_insulator_is_spared_the_dense_meshes():
    model = ModelDft(gap=1.0)
    result = model.run(precision=TARGET)
    assert_reached(result)
    assert max(step.mesh[0] for step in model.ran) <= 10
    assert "has a gap" in result.corrections["kpoints"].reason


@slow
@pytest.mark.parametrize("phase", range(3))
@pytest.mark.parametrize("tetrahedra", [False, True])
def test_uneven_convergence_and_wrong_tetrahedron_stresses(phase, tetrahedra):
    assert_reached(ModelDft(phase=1.6 * phase, tetrahedra=tetrahedra).run(precision=TARGET))


@slow
def test_a_smearing_that_is_too_wide_is_narrowed():
    result = ModelDft(entropy=0.03, mesh_error=0.0005).run(precision=TARGET)
    assert_reached(result)
    assert result.precision.settings["smearing"] <= 0.05


@slow
def test_the_density_cutoff_is_raised_where_it_matters():
    result = ModelDft(gap=1.0, density_error=0.03).run(precision=TARGET)
    assert_reached(result)
    assert result.precision.settings.density_cutoff > 1.5 * 3200
    assert result.uncertainty.parts["density_cutoff"].v0 > 0


@slow
def test_the_range_follows_a_minimum_that_a_poor_cutoff_had_moved():
    result = ModelDft(gap=1.0, basis_error=0.7).run(volume=1.07 * V0, precision=TARGET)
    assert_reached(result)
    assert result.precision.rounds[0].v0 > 1.06 * V0
    assert result.estimate.volume_range[0] < 0.88 * V0
    assert_stable(result)


@slow
def test_a_tighter_target_reuses_every_run():
    store, loose, tight, fresh = MemoryStore(), ModelDft(), ModelDft(), ModelDft()
    loose.run(store, precision={"v0": "0.5 %", "b0": "3 %"})
    resumed = tight.run(store, precision=TARGET)
    assert fresh.run(precision=TARGET).fit == resumed.fit
    assert tight.ran
    assert loose.ran + tight.ran == fresh.ran


@slow
@pytest.mark.parametrize(("key", "value"), [("budget", 8), ("max_cost", 1.2)])
def test_a_spent_budget_leaves_an_honest_answer_and_names_the_limit(key, value):
    model = ModelDft()
    result = model.run(precision=TARGET | {key: value})
    precision = result.precision
    assert (precision.reached, precision.stopped, precision.limited_by) == (False, key, "smearing")
    assert len(model.ran) <= 5 + 8
    (warning,) = result.warnings
    assert warning.code == "precision_not_reached"
    assert "smearing width" in warning.message
    assert f"precision.{key}" in warning.message
    assert_covers_the_truth(result)


def test_a_loose_target_is_not_reached_before_every_setting_is_measured():
    result = ModelDft().run(precision={"b0": "50 %", "budget": 4})
    assert result.uncertainty.b0 < 0.5 * B0
    assert (result.precision.reached, result.precision.limited_by) == (False, "kpoints")


@slow
@pytest.mark.parametrize(
    "fails",
    [
        lambda step: step.name.startswith("vol_07_at"),
        lambda step: step.name.startswith("vol_03") and step.mesh[0] > 8 and step.smearing == 0.6,
        lambda step: step.cutoff == 520,
        lambda step: step.mesh[0] == 10,
        lambda step: step.name == "vol_05",
    ],
)
def test_failed_probes_are_worked_around(fails):
    model = ModelDft(fails=fails)
    result = model.run(precision=TARGET)
    assert any(map(fails, model.ran))
    assert_reached(result)
    assert_stable(result)


@slow
def test_when_every_probe_fails_the_plain_curve_stands_and_a_retry_mends_it():
    store = MemoryStore()
    result = ModelDft(fails=lambda step: step.sweep).run(store, precision=TARGET)
    assert result.fit.v0 == pytest.approx(ModelDft().run().fit.v0, rel=1e-4)
    assert (result.precision.reached, result.precision.stopped) == (False, "exhausted")
    assert "not measured" in result.warnings[-1].message
    assert ModelDft().run(store, precision=TARGET).fit == ModelDft().run(precision=TARGET).fit


def test_emt_aluminium_gets_volumes_nearer_v0(tmp_path):
    """39.70 GPa is from finite differences."""
    result = computed(plan(bulk("Al"), precision={"b0": "1 %"}), tmp_path)
    assert result.estimate.volume_range == computed(plan(bulk("Al")), tmp_path).fit.volume_range
    assert abs(result.fit.b0 - 39.70) <= result.uncertainty.b0 <= 0.01 * result.fit.b0
    assert (result.status, set(result.precision.settings)) == ("ok", {"volume_strain"})
    crude = analyse_again(result, AnalysisOptions(fit={"form": "birch_murnaghan_2nd"}))
    assert "precision_not_reached" in codes(crude)


def test_the_default_range_stays_where_it_is_good_enough(tmp_path):
    result = computed(plan(precision={"b0": "5 %"}), tmp_path)
    assert (result.precision.reached, result.precision.calculations) == (True, 14)
    assert result.fit == computed(plan(), tmp_path).fit


@slow
def test_an_impossible_target_ends(tmp_path):
    result = computed(plan(precision={"b0": "1e-9 %"}), tmp_path)
    assert (result.precision.reached, result.precision.stopped) == (False, "exhausted")
    assert result.fit.b0 == pytest.approx(134.4, abs=0.2)


def test_a_dry_run_states_the_most_that_may_run():
    seen = preview(plan(precision={"b0": "1 %", "budget": 17}))
    assert (seen.calculations, seen.later[-1].most_calculations) == (12, 17)

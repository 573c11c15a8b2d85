"""Curves and calculators that stand in the way of a target, and what is said of them."""

from dataclasses import dataclass

import pytest
from ase import Atoms
from ase.build import bulk

from eos_workflows.analysis.precision import _beside
from eos_workflows.engines.ase.engine import AseEngine
from tests.analysis.test_analysing_again import assert_stable
from tests.in_memory import computed, plan
from tests.model_dft import B0, TARGET, V0, ModelDft, assert_covers_the_truth

PLANE_WAVES = {
    "type": "ase",
    "calculator": "tests.calculators:PlaneWaveEMT",
    "kwargs": {"basis": {"ecut": 400}},
}
DECLARED = PLANE_WAVES | {"keywords": {"cutoff": "basis.ecut"}}


def message(result, code):
    return next(warning.message for warning in result.warnings if warning.code == code)


def test_a_cutoff_that_no_run_could_vary_keeps_the_target_from_being_reached(tmp_path):
    """Its error is smooth, so nothing in the curve shows it. EMT copper has 11.565 Å³."""
    result = computed(plan(bulk("Cu"), PLANE_WAVES, precision={"v0": "0.5 %"}), tmp_path)
    assert result.uncertainty.v0 < 0.005 * 11.565 < abs(result.fit.v0 - 11.565)
    assert (result.precision.reached, result.precision.limited_by) == (False, "cutoff")
    assert "{cutoff: basis.ecut} to engine.keywords" in message(result, "precision_not_reached")
    assert_stable(result)


@pytest.mark.parametrize(
    ("kwargs", "keywords", "expected"),
    [
        ({"ecut": 400, "kpts": [4, 4, 4]}, {"cutoff": "ecut"}, {"kpoints": "kpts"}),
        ({"ENCUT": 400, "kpts": {"density": 3}}, {}, {"cutoff": "ENCUT", "kpoints": "kpts"}),
        ({"cutoff": 5.0, "kpts": None}, {}, {}),
    ],
)
def test_undeclared_settings_are_known_by_their_usual_names(kwargs, keywords, expected):
    engine = AseEngine(calculator="a:b", kwargs=kwargs, keywords=keywords)
    assert engine.undeclared_settings() == expected


def test_a_baseline_of_null_is_refused():
    with pytest.raises(ValueError, match="needs the baseline value"):
        plan(bulk("Cu"), DECLARED | {"kwargs": {"basis": {"ecut": None}}}, precision=TARGET)


@pytest.mark.slow
def test_probes_stay_in_the_phase_of_the_minimum(tmp_path):
    """EMT's tetragonal CuAu turns cubic at the volume where the first probe would go.

    Finite differences of the relaxed cell's stress give 150.13 GPa.
    """
    alloy = Atoms("CuAu", scaled_positions=[[0] * 3, [0.5] * 3], cell=[2.8, 2.8, 3.6], pbc=True)
    engine = DECLARED | {"kwargs": {"basis": {"ecut": 800}}}
    result = computed(plan(alloy, engine, precision=TARGET), tmp_path)
    cubic = max(point.volume for point in result.points if point.space_group == 221)
    assert min(point.volume for point in result.points if point.sweep) > cubic
    assert result.corrections["cutoff"].applied
    assert abs(result.fit.b0 - 150.13) <= result.uncertainty.b0 < 0.02 * 150.13
    assert "Only the side with the minimum" in message(result, "kink")


@dataclass
class Collapsing(ModelDft):
    """Its moment is lost below 95 % of V0."""

    def point(self, job):
        point = super().point(job)
        below = max(0.95 * V0 - point.volume, 0)
        update = {
            "magnetic_moment": 0.0 if below else 2.0,
            "energy": point.energy - 0.02 * below,
            "free_energy": point.free_energy - 0.02 * below,
            "pressure": point.pressure - 3.204 * bool(below),
        }
        return point.model_copy(update=update)


def test_a_change_of_state_brings_back_the_volumes_that_were_skipped():
    """Five volumes cannot show a kink."""
    result = Collapsing(gap=1.0).run(precision={"b0": "3 %"})
    assert result.precision.rounds[1].action == "volumes"
    assert abs(result.fit.b0 - B0) <= result.uncertainty.b0


def test_probes_in_another_magnetic_state_do_not_enter_the_curve():
    sweeps = {"cutoff": [600, 900], "kpoints": [[18] * 3, [27] * 3], "points": 5}
    result = Collapsing().run(sweeps=sweeps)
    assert any(point.sweep and not point.magnetic_moment for point in result.points)
    assert result.fit.v0 == pytest.approx(V0, rel=0.001)
    assert result.fit.b0 == pytest.approx(B0, rel=0.01)
    assert_stable(result)


def test_the_next_cutoff_is_advised_from_the_highest_run_also_if_that_is_the_baseline():
    result = ModelDft().run(sweeps={"cutoff": [250, 300], "points": 3})
    assert "near 500 eV" in message(result, "sweep_not_converged")


def test_a_retry_is_advised_where_runs_failed():
    failed = ModelDft(fails=lambda step: step.sweep).run(precision=TARGET)
    assert "retry" in message(failed, "precision_not_reached")


@pytest.mark.parametrize(("error", "shown"), [(0.01002, "1.1 %"), (1.617, "170 %")])
def test_a_missed_target_is_shown_in_plain_digits_and_never_as_the_target(error, shown):
    assert _beside(error, 0.01) == f"{shown} (asked: 1 %)"


@pytest.mark.slow
def test_a_swept_cell_size_is_corrected_along_with_the_probed_settings():
    model = ModelDft(gap=1.0, mesh=12, size_error=0.5)
    result = model.run(precision=TARGET, sweeps={"supercell": [2, 3]})
    assert result.corrections["finite_size"].fit_before.v0 > 1.002 * V0
    assert result.precision.reached
    assert_covers_the_truth(result)


def test_a_sweep_that_failed_keeps_the_target_from_being_reached():
    model = ModelDft(gap=1.0, fails=lambda step: step.supercell)
    result = model.run(precision={"v0": "1 %"}, sweeps={"supercell": [2]})
    assert (result.precision.reached, result.precision.limited_by) == (False, "finite_size")

import json
import random
from dataclasses import dataclass

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from eos_workflows import InputError, Stage, Step, analyse_again
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.calculating import calculate
from eos_workflows.plans.loop import advance, first_steps
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from tests.in_memory import computed, plan, without_circumstances
from tests.running import QUICK, TROUBLED

HERE = "tests.plans.test_loop"


@dataclass
class Halving(Stage):
    """Three rounds, each at half the volume step of the last."""

    same_name: bool = False

    def steps(self, outcomes):
        steps = []
        for n in range(3):
            steps.append(Step(name="half" if self.same_name else f"half_{n}", scale=1 + 0.1 / 2**n))
            if outcomes.is_open(steps[-1]):
                break
        return steps

    def add_to_result(self, outcomes, result):
        volumes = [outcomes.point_of(step).volume for step in self.steps(outcomes)]
        return result.model_copy(update={"extras": {"volumes": volumes}})


def test_later_rounds_reach_the_result_and_stay_out_of_the_fit(tmp_path):
    result = computed(plan(stages={f"{HERE}:Halving": {}}, **QUICK), tmp_path)
    expected = bulk("Cu").get_volume() * np.array([1.1, 1.05, 1.025])
    assert result.extras["volumes"] == pytest.approx(expected)
    assert result.fit == computed(plan(**QUICK), tmp_path).fit


@dataclass
class Clumsy(Stage):
    slip: str = ""

    def steps(self, outcomes):
        return [Step(name="pulled", strain=0.01)] if self.slip == "keyword" else []

    def add_to_curve(self, outcomes, curve):
        if self.slip == "curve":
            curve.points.clear()
            raise KeyError("half done")

    def add_to_result(self, outcomes, result):
        if self.slip == "raise":
            return 1 / 0
        extras = {"c": np.eye(2), "n": np.int64(3), "stable": np.True_, "ratio": np.nan}
        changed = result.model_copy(update={"extras": {"x": object()} if self.slip else extras})
        return None if self.slip == "no_return" else changed


def test_numpy_values_in_extras_can_be_stored(tmp_path):
    result = computed(plan(stages={f"{HERE}:Clumsy": None}, **QUICK), tmp_path)
    assert result.extras == {"c": [[1, 0], [0, 1]], "n": 3, "stable": True, "ratio": None}
    assert json.loads(result.model_dump_json())["extras"] == result.extras


def test_a_step_that_forgets_its_mesh_is_not_run_at_gamma():
    planned = plan(**QUICK).model_copy(update={"mesh": (4, 4, 4)})
    with pytest.raises(ValueError, match="pulled needs a mesh"):
        Outcomes(planned, MemoryStore()).want([Step(name="pulled", scale=1.01)])


@pytest.mark.parametrize(
    ("stage", "arguments", "cause"),
    [
        ("Halving", {"same_name": True}, "named half"),
        ("Clumsy", {"slip": "raise"}, "ZeroDivisionError"),
        ("Clumsy", {"slip": "keyword"}, "strain"),
        ("Clumsy", {"slip": "curve"}, "half done"),
        ("Clumsy", {"slip": "no_return"}, "should return the result"),
        ("Clumsy", {"slip": "object"}, "extras may hold"),
    ],
)
def test_a_stage_that_breaks_leaves_the_curve_and_a_warning(tmp_path, stage, arguments, cause):
    result = computed(plan(stages={f"{HERE}:{stage}": arguments}, **QUICK), tmp_path)
    (warning,) = result.warnings
    assert (result.status, warning.code) == ("warning", "stage_error")
    assert cause in warning.message
    assert analyse_again(result) == result


@pytest.mark.parametrize(
    ("stages", "cause"),
    [
        ({"no.such:Stage": {}}, "No module named"),
        ({f"{HERE}:Halving": {"typo": 1}}, "typo"),
        ({"builtins:slice": {}}, "no subclass"),
    ],
)
def test_a_stage_that_cannot_be_built_is_named(stages, cause):
    with pytest.raises(InputError, match=cause):
        plan(stages=stages)


def test_each_step_comes_right_after_the_one_it_starts_from():
    names = [step.name for step in first_steps(plan(sweeps={"shear": 0.01}))]
    assert names[:4] == ["relax", "vol_00", "vol_00_shear_0.01", "vol_01"]


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_failures_and_reruns_ends_in_the_same_result(tmp_path, seed):
    planned = plan(bulk("Cu", a=3.95), sweeps={"shear": 0.01}, **QUICK)
    rng, store = random.Random(seed), MemoryStore()
    while True:  # as workers do it: each starts afresh, and runs one step
        outcomes = Outcomes(planned, store)
        if not (still_open := advance(outcomes, lambda step: None)):
            break
        step = rng.choice(list(filter(outcomes.start_of, still_open)))
        if rng.random() < 0.3:
            outcomes.keep(step, outcomes.failure(step, "lost", "It died."))
        else:
            calculate(outcomes, step, {"eos_calculations": tmp_path})
    assert any(point.failure for point in assemble(outcomes).points)
    healed, calm = computed(planned, tmp_path, store), computed(planned, tmp_path)
    assert without_circumstances(healed) == without_circumstances(calm)


def test_plans_share_the_calculations_that_they_have_in_common(tmp_path):
    engine, store = {"calculator": TROUBLED, "kwargs": {"folder": str(tmp_path)}}, MemoryStore()
    computed(plan(engine=engine, **QUICK), tmp_path, store)
    computed(plan(engine=engine, sweeps={"shear": 0.01}, **QUICK), tmp_path, store)
    assert len((tmp_path / "jobs").read_text().split()) == 5 + 2 + 5


def test_a_failed_relaxation_ends_the_plan_with_its_cause(tmp_path):
    (tmp_path / "trouble.json").write_text(json.dumps({"fail_below": 99}))
    engine = {"calculator": TROUBLED, "kwargs": {"folder": str(tmp_path)}}
    result = computed(plan(engine=engine, stages={f"{HERE}:Halving": {}}), tmp_path)
    assert (result.error.code, len(result.points), result.extras) == ("relaxation_failed", 1, {})


def test_a_displaced_atom_gives_the_forces_that_ase_gives(tmp_path):
    atoms = bulk("Cu", "hcp", a=2.5)
    step = Step(name="moved", supercell=(2, 1, 1), displacement=(1, (0.02, 0, 0.01)))
    point = calculate(Outcomes(plan(atoms), MemoryStore()), step, {"eos_calculations": tmp_path})
    atoms *= (2, 1, 1)
    atoms.positions[1] += (0.02, 0, 0.01)
    assert np.allclose(point.forces, EMT().get_forces(atoms))
    assert np.abs(point.forces).max() > 0.05

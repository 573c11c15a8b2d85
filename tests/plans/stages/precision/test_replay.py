"""The search is gone through again for the result, when all its outcomes are known."""

from eos_workflows.plans.calculating import calculate
from eos_workflows.plans.loop import calculate_all
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.stages import stages_of
from eos_workflows.plans.stages.base import curve_input
from eos_workflows.plans.stages.precision.search import Search
from tests.in_memory import plan


def test_a_new_volume_starts_from_the_same_step_whatever_of_its_round_has_ended(tmp_path):
    planned = plan(strain={"points": 5}, precision={"b0": "50 %"})
    outcomes, env = Outcomes(planned, MemoryStore()), {"eos_calculations": tmp_path}
    calculate_all(outcomes, env)
    curve = curve_input(stages_of(planned)[:-1], outcomes)
    search = Search(outcomes, planned.recipe.precision, curve, 6)
    assert not calculate(outcomes, search._step(search.base, 14.0), env).failure
    assert search._step(search.base, 14.5).parent.name == "vol_04"

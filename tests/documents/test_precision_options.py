import pytest

from eos_workflows.errors import InputError
from eos_workflows.plans.plan import load_plan
from tests.in_memory import plan


def test_per_cent_and_fractions_mean_the_same():
    forms = [("0.1 %", "1%"), (0.001, 0.01), ("1e-3", "1 %")]
    assert len({plan(precision={"v0": v0, "b0": b0}).id for v0, b0 in forms}) == 1


def test_a_loose_target_survives_being_stored():
    stored = load_plan(plan(precision={"b0": "30 %"}, fit={"form": "vinet"}).model_dump_json())
    assert stored.recipe.precision.target == {"b0": 0.3}
    assert stored.recipe.precision.fit.form == "vinet"


@pytest.mark.parametrize(
    ("precision", "complaint"),
    [
        ({"v0": 0}, "precision.v0: no calculation is exact"),
        ({"b0": "0 %"}, "above zero"),
        ({"b0": "-1 %"}, "above zero"),
        ({"b0": float("nan")}, "above zero"),
        ({"v0": 1}, 'lacks its unit: write "1 %"'),
        ({"v0": 0.1}, 'write "0.1 %"'),
        ({"b0": "1 GPa"}, "relative half-width"),
        ({"b0": True}, "relative half-width"),
        ({"b0": "100 %"}, "asks for nothing"),
        ({}, "give v0, b0 or both"),
        ("1 %", "name the quantities"),
        ({"B0": "1 %"}, "Did you mean 'b0'"),
        ({"b0": "1 %", "budget": 0}, "precision.budget"),
    ],
)
def test_bad_targets_are_refused_by_name(precision, complaint):
    with pytest.raises(InputError, match=complaint):
        plan(precision=precision)

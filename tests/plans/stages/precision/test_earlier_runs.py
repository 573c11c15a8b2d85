"""A search that the second release left half done."""

import pytest

from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.stages.volume_grid import grid_steps
from eos_workflows.plans.step import Step
from eos_workflows.workflows.registry import Registry
from tests.model_dft import TARGET, ModelDft, assert_covers_the_truth

# What that release ran for `ModelDft()` with a budget of 14, after its eleven volumes.
PROBES = [
    *((index, f"{cutoff}eV", 8, cutoff) for cutoff in (520, 676) for index in (3, 7)),
    *((index, f"{n}x{n}x{n}", n, None) for n in (10, 13, 17) for index in (3, 5, 7)),
]


@pytest.mark.slow
def test_its_probes_are_used_and_none_is_run_again():
    model, store = ModelDft(), MemoryStore()
    outcomes = Outcomes(model.plan(), store)
    grid = grid_steps(outcomes.plan, range(11))
    probes = [
        Step(name=f"vol_{i:02d}_probe_{mark}", parent=grid[i], mesh=(n, n, n), cutoff=cutoff)
        for i, mark, n, cutoff in PROBES
    ]
    for step in [*grid, *probes]:
        outcomes.keep(step, model.point(step.job(outcomes.start_of(step))))

    result = model.run(store, precision=TARGET)
    assert result.precision.reached
    assert_covers_the_truth(result)
    earlier = result.precision.rounds[1]
    assert (earlier.action, earlier.calculations) == ("earlier", 5 + len(PROBES))
    assert result.precision.calculations == earlier.calculations + len(model.ran)
    assert model.run(store, precision=TARGET).fit == result.fit


@pytest.mark.slow
def test_a_plan_that_is_submitted_again_keeps_its_eleven_volumes(launchpad):
    earlier = ModelDft().plan(precision=TARGET, strain={"points": 11})
    again, registry = ModelDft().plan(precision=TARGET), Registry(launchpad.db)
    assert (again.id, len(again.skipped_volumes)) == (earlier.id, 6)
    registry.record([earlier])
    registry.record([again])
    assert registry.latest(earlier).skipped_volumes == ()
    assert registry.latest(earlier).created == again.created

"""Plans computed in this process, against a store in memory."""

import pytest
from ase.build import bulk

from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.loop import calculate_all
from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe


def plan(structure=None, engine="emt", **settings):
    return make_plan(Material(structure or bulk("Cu")), make_recipe(engine=engine, **settings))


def computed(planned, folder, store=None):
    outcomes = Outcomes(planned, store or MemoryStore())
    calculate_all(outcomes, {"eos_calculations": folder})
    return assemble(outcomes)


def assert_is_copper(result):
    assert result["status"] == "ok"
    assert result["fit"]["v0"] == pytest.approx(11.57, abs=0.005)
    assert result["fit"]["b0"] == pytest.approx(133.4, abs=0.05)

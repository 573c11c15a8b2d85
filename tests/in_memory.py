"""Plans computed in this process, against a store in memory."""

import pytest
from ase.build import bulk

from eos_workflows.plans.computing import compute_plan
from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.outcomes import MemoryStore
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe


def plan(structure=None, engine="emt", **settings):
    return make_plan(Material(structure or bulk("Cu")), make_recipe(engine=engine, **settings))


def computed(planned, folder, store=None):
    return compute_plan(planned, folder, store or MemoryStore())


def assert_is_copper(result):
    assert result["status"] == "ok"
    assert result["fit"]["v0"] == pytest.approx(11.57, abs=0.005)
    assert result["fit"]["b0"] == pytest.approx(133.4, abs=0.05)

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


def without_circumstances(result):
    """The result as plain data, less when, where and in which Fireworks it was computed."""
    circumstances = {"created_at", "updated_at", "finished_at", "seconds", "fw_id", "fw_ids"}

    def stripped(value):
        if isinstance(value, dict):
            return {k: stripped(v) for k, v in value.items() if k not in circumstances}
        return [stripped(each) for each in value] if isinstance(value, list) else value

    return stripped(result.model_dump(mode="json"))


def assert_is_copper(result):
    assert result["status"] == "ok"
    assert result["fit"]["v0"] == pytest.approx(11.57, abs=0.005)
    assert result["fit"]["b0"] == pytest.approx(133.4, abs=0.05)

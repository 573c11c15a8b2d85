"""Plans that a LaunchPad knows under the id that format version 1 gave them.

That id left out an ASE engine's `keywords` and `smearing_scheme`. It stays in use as long as
everything stored under it was asked for with the same ones, so that nothing is computed twice.

It also left out the faults of that release. Calculations do not, so the old workflow computes
again what was wrong, and its right result takes the place of the wrong one.
"""

import json
from collections.abc import Iterable
from functools import cache
from typing import Any

from fireworks import LaunchPad

from eos_workflows.engines.ase import AseEngine
from eos_workflows.plans.first_release import faults_of
from eos_workflows.plans.identity import digest
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.planning import plan_id
from eos_workflows.store.calculations import PLANS

_ONCE_LEFT_OUT: dict[str, object] = {"keywords": {}, "smearing_scheme": None}


class FormerIds:
    def __init__(self, launchpad: LaunchPad) -> None:
        self.launchpad = launchpad
        self._meanings = cache(self._find_meanings)

    def as_known(self, plan: Plan) -> Plan:
        engine = plan.recipe.engine
        if isinstance(engine, AseEngine) and (engine.keywords or engine.smearing_scheme):
            engine_id = digest(engine.model_copy(update=_ONCE_LEFT_OUT).identity(set()))
            former = self._if_known(plan.model_copy(update={"engine_id": engine_id}))
            if former and self._meanings(engine_id) == {_meaning(plan.model_dump_json())}:
                return former
        return (self._if_known(plan) if faults_of(plan) else None) or plan

    def _if_known(self, plan: Plan) -> Plan | None:
        id_ = plan_id(plan, amended=False)
        known = self.launchpad.workflows.find_one({"metadata.eos_id": id_}, {"_id": 1})
        return plan.model_copy(update={"id": id_}) if known else None

    def _find_meanings(self, engine_id: str) -> set[str]:
        """Return what the stored plans meant by this engine id.

        Fireworks hold what was first submitted, and the registry what was submitted last.
        """
        mentions = {"$regex": engine_id}
        first = self.launchpad.fireworks.find({"spec._tasks.plan": mentions}, {"spec._tasks": 1})
        last = self.launchpad.db[PLANS].find({"plan": mentions})
        tasks = (task for firework in first for task in firework["spec"]["_tasks"])
        return {
            _meaning(each["plan"]) for found in (tasks, last) for each in found if "plan" in each
        }


def fireworks_that_count(plan: Plan, fireworks: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the plan's Fireworks, less those that the first release may have run wrongly.

    What those left undone gets new Fireworks, which name their calculations.
    """
    if not faults_of(plan) or plan.id == plan_id(plan):
        return list(fireworks)
    ended = ("FIZZLED", "COMPLETED")
    return [fw for fw in fireworks if fw["state"] not in ended or "eos_calculation" in fw["spec"]]


def _meaning(plan_text: str) -> str:
    engine = json.loads(plan_text)["recipe"]["engine"]
    return digest([engine[key] for key in _ONCE_LEFT_OUT])

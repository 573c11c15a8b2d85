"""Finding what is wrong with one result of an earlier release."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from pymongo.database import Database

from eos_workflows.crystals.freedom import freedom_of
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.plans.demands import stress_notices
from eos_workflows.plans.first_release import faults_of
from eos_workflows.plans.plan import Plan, load_plan
from eos_workflows.plans.stages.elastic import FORCE_PER_STRAIN
from eos_workflows.store.calculations import PLANS
from eos_workflows.store.migration.marks import fault, mark
from eos_workflows.store.migration.refit_damage import heal
from eos_workflows.store.results import RESULTS

# It leaves a crystal no symmetry but inversion and its translations.
_ANY_STRAIN = np.eye(3) + 0.001 * np.array([[3, 5, 7], [5, 11, 13], [7, 13, 19]])


def review(database: Database[dict[str, Any]], id_: str) -> None:
    """Undo what a refit has done to this result, and mark it if it stays wrong."""
    result, registered = (database[name].find_one({"_id": id_}) for name in (RESULTS, PLANS))
    with suppress(InputError, ValueError):  # a plan that cannot be read must not bar the others
        if result and registered:
            plan = load_plan(registered["plan"])
            if not heal(database, plan, result):
                mark(database, result, fault("dropped some of its calculations in a refit"))
            # One by one: settings that the first release took may now raise an InputError.
            for notice in _faults(plan, result):
                mark(database, result, notice)


def _faults(plan: Plan, result: dict[str, Any]) -> Iterator[Notice]:
    if "extras" not in result and (names := faults_of(plan)):
        yield fault(f"did not compute what these settings ask for ({', '.join(names)})")
    if result.get("elastic") and _may_be_clamped(plan, result["elastic"]):
        yield fault("relaxed the ions too loosely for an elastic tensor")
    yield from (notice for notice in stress_notices(plan) if notice.code == "doubtful_stress")


def _may_be_clamped(plan: Plan, elastic: dict[str, Any]) -> bool:
    needed = round(FORCE_PER_STRAIN * elastic["strain"], 9)
    if elastic.get("max_force") or plan.recipe.engine.force_tolerance <= needed:
        return False
    return freedom_of(plan.structure.moved(plan.structure.lattice @ _ANY_STRAIN)).ions_can_move

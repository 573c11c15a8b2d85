"""Analysing stored points again, with other options and no new calculation."""

import time
from collections.abc import Mapping
from typing import Any

from fireworks import LaunchPad

from eos_workflows.analysis.pipeline import analyse_again
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.result import Result
from eos_workflows.plans.spec_reader import validated
from eos_workflows.plans.stages import stages_of
from eos_workflows.store.faulty_results import FAULTY
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.result_storing import store_result_again


def refit(launchpad: LaunchPad, result: Result, changes: Mapping[str, Mapping[str, Any]]) -> Result:
    """Replace a stored result. `changes` holds keys of `fit`, `corrections` and `thermal`."""
    options = validated(AnalysisOptions, result.options.under(changes), "The options")
    if plan := Registry(launchpad.db).plan(result.id):
        stages_of(plan)  # if one cannot be imported here, nothing must have changed
        recipe = plan.recipe.model_copy(update=dict(options))
        plan = plan.model_copy(update={"recipe": recipe, "created": time.time()})
        Registry(launchpad.db).record([plan])
        # A faulty result has no calculations that count, only its own points.
        if FAULTY not in dict(result.input_warnings):
            return store_result_again(launchpad, plan) or result
    refitted = analyse_again(result, options)
    ResultStore(launchpad.db).save(refitted)
    return refitted

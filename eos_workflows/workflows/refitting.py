"""Analysing stored points again, with other options and no new calculation."""

import time
from collections.abc import Mapping
from typing import Any

from fireworks import LaunchPad

from eos_workflows.analysis.options import AnalysisOptions
from eos_workflows.analysis.pipeline import analyse_again
from eos_workflows.analysis.result import Result
from eos_workflows.readers.tables.reader import completed
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.conclusion import conclude_again
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.spec_reader import validated


def refit(launchpad: LaunchPad, result: Result, changes: Mapping[str, Mapping[str, Any]]) -> Result:
    """Replace a stored result. `changes` holds keys of `fit`, `corrections` and `thermal`."""
    content = result.options.model_dump()
    for section, values in changes.items():
        content[section] = {**(content.get(section) or {}), **values}
    options = validated(AnalysisOptions, content, "The options")
    if plan := Registry(launchpad.db).plan(result.id):
        recipe = plan.recipe.model_copy(update=dict(options))
        plan = plan.model_copy(update={"recipe": recipe, "created": time.time()})
        Registry(launchpad.db).record([plan])
        return conclude_again(launchpad, plan) or result
    refitted = analyse_again(result, options)
    if result.source.get("kind") == "table":
        refitted = completed(refitted)
    ResultStore(launchpad.db).save(refitted)
    return refitted

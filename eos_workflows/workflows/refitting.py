"""Analysing stored points again, with other options and no new calculation."""

from collections.abc import Mapping
from typing import Any

from fireworks import LaunchPad

from eos_workflows.analysis.pipeline import analyse_again
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.result import Result
from eos_workflows.plans.planning import with_analysis
from eos_workflows.plans.spec_reader import validated
from eos_workflows.plans.stages import stages_of
from eos_workflows.store.results import ResultStore
from eos_workflows.workflows.registry import Registry
from eos_workflows.workflows.result_storing import analyse_stored_again


def refit(launchpad: LaunchPad, result: Result, changes: Mapping[str, Mapping[str, Any]]) -> Result:
    """Replace a stored result. `changes` holds keys of `fit`, `corrections` and `thermal`."""
    options = validated(AnalysisOptions, result.options.under(changes), "The options")
    if (plan := Registry(launchpad.db).plan(result.id)) is None:
        return ResultStore(launchpad.db).save(analyse_again(result, options))
    stages_of(plan)  # if one cannot be imported here, nothing must have changed
    return analyse_stored_again(launchpad, with_analysis(plan, options), result)

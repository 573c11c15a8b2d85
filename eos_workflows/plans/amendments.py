"""Keeping calculations that the first release got wrong apart from their corrected versions.

Its ids hold the settings, not what was written for them. So an engine names the faults that a job
had, and those enter the ids. They are worked out afresh, so that they reach queued plans too.
"""

from collections.abc import Callable
from functools import cache

from eos_workflows.engines.base import Job
from eos_workflows.plans.plan import Plan


def amendments_of(plan: Plan) -> Callable[[bool, bool], list[list[str]]]:
    """The further parts of an id, for jobs that relax or not, in a supercell or not."""

    @cache
    def parts(relaxes: bool, repeats: bool) -> list[list[str]]:
        faults = plan.recipe.engine.amendments(typical_job(plan, relaxes, repeats))
        return [sorted(faults)] if faults else []

    return parts


def faults_of(plan: Plan) -> list[str]:
    """What that release would have got wrong anywhere in this plan."""
    return sorted(plan.recipe.engine.amendments(typical_job(plan, *demands_of(plan))))


def typical_job(plan: Plan, relaxes: bool, repeats: bool) -> Job:
    return Job(plan.structure, "ions" if relaxes else "none", plan.mesh, cells=2 if repeats else 1)


def demands_of(plan: Plan) -> tuple[bool, bool]:
    """Whether the curve has relaxations, and whether it has supercells."""
    relax = plan.recipe.relax
    return relax.initial or relax.at_first != "none", any(run.supercell for run in plan.variations)

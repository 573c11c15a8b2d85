"""Whole campaigns from Python: the twins of `submit`, `run` and `retry`."""

import os
import sys
import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from fireworks import LaunchPad

from eos_workflows.aliases import PathLike
from eos_workflows.campaigns.local_workers import LocalWorkers
from eos_workflows.campaigns.recovery import Recovery
from eos_workflows.campaigns.status import campaign_ids
from eos_workflows.campaigns.submission import Submission, add_plans, check_all
from eos_workflows.campaigns.supervisor import work
from eos_workflows.documents.result import Result
from eos_workflows.plans.named_structures import materials_from
from eos_workflows.plans.spec_reader import make_recipe
from eos_workflows.store.launchpad import Connection, connect
from eos_workflows.store.results import Query, ResultStore


def submit(
    structures: Any, engine: Any, *, launchpad: PathLike | LaunchPad | None = None, **settings: Any
) -> Submission:
    """Add a workflow for each structure that the LaunchPad does not have yet.

    `structures` is any iterable of Structures, Atoms, Materials, (name, structure[, tags]) tuples,
    paths or globs. `engine` and the other settings are those of a spec.
    """
    plans = check_all(materials_from(structures), make_recipe(engine=engine, **settings), None)
    with plans.file, connect(None, launchpad, create=True) as connection:
        return add_plans(connection.launchpad, plans)


def run(
    structures: Any,
    engine: Any,
    *,
    directory: PathLike,
    launchpad: PathLike | LaunchPad | None = None,
    workers: int = 1,
    **settings: Any,
) -> list[Result]:
    """Submit, work in `directory` and return the results, in the order of the structures.

    Unusable structures are left out, each with a warning.
    """
    local = LocalWorkers(Path(directory), workers, None, tuple(map(os.path.abspath, sys.path)))
    recipe = make_recipe(engine=engine, **settings)
    plans = check_all(materials_from(structures), recipe, local.fworker.env)
    for reason in plans.rejected:
        warnings.warn(f"Left out: {reason}", stacklevel=2)
    with plans.file, connect_for_work(local.directory, launchpad) as connection:
        ids = add_plans(connection.launchpad, plans).ids
        work(connection, ids, local)
        found = {r.id: r for r in ResultStore(connection.launchpad.db).find(Query(ids=ids))}
    return [found[id_] for id_ in ids if id_ in found]


def retry(
    directory: PathLike | None = None,
    launchpad: PathLike | LaunchPad | None = None,
    *,
    campaign: str | None = None,
) -> int:
    """Make failed and lost Fireworks ready again, for `run` or `rlaunch`; returns their number."""
    with connect(directory, launchpad) as connection:
        ids = campaign_ids(connection.launchpad, campaign)
        return Recovery(connection.launchpad, ids).retry(connection.alone)


def connect_for_work(
    directory: Path, launchpad: PathLike | LaunchPad | None
) -> AbstractContextManager[Connection]:
    """With a LaunchPad of the user's, the campaign folder holds only the calculations."""
    return connect(None if launchpad else directory, launchpad, create=True)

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
    """Add a workflow for each structure that the LaunchPad does not have yet, and run nothing.

    Args:
        structures: Any iterable of structures, `Material` objects, paths, globs or `(name,
            structure, tags)` tuples, or a dictionary of structures by name.
        engine: The `engine` section of a spec, as a dictionary. "emt", "vasp" and a calculator's
            class or import path are short for their engines.
        launchpad: A FireWorks `LaunchPad`, or the path of its YAML file.
        **settings: The other sections of a spec, such as `strain={"points": 7}` or `elastic=True`.

    Returns:
        The `ids` that the results will have, the number of workflows `added`, the number of
        `duplicates` among the structures, and the list of those `rejected`.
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
    """Compute the equations of state of many structures on this machine, and store them.

    Finished calculations are reused, so the same call resumes an interrupted one.

    Args:
        structures: Any iterable of structures, `Material` objects, paths, globs or `(name,
            structure, tags)` tuples, or a dictionary of structures by name.
        engine: The `engine` section of a spec, as a dictionary. "emt", "vasp" and a calculator's
            class or import path are short for their engines.
        directory: The campaign folder, which receives the database and the programs' files.
        launchpad: A FireWorks `LaunchPad`, or the path of its YAML file. It is used in place of the
            folder's own database.
        workers: How many calculations run at the same time.
        **settings: The other sections of a spec, such as `strain={"points": 7}` or `elastic=True`.

    Returns:
        The results, in the order of the structures. A structure that cannot be used is left out,
        with a warning.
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
    """Make failed and lost Fireworks ready again, so that `run` or `rlaunch` repeats them.

    Args:
        directory: The campaign folder, if it holds the LaunchPad.
        launchpad: A FireWorks `LaunchPad`, or the path of its YAML file.
        campaign: The name of a campaign, to retry only that one.

    Returns:
        The number of Fireworks that were made ready.
    """
    with connect(directory, launchpad) as connection:
        ids = campaign_ids(connection.launchpad, campaign)
        return Recovery(connection.launchpad, ids).retry(connection.alone)


def connect_for_work(
    directory: Path, launchpad: PathLike | LaunchPad | None
) -> AbstractContextManager[Connection]:
    """Open the LaunchPad to work with, and create it if need be.

    With a LaunchPad of the user's, the campaign folder holds only the calculations.
    """
    return connect(None if launchpad else directory, launchpad, create=True)

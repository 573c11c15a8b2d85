"""Running one step in its own folder."""

import logging
import re
import socket
import time
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from eos_workflows.documents.point import Point
from eos_workflows.documents.provenance import Execution
from eos_workflows.documents.result import Result
from eos_workflows.engines.base import WorkerEnv
from eos_workflows.errors import CalculationError, DiskFullError, OutOfTimeError, SetupError
from eos_workflows.machine.disk import raise_if_for_want_of_room, require_room, try_writing
from eos_workflows.machine.time_limit import TimeLimit
from eos_workflows.plans.continuing import CONTINUATIONS, Continuations, NoCheckpoints
from eos_workflows.plans.identity import geometry_id
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.step import Step
from eos_workflows.readers.runs.workflow_folders import RESULT_FILE

logger = logging.getLogger(__name__)


def calculate(outcomes: Outcomes, step: Step, env: WorkerEnv, fw_id: int | None = None) -> Point:
    """Run the step and keep its outcome, failure included. Want of time or room is no outcome."""
    continuations = env.get(CONTINUATIONS) or Continuations(TimeLimit(), NoCheckpoints())
    # A job that is too short for anything must count as an attempt, or such jobs would never end.
    if continuations.limit.is_near() and continuations.limit.has_worked:
        raise OutOfTimeError
    root = Path(env.get("eos_calculations", ".")).absolute()
    folder = root / folder_name(outcomes.plan) / step.name
    began = time.monotonic()
    try:
        require_room(root)
        point = _attempt(outcomes, step, folder, env, continuations)
    except OutOfTimeError:
        continuations.interrupt()
        raise
    except (OSError, DiskFullError) as error:
        continuations.abandon()
        raise_if_for_want_of_room(error, root)
        raise
    with suppress(OSError):
        folder.rmdir()
    details = {"fw_id": fw_id, "directory": str(folder) if folder.exists() else None}
    seconds = round(continuations.earlier_seconds + time.monotonic() - began, 6)
    execution = Execution(host=socket.gethostname(), seconds=seconds, finished_at=datetime.now(UTC))
    outcomes.keep(step, point.model_copy(update=details), execution)
    continuations.end(point.failure)
    return point


def _attempt(
    outcomes: Outcomes, step: Step, folder: Path, env: WorkerEnv, continuations: Continuations
) -> Point:
    plan, start = outcomes.plan, outcomes.start_of(step)
    assert start
    most = plan.recipe.execution.max_continuations
    try:
        attempt = continuations.start(outcomes.id_of(step), geometry_id(start), most)
    except CalculationError as error:
        return outcomes.failure(step, error.code, error.message)
    if plan.recipe.engine.writes_files:
        _make_fresh(folder)
    try:
        return plan.recipe.engine.run(replace(step.job(start), attempt=attempt), folder, env)
    except (OutOfTimeError, DiskFullError):
        raise
    except CalculationError as error:
        failure = error.code, error.message
    except SetupError as error:
        return outcomes.failure(step, "worker_setup", str(error))
    except Exception as error:  # calculators are the user's code
        raise_if_for_want_of_room(error, folder)
        logger.exception("%s of %s failed", step.name, plan.name)
        failure = "engine_error", f"{type(error).__name__}: {error}"[:500]
    # A program that was stopped, or could not write, fails in all manner of ways.
    if any(folder.glob("*")):
        try_writing(folder)
        continuations.limit.await_notice()
    attempt.require_time()
    return outcomes.failure(step, *failure)


def folder_name(plan: Plan) -> str:
    """Return a folder name for a plan that is recognisable, unique and safe."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', plan.name).strip('_-')[:40] or 'eos'}-{plan.id[:8]}"


def leave_beside_steps(result: Result, plan: Plan) -> None:
    """Write the result beside the calculations' folders, where `fit` looks for it.

    Folders that this machine cannot reach are skipped.
    """
    for folder in {Path(point.directory).parent for point in result.points if point.directory}:
        if folder.name == folder_name(plan):
            with suppress(OSError):
                (folder / RESULT_FILE).write_text(result.model_dump_json(), encoding="utf-8")


def _make_fresh(folder: Path) -> None:
    """Create an empty folder, and move the files of an earlier attempt aside."""
    if folder.exists():
        attempts = (folder.parent / "earlier_attempts" / f"{folder.name}.{n}" for n in count(1))
        aside = next(path for path in attempts if not path.exists())
        aside.parent.mkdir(exist_ok=True)
        folder.rename(aside)
    folder.mkdir(parents=True)

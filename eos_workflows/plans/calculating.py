"""Running one step in its own folder."""

import logging
import re
from contextlib import suppress
from itertools import count
from pathlib import Path

from eos_workflows.documents.point import Point
from eos_workflows.engines.base import WorkerEnv
from eos_workflows.errors import CalculationError, SetupError
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.step import Step

logger = logging.getLogger(__name__)


def calculate(outcomes: Outcomes, step: Step, env: WorkerEnv, fw_id: int | None = None) -> Point:
    """Run the step and keep its outcome, failure included."""
    plan, start = outcomes.plan, outcomes.start_of(step)
    assert start
    folder = _fresh_folder(Path(env.get("eos_calculations", ".")) / folder_name(plan), step.name)
    try:
        point = plan.recipe.engine.run(step.job(start), folder, env)
    except CalculationError as error:
        point = outcomes.failure(step, error.code, error.message)
    except SetupError as error:
        point = outcomes.failure(step, "worker_setup", str(error))
    except Exception as error:  # calculators are the user's code
        logger.exception("%s of %s failed", step.name, plan.name)
        point = outcomes.failure(step, "engine_error", f"{type(error).__name__}: {error}"[:500])
    with suppress(OSError):
        folder.rmdir()
    details = {"fw_id": fw_id, "directory": str(folder) if folder.exists() else None}
    outcomes.keep(step, point.model_copy(update=details))
    return point


def folder_name(plan: Plan) -> str:
    """Recognisable, unique, and safe whatever the name holds."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', plan.name).strip('_-')[:40] or 'eos'}-{plan.id[:8]}"


def _fresh_folder(parent: Path, name: str) -> Path:
    """An earlier attempt keeps its files, under another name."""
    folder = parent.absolute() / name
    if folder.exists():
        attempts = (folder.parent / "earlier_attempts" / f"{name}.{n}" for n in count(1))
        aside = next(path for path in attempts if not path.exists())
        aside.parent.mkdir(exist_ok=True)
        folder.rename(aside)
    folder.mkdir(parents=True)
    return folder

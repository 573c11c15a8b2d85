"""One equation of state in this process, with no database."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eos_workflows.aliases import PathLike
from eos_workflows.documents.result import Result
from eos_workflows.engines.ase import AseEngine
from eos_workflows.engines.ase.live import LiveEngine, is_live
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.loop import calculate_all
from eos_workflows.plans.named_structures import one_material
from eos_workflows.plans.outcomes import MemoryStore, Outcomes, Store
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe


def compute(
    structure: Any,
    engine: Any,
    *,
    name: str | None = None,
    directory: PathLike | None = None,
    **settings: Any,
) -> Result:
    """The equation of state of a pymatgen Structure, ASE Atoms or structure file, here and now.

    `engine` and the other settings are those of a spec, and the calculator may also be an object.
    Nothing is reused from an earlier call. If calculations fail, the result's `status` says so.

    The files of a DFT code are written below `directory`. Without one they go to a temporary
    folder, which is kept only if a failed calculation left files there.
    """
    recipe = make_recipe(engine=_with_live_calculator(engine), **settings)
    plan = make_plan(one_material(structure, name), recipe)
    recipe.engine.check_setup(set(plan.structure.elements), {})
    if isinstance(recipe.engine, AseEngine):
        recipe.engine.forget_calculators()
    if directory is not None:
        return compute_plan(plan, Path(directory), MemoryStore())
    folder, store = Path(tempfile.mkdtemp(prefix="eos_workflows-")), MemoryStore()
    try:
        result = compute_plan(plan, folder, store)
    finally:
        points = [calculation.point for calculation in store.calculations.values()]
        if not any(point.failure and point.directory for point in points):
            shutil.rmtree(folder, ignore_errors=True)
    return result if folder.exists() else _without_folders(result)


def compute_plan(plan: Plan, folder: Path, store: Store) -> Result:
    outcomes = Outcomes(plan, store)
    calculate_all(outcomes, {"eos_calculations": folder})
    return assemble(outcomes)


def _with_live_calculator(engine: Any) -> Any:
    section = engine if isinstance(engine, Mapping) else {"calculator": engine}
    if not is_live(section.get("calculator")):
        return engine
    checked = make_recipe(engine={**section, "calculator": "any:calculator"}).engine
    return LiveEngine.of(section["calculator"], checked.given())


def _without_folders(result: Result) -> Result:
    if not any(point.directory for point in result.points):
        return result
    update = {
        field: [point.model_copy(update={"directory": None}) for point in getattr(result, field)]
        for field in ("points", "curve_points")
    }
    return result.model_copy(update=update)

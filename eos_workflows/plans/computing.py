"""One equation of state in this process, with no database."""

import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from eos_workflows.aliases import PathLike
from eos_workflows.documents.result import Result
from eos_workflows.engines.ase import AseEngine
from eos_workflows.engines.ase.live import LiveEngine, is_live
from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.calculating import leave_beside_steps
from eos_workflows.plans.loop import calculate_all
from eos_workflows.plans.named_structures import one_material
from eos_workflows.plans.outcomes import Calculation, MemoryStore, Outcomes, Store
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
    """Compute the equation of state of one crystal in this process, with no database.

    Nothing is reused from an earlier call.

    Args:
        structure: A pymatgen `Structure`, an ASE `Atoms`, a `Material` or the path of a file.
        engine: The `engine` section of a spec, as a dictionary. "emt", "vasp" and a calculator's
            class or import path are short for their engines. An ASE calculator object is accepted
            too.
        name: The name of the result.
        directory: The folder for the files of a DFT code. Without one they go to a temporary
            folder, which is kept only if a failed calculation left files there.
        **settings: The other sections of a spec, such as `strain={"points": 7}` or `elastic=True`.

    Returns:
        The result, in Å³/atom, eV/atom and GPa. Failed calculations raise nothing, so read its
        `status`.
    """
    recipe = make_recipe(engine=_with_live_calculator(engine), **settings)
    plan = make_plan(one_material(structure, name), recipe)
    recipe.engine.check_setup(set(plan.structure.elements), {})
    if isinstance(recipe.engine, AseEngine):
        recipe.engine.forget_calculators()
    if directory is not None:
        return compute_plan(plan, Path(directory), MemoryStore())
    folder, store = Path(tempfile.mkdtemp(prefix="eos_workflows-")), _StoreOfTemporaryFiles()
    try:
        return compute_plan(plan, folder, store)
    finally:
        if not any(each.point.directory for each in store.calculations.values()):
            shutil.rmtree(folder, ignore_errors=True)


def compute_plan(plan: Plan, folder: Path, store: Store) -> Result:
    outcomes = Outcomes(plan, store)
    calculate_all(outcomes, {"eos_calculations": folder})
    result = assemble(outcomes)
    leave_beside_steps(result, plan)
    return result


def _with_live_calculator(engine: Any) -> Any:
    section = engine if isinstance(engine, Mapping) else {"calculator": engine}
    if not is_live(section.get("calculator")):
        return engine
    checked = make_recipe(engine={**section, "calculator": "any:calculator"}).engine
    return LiveEngine.of(section["calculator"], checked.given())


class _StoreOfTemporaryFiles(MemoryStore):
    """Only a failure names its folder, since the others are about to be removed."""

    def save(
        self, id_: str, calculation: Calculation, result_id: str, overwrite: bool
    ) -> Calculation:
        if not calculation.point.failure:
            point = calculation.point.model_copy(update={"directory": None})
            calculation = replace(calculation, point=point)
        return super().save(id_, calculation, result_id, overwrite)

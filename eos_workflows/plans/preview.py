"""What a submission would run, without running or submitting it."""

from pathlib import Path

from eos_workflows.documents.base import Document
from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job, Mesh
from eos_workflows.notices import Notice
from eos_workflows.plans.calculating import folder_name
from eos_workflows.plans.loop import first_steps
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.stages import stages_of
from eos_workflows.plans.stages.base import Forecast


class Preview(Document):
    id: str
    name: str
    formula: str
    natoms: int
    kpoint_mesh: Mesh | None
    volumes: list[float]
    """Å³ per atom, from the submitted cell; an initial relaxation moves them."""
    steps: list[str]
    calculations: int
    fireworks: int
    later: list[Forecast]
    """What stages may add, once those calculations have ended."""
    inputs: str | None
    """The folder that input files were written to."""
    warnings: list[Notice] = []
    """Those that the engine's settings earn before anything has run."""


def preview(plan: Plan, inputs: Path | None = None) -> Preview:
    """Input files show each step on the submitted geometry, since nothing has been relaxed."""
    steps = first_steps(plan)
    folder = inputs / folder_name(plan) if inputs else None
    written = False
    if folder:
        geometries: dict[str, Crystal] = {}
        for step in steps:
            job = step.job(geometries[step.parent.name] if step.parent else plan.structure)
            geometries[step.name] = job.structure
            written = plan.recipe.engine.write_inputs(job, folder / step.name)
    return Preview(
        id=plan.id,
        name=plan.name,
        formula=plan.formula,
        natoms=plan.structure.natoms,
        kpoint_mesh=plan.mesh,
        volumes=[step.volume_from(plan.structure) for step in steps if step.scale or step.volume],
        steps=[step.name for step in steps],
        calculations=len(steps),
        fireworks=1 if plan.recipe.execution.firework_per == "curve" else len(steps) + 1,
        later=[forecast for stage in stages_of(plan) if (forecast := stage.forecast())],
        inputs=str(folder) if written else None,
        warnings=plan.recipe.engine.notices(Job(plan.structure, mesh=plan.mesh)),
    )

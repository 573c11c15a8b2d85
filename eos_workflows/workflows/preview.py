"""What a submission would run, without running or submitting it."""

from pathlib import Path

from eos_workflows.analysis.crystal import Crystal
from eos_workflows.analysis.model import Document
from eos_workflows.engines.base import Mesh
from eos_workflows.workflows.curve import folder_name
from eos_workflows.workflows.plan import Plan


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
    inputs: str | None
    """The folder that input files were written to."""


def preview(plan: Plan, inputs: Path | None = None) -> Preview:
    """Input files show each step on the submitted geometry, since nothing has been relaxed."""
    steps = plan.first_steps()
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
        inputs=str(folder) if written else None,
    )

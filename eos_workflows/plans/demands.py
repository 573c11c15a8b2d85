"""Whether the engine can give what a plan needs: forces, a stress, and runs in other cells."""

from dataclasses import replace

from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.spec import Recipe


def check_demands(plan: Plan) -> None:
    """Raise InputError if the engine could not run the calculations of the plan's curve."""
    relax = plan.recipe.relax
    relaxes = relax.initial or relax.at_first != "none"
    engine, job = plan.recipe.engine, Job(plan.structure, "ions" if relaxes else "none", plan.mesh)
    engine.check_job(job)
    for run in plan.variations:
        engine.check_job(replace(job, mesh=run.mesh, cutoff=run.cutoff, cells=run.cells))
    if plan.recipe.precision and plan.mesh:
        a, b, c = plan.mesh
        try:
            engine.check_job(replace(job, mesh=(a + 1, b + 1, c + 1)))
        except InputError as error:
            raise InputError(f"precision chooses denser k-meshes by itself. {error}") from None


def within_what_stress_allows(recipe: Recipe, structure: Crystal) -> Recipe:
    """Return the recipe, less its default relaxation of the cell if the engine gives no stress.

    The curve then finds V0 from energies alone. Raises InputError if a setting needs a stress.
    """
    if not (why := recipe.engine.why_no_stress(structure)):
        return recipe
    relax = recipe.relax
    needs = {
        "elastic": recipe.elastic is not None,
        "relax.initial": relax.given().get("initial"),
        "relax.at_each_volume: shape": relax.at_each_volume == "shape",
        "a relaxation under pressure": relax.initial and recipe.relax_pressure,
    }
    if needy := [name for name in needs if needs[name]]:
        raise InputError(
            f"The stress is needed for {needy[0]}, but {why}. Leave that setting out, or insist"
            " with tstress: true in engine.input_data."
        )
    return recipe.model_copy(update={"relax": relax.model_copy(update={"initial": False})})


def stress_notices(plan: Plan) -> list[Notice]:
    """Return a warning where the lack of a usable stress bears on the result."""
    if not (why := plan.recipe.engine.why_no_stress(plan.structure)):
        return []
    relax = plan.recipe.relax
    has_shape = not plan.is_cubic and (relax.initial or relax.at_each_volume == "shape")
    # Only a plan of an earlier release can ask for these.
    if has_shape or plan.recipe.elastic:
        message = (
            f"The relaxed shape of the cell and any elastic tensor are in doubt, because {why}."
        )
        return [Notice(code="doubtful_stress", message=message)]
    message = (
        f"The cell keeps the shape that it was submitted with, because {why}. The ± leaves out"
        " what relaxing that shape would change."
    )
    return [] if plan.is_cubic else [Notice(code="shape_unchecked", message=message)]

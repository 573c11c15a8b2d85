"""From a structure and its settings to a checked plan, with its id."""

import time

from eos_workflows.crystals.formulas import reduced_formula
from eos_workflows.crystals.symmetry import is_cubic
from eos_workflows.documents.metadata import checked_material_id, checked_metadata
from eos_workflows.documents.options import AnalysisOptions, FitOptions
from eos_workflows.errors import InputError
from eos_workflows.plans.admission import admitted, raise_if_unread
from eos_workflows.plans.demands import check_demands, within_what_stress_allows
from eos_workflows.plans.first_release import faults_of
from eos_workflows.plans.identity import digest, geometry_id
from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.spec import DEFAULT_VOLUME_STRAIN, Recipe
from eos_workflows.plans.stages import stages_of
from eos_workflows.plans.stages.phonons import with_temperature_fixed
from eos_workflows.plans.stages.precision.volumes import skipped_volumes
from eos_workflows.plans.stages.sweeps import baseline_mesh, variations


def make_plan(material: Material, recipe: Recipe) -> Plan:
    """Return the plan for one material, or raise InputError if these settings cannot compute it."""
    raise_if_unread(material, recipe)
    try:
        return _make_plan(material, recipe)
    except InputError as error:
        raise InputError(f"{material.name}: {error}" if material.name else str(error)) from None


def _make_plan(material: Material, recipe: Recipe) -> Plan:
    structure, notices = admitted(material, recipe)
    cells = 1.0
    if recipe.primitive:
        submitted, _ = admitted(material, recipe.model_copy(update={"primitive": False}))
        cells = structure.natoms / submitted.natoms
    recipe.engine.check_structure(structure)
    engine = recipe.engine.for_cells(cells).completed_for(structure)
    recipe = within_what_stress_allows(recipe.model_copy(update={"engine": engine}), structure)
    recipe = with_temperature_fixed(_with_judged_fit_fixed(recipe))
    mesh = baseline_mesh(structure, recipe)
    formula = reduced_formula(structure.composition)
    own_tags = [material.tags] if isinstance(material.tags, str) else material.tags
    own_id, own_metadata = material.own_labels()
    metadata = checked_metadata(own_metadata) | recipe.metadata
    plan = Plan(
        id="",
        name=str(material.name or formula),
        tags=list(dict.fromkeys([*recipe.tags, *map(str, own_tags)])),
        material_id=checked_material_id(material.material_id)
        or recipe.material_id
        or checked_material_id(own_id),
        metadata=metadata | checked_metadata(material.metadata),
        file=material.file,
        formula=formula,
        created=time.time(),
        structure=structure,
        notices=notices,
        cubic=is_cubic(structure),
        structure_id=geometry_id(structure),
        engine_id=digest(recipe.engine.identity(set(structure.elements))),
        mesh=mesh,
        skipped_volumes=skipped_volumes(recipe),
        variations=variations(structure, recipe, mesh),
        # A Spec's list of structures has no place in each of its plans.
        recipe=Recipe.model_construct(**{key: getattr(recipe, key) for key in Recipe.model_fields}),
    )
    check_demands(plan)
    for stage in stages_of(plan):
        stage.check()
    return plan.model_copy(update={"id": plan_id(plan)})


def _with_judged_fit_fixed(recipe: Recipe) -> Recipe:
    """Return the recipe with the fit that `precision` judges, which no later refit changes."""
    if recipe.precision is None or recipe.precision.fit or recipe.fit == FitOptions():
        return recipe
    precision = recipe.precision.model_copy(update={"fit": recipe.fit})
    return recipe.model_copy(update={"precision": precision})


def with_analysis(plan: Plan, options: AnalysisOptions) -> Plan:
    """Return a later version of the plan that wants the same calculations, to be analysed so."""
    # A plan of an earlier release has left its temperature to follow the options.
    recipe = with_temperature_fixed(plan.recipe).model_copy(update=dict(options))
    return plan.model_copy(update={"recipe": recipe, "created": time.time()})


def plan_id(plan: Plan, amended: bool = True) -> str:
    """Stored ids come from this: a new setting enters through its stage, and only when set."""
    strain, relax = plan.recipe.strain, plan.recipe.relax
    half_width = strain.linear or strain.volume or DEFAULT_VOLUME_STRAIN
    grid = "linear" if strain.linear else "volume", half_width, strain.points
    return digest(
        plan.structure_id,
        plan.engine_id,
        plan.mesh,
        sorted(strain.volumes) if strain.volumes else grid,
        strain.extend,
        (relax.initial, relax.at_first),
        [run.identity() for run in plan.variations],
        *filter(None, [*(stage.identity() for stage in stages_of(plan)), plan.recipe.stages]),
        *filter(None, [amended and faults_of(plan)]),
    )

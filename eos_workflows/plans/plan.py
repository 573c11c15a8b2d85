"""A plan: one structure with its settings."""

import json
from functools import lru_cache

from eos_workflows.documents.base import Document
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.result import SCHEMA_VERSION, Subject, check_version
from eos_workflows.engines.base import Mesh
from eos_workflows.notices import Notice
from eos_workflows.plans.spec import Recipe
from eos_workflows.plans.step import Step


class Plan(Document):
    """Stored as JSON text in every Firework of its workflow."""

    schema_version: int = SCHEMA_VERSION
    id: str
    """Also the result's. Names, tags and the options of the analysis do not enter it."""
    name: str
    tags: list[str]
    formula: str
    created: float
    """Of two plans with one id, the later holds."""
    structure: Crystal
    notices: list[Notice] = []
    """Objections to the structure, which the user has overruled."""
    structure_id: str
    engine_id: str
    mesh: Mesh | None
    """One for the whole curve: a mesh that changed would put steps into E(V)."""
    variations: list[Step]
    """The runs that the sweeps add at each volume, fixed here so that all workers agree."""
    recipe: Recipe


def subject_of(plan: Plan) -> Subject:
    recipe = plan.recipe
    sections = {
        "engine",
        "strain",
        "relax",
        "sweeps",
        "precision",
        "elastic",
        "phonons",
        *(["stages"] if recipe.stages else []),
    }
    settings = recipe.model_dump(mode="json", include=sections, exclude_none=True)
    for of_one_machine in ("command", "gamma_command", "vdw_kernel"):
        settings["engine"].pop(of_one_machine, None)
    return Subject(
        id=plan.id,
        name=plan.name,
        campaigns=[recipe.name] if recipe.name else [],
        tags=plan.tags,
        formula=plan.formula,
        composition=plan.structure.composition,
        natoms=plan.structure.natoms,
        settings=settings,
    )


@lru_cache(maxsize=16)
def load_plan(text: str) -> Plan:
    content = json.loads(text)
    check_version(content)
    return Plan.model_validate(content)

"""A plan: one structure with its settings."""

import json
from functools import lru_cache
from typing import Any

from eos_workflows.crystals.symmetry import is_cubic
from eos_workflows.documents.base import Document, stored_if_set
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.provenance import COMPUTED
from eos_workflows.documents.result import SCHEMA_VERSION, Subject, check_version
from eos_workflows.engines.base import Mesh
from eos_workflows.notices import Notice
from eos_workflows.plans.spec import Recipe
from eos_workflows.plans.step import Step


class Plan(Document):
    """Stored as JSON text in every Firework of its workflow."""

    schema_version: int = SCHEMA_VERSION
    id: str
    """Also the result's. Names, tags, metadata and the options of the analysis do not enter it."""
    name: str
    tags: list[str]
    material_id: str | None = None
    metadata: dict[str, Any] = {}
    file: str | None = None
    """The file that the structure was read from."""
    formula: str
    created: float
    """Of two plans with one id, the later holds."""
    structure: Crystal
    notices: list[Notice] = []
    """Objections to the structure, which the user has overruled."""
    cubic: bool | None = None
    """Whether the structure is cubic, found once. None in the plans of earlier releases."""
    has_close_volumes: bool = True
    """Whether a potential gets two more volumes near V0. Plans of earlier releases do not."""
    structure_id: str
    engine_id: str
    mesh: Mesh | None
    """One for the whole curve: a mesh that changed would put steps into E(V)."""
    skipped_volumes: tuple[int, ...] = stored_if_set(())
    """The places on the grid that are not computed, because a precision needs fewer volumes."""
    variations: list[Step]
    """The runs that the sweeps add at each volume, fixed here so that all workers agree."""
    recipe: Recipe

    @property
    def is_cubic(self) -> bool:
        return is_cubic(self.structure) if self.cubic is None else self.cubic


def engine_settings(plan: Plan) -> dict[str, Any]:
    """Return the `engine` section of the plan, without what concerns only one machine."""
    of_one_machine = {"command", "gamma_command", "vdw_kernel"}
    return plan.recipe.engine.model_dump(mode="json", exclude=of_one_machine, exclude_none=True)


def subject_of(plan: Plan) -> Subject:
    recipe = plan.recipe
    sections = {
        "strain",
        "relax",
        "sweeps",
        "precision",
        "elastic",
        "phonons",
        *(["stages"] if recipe.stages else []),
    }
    settings = recipe.model_dump(mode="json", include=sections, exclude_none=True)
    return Subject(
        id=plan.id,
        name=plan.name,
        campaigns=[recipe.name] if recipe.name else [],
        tags=plan.tags,
        material_id=plan.material_id,
        metadata=plan.metadata,
        formula=plan.formula,
        composition=plan.structure.composition,
        natoms=plan.structure.natoms,
        settings={"engine": engine_settings(plan), **settings},
        pressures=recipe.named_pressures,
        relax_pressure=recipe.relax_pressure if recipe.relax.initial else 0.0,
        reference_pressure=recipe.reference_pressure,
    )


def source_of(plan: Plan) -> dict[str, Any]:
    """Return the `source` of the plan's result, which says what structure it started from."""
    origin = f"the structure in {plan.file}" if plan.file else "a structure that a script gave"
    return {
        "kind": COMPUTED,
        "file": plan.file,
        "structure_id": plan.structure_id,
        "description": f"Computed from {origin}.",
    }


@lru_cache(maxsize=16)
def load_plan(text: str) -> Plan:
    content = json.loads(text)
    check_version(content)
    return Plan.model_validate({"has_close_volumes": False} | content)

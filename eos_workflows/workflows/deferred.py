"""Settings that wait for their structure, which an earlier Firework or job has yet to produce."""

from collections.abc import Mapping
from typing import Any, Self

from eos_workflows.documents.base import Document
from eos_workflows.documents.metadata import checked_material_id, checked_metadata
from eos_workflows.errors import InputError
from eos_workflows.plans.named_structures import Material, one_material
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec import Recipe


class DeferredPlan(Document):
    """Stored as JSON text in the Firework or job that will receive the structure."""

    name: str | None
    recipe: Recipe

    @classmethod
    def of(cls, material: Material, recipe: Recipe) -> Self:
        """Return the settings with the labels of a Material, whose structure is not looked at."""
        tags = [material.tags] if isinstance(material.tags, str) else material.tags
        labels = {
            "tags": [*recipe.tags, *map(str, tags)],
            "material_id": checked_material_id(material.material_id) or recipe.material_id,
            "metadata": recipe.metadata | checked_metadata(material.metadata),
        }
        name = None if material.name is None else str(material.name)
        return cls(name=name, recipe=recipe.model_copy(update=labels))

    def plan_for(self, output: Any) -> Plan:
        """Return the plan of a structure, of a file, or of a document that has a `structure`."""
        return make_plan(one_material(_structure_in(output), self.name), self.recipe)


def _structure_in(output: Any) -> Any:
    if not isinstance(output, Mapping):
        inner = getattr(output, "structure", None)
        return output if inner is None else _structure_in(inner)
    if "sites" in output:
        from pymatgen.core import Structure

        return Structure.from_dict(dict(output))
    if output.get("structure") is None:
        if isinstance(output.get("output"), Mapping):  # as in atomate's task documents
            return _structure_in(output["output"])
        raise InputError("The step before this one gave a dictionary that holds no structure.")
    return _structure_in(output["structure"])

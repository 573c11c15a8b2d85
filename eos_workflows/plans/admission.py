"""From the structure that the user gave to the one that is computed."""

from contextlib import suppress

from eos_workflows.crystals.bulk import why_not_bulk
from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.crystals.equivalence import primitive_cell
from eos_workflows.crystals.formulas import reduced_formula
from eos_workflows.crystals.moments import ways_to_give_moments
from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.spec import Recipe
from eos_workflows.readers.guards import DoubtfulStructure

_HOW_TO_INSIST = "To compute it all the same, set `insist: true` (--set insist=true)."


def raise_if_unread(material: Material, recipe: Recipe) -> None:
    """Raise the error of a structure that could not be read. It names its file already."""
    error = material.structure
    if isinstance(error, DoubtfulStructure):
        if not _insists(material.name, error.crystal, recipe):
            raise InputError(f"{error} {_HOW_TO_INSIST}")
    elif isinstance(error, InputError):
        raise error


def admitted(material: Material, recipe: Recipe) -> tuple[Crystal, list[Notice]]:
    """Return the structure to compute, with warnings for the objections that the user overruled."""
    given = material.structure
    doubted = isinstance(given, DoubtfulStructure)
    crystal, notices = (given.crystal, [given.notice]) if doubted else (to_crystal(given), [])
    notices += material.notices
    if objection := why_not_bulk(crystal):
        if not _insists(material.name, crystal, recipe):
            raise InputError(f"{objection.message} {_HOW_TO_INSIST}")
        notices.append(objection)
    if recipe.primitive:
        crystal = primitive_cell(crystal)
    *preferred, plainest = ways_to_give_moments(crystal)
    for way in preferred:
        with suppress(InputError):
            recipe.engine.check_structure(way)
            return way, notices
    return plainest, notices


def _insists(name: str | None, crystal: Crystal, recipe: Recipe) -> bool:
    if isinstance(recipe.insist, bool):
        return recipe.insist
    return (name or reduced_formula(crystal.composition)) in recipe.insist

"""What a submission would compute for nothing: cells that are too large, and repeats."""

from collections.abc import Iterable

from eos_workflows.crystals.equivalence import SeenCrystals, primitive_cell
from eos_workflows.documents.base import Document
from eos_workflows.plans.plan import Plan


class Reducible(Document):
    name: str
    natoms: int
    primitive_natoms: int


class Duplicate(Document):
    name: str
    same_as: str
    computed_again: bool
    """Only a repeat in the very same cell shares its calculations."""


class Savings(Document):
    reducible: list[Reducible]
    primitive_cost: float
    """The cost with primitive cells, as a share of that without. A rough estimate."""
    duplicates: list[Duplicate]


def savings(plans: Iterable[Plan]) -> Savings:
    seen, names = SeenCrystals(), dict[str, str]()
    reducible, duplicates, cost, least_cost = [], [], 0, 0
    for plan in plans:
        if plan.id in names:
            duplicates.append(
                Duplicate(name=plan.name, same_as=names[plan.id], computed_again=False)
            )
            continue
        names[plan.id] = plan.name
        natoms, primitive = plan.structure.natoms, primitive_cell(plan.structure)
        if primitive.natoms < natoms:
            reducible.append(
                Reducible(name=plan.name, natoms=natoms, primitive_natoms=primitive.natoms)
            )
        if (earlier := seen.add(plan.name, primitive)) is not None:
            duplicates.append(Duplicate(name=plan.name, same_as=earlier, computed_again=True))
        # DFT costs atoms³ a k-point, and needs fewer of those; a potential costs by the atom.
        power = 2 if plan.mesh else 1
        cost, least_cost = cost + natoms**power, least_cost + primitive.natoms**power
    return Savings(reducible=reducible, primitive_cost=least_cost / cost, duplicates=duplicates)

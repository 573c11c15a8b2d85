"""A plan: one structure with its settings, and the steps that follow from them."""

import hashlib
import json
import time
from collections.abc import Iterable
from functools import lru_cache
from math import lcm
from typing import Any

import numpy as np

from eos_workflows.analysis.crystal import Crystal
from eos_workflows.analysis.model import Document
from eos_workflows.analysis.result import SCHEMA_VERSION
from eos_workflows.engines.base import Mesh, choose_mesh
from eos_workflows.errors import InputError
from eos_workflows.readers.conversion import to_crystal
from eos_workflows.readers.formulas import reduced_formula
from eos_workflows.store.results import check_version
from eos_workflows.workflows.materials import Material
from eos_workflows.workflows.spec import DEFAULT_VOLUME_STRAIN, Recipe
from eos_workflows.workflows.steps import INITIAL_RELAXATION, Step


def digest(*parts: Any) -> str:
    """Stored identities come from this, so what goes into it must never change."""

    def canonical(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: canonical(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [canonical(item) for item in value]
        return f"{value:.10g}" if type(value) in (int, float) else value

    text = json.dumps(canonical(parts), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def geometry_id(crystal: Crystal) -> str:
    numbers = np.concatenate([crystal.lattice, np.round(crystal.positions, 8) % 1])
    rounded = np.rint(numbers * 1e8).astype("<i8").tobytes().hex()
    return digest(rounded, " ".join(crystal.elements), crystal.site_properties)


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
    structure_id: str
    engine_id: str
    mesh: Mesh | None
    """One for the whole curve: a mesh that changed would put steps into E(V)."""
    variations: list[Step]
    """The runs that the sweeps add at each volume."""
    recipe: Recipe

    def relaxation(self) -> Step | None:
        if not self.recipe.relax.initial:
            return None
        return Step(name=INITIAL_RELAXATION, relax="full", mesh=self.mesh)

    def size_at(self, index: int) -> dict[str, float]:
        """The `scale` or `volume` of a grid point. The grid goes on beyond both its ends."""
        strain = self.recipe.strain
        if strain.volumes:
            volumes = sorted(strain.volumes)
            nearest = min(max(index, 0), len(volumes) - 1)
            spacing = (volumes[-1] - volumes[0]) / (len(volumes) - 1)
            return {"volume": volumes[nearest] + (index - nearest) * spacing}
        position = 2 * index / (strain.points - 1) - 1
        if strain.linear:
            return {"scale": (1 + position * strain.linear) ** 3}
        return {"scale": 1 + position * (strain.volume or DEFAULT_VOLUME_STRAIN)}

    def steps_at(self, indices: Iterable[int]) -> list[Step]:
        """For each grid point, its baseline step and then its sweeps."""
        relaxation = self.relaxation()
        steps = []
        for index in indices:
            baseline = Step.model_validate(
                {
                    "name": baseline_name(index),
                    "parent": relaxation,
                    "relax": self.recipe.relax.at_each_volume,
                    "mesh": self.mesh,
                    **self.size_at(index),
                }
            )
            steps.append(baseline)
            steps += [
                run.model_copy(update={"name": f"{baseline.name}_{run.name}", "parent": baseline})
                for run in self.variations
            ]
        return steps

    def first_steps(self) -> list[Step]:
        """Every step known at submission, each after its parent."""
        return [
            *filter(None, [self.relaxation()]),
            *self.steps_at(range(self.recipe.strain.points)),
        ]


def baseline_name(index: int) -> str:
    return f"vol_{index:02d}"


@lru_cache(maxsize=16)
def load_plan(text: str) -> Plan:
    content = json.loads(text)
    check_version(content)
    return Plan.model_validate(content)


def make_plan(material: Material, recipe: Recipe) -> Plan:
    """Raises InputError if this structure cannot be computed with these settings."""
    if isinstance(material.structure, InputError):
        raise material.structure
    try:
        return _make_plan(material, recipe)
    except InputError as error:
        raise InputError(f"{material.name}: {error}" if material.name else str(error)) from None


def _make_plan(material: Material, recipe: Recipe) -> Plan:
    structure = to_crystal(material.structure)
    recipe.engine.check_structure(structure)
    strain = recipe.strain
    if (
        strain.volumes
        and structure.natoms > 1
        and min(strain.volumes) > 1.5 * structure.volume_per_atom
    ):
        raise InputError(
            f"strain.volumes are in Å³ per atom, and start at {min(strain.volumes):g}, while the"
            f" structure has {structure.volume_per_atom:.4g}. Divide them by {structure.natoms}."
        )
    mesh = _baseline_mesh(structure, recipe)
    variations = _variations(structure, recipe, mesh)
    structure_id = geometry_id(structure)
    engine_id = digest(recipe.engine.identity(set(structure.elements)))
    grid = strain.volumes and sorted(strain.volumes)
    half_width = strain.linear or strain.volume or DEFAULT_VOLUME_STRAIN
    formula = reduced_formula(structure.composition)
    own_tags = [material.tags] if isinstance(material.tags, str) else material.tags
    return Plan(
        id=digest(
            structure_id,
            engine_id,
            mesh,
            grid or ("linear" if strain.linear else "volume", half_width, strain.points),
            strain.extend,
            (recipe.relax.initial, recipe.relax.at_each_volume),
            [run.identity() for run in variations],
        ),
        name=str(material.name or formula),
        tags=list(dict.fromkeys([*recipe.tags, *map(str, own_tags)])),
        formula=formula,
        created=time.time(),
        structure=structure,
        structure_id=structure_id,
        engine_id=engine_id,
        mesh=mesh,
        variations=variations,
        # A Spec's list of structures has no place in each of its plans.
        recipe=Recipe.model_construct(**{key: getattr(recipe, key) for key in Recipe.model_fields}),
    )


def _baseline_mesh(structure: Crystal, recipe: Recipe) -> Mesh | None:
    kpoints = recipe.engine.baseline("kpoints")
    if kpoints is None:
        return None
    mesh = np.array(choose_mesh(structure, kpoints))
    if recipe.sweeps.supercell_kpoints == "equivalent":
        sizes = recipe.swept_values("supercell")
        divisor = np.array([lcm(*(size[axis] for size in sizes)) for axis in range(3)])
        if not isinstance(kpoints, int) and (mesh % divisor).any():
            raise InputError(
                f"The k-mesh {_by(kpoints)} has no equivalent in every supercell. Use a multiple"
                f" of {_by(divisor)}, or set sweeps.supercell_kpoints."
            )
        mesh = -(-mesh // divisor) * divisor
    return tuple(mesh.tolist())


def _variations(structure: Crystal, recipe: Recipe, mesh: Mesh | None) -> list[Step]:
    runs = [
        Step.model_validate(
            {"name": f"{name}_{value:.6g}", "sweep": name, "mesh": mesh, name: value}
        )
        for name in ("cutoff", "smearing", "shear")
        for value in recipe.swept_values(name)
    ]
    for size in recipe.swept_values("supercell"):
        divided = (
            mesh
            and {
                "equivalent": (mesh[0] // size[0], mesh[1] // size[1], mesh[2] // size[2]),
                "same": mesh,
                "gamma": (1, 1, 1),
            }[recipe.sweeps.supercell_kpoints]
        )
        runs.append(
            Step(name=f"supercell_{_by(size)}", sweep="supercell", supercell=size, mesh=divided)
        )
    if recipe.sweeps.kpoints is not None:
        meshes = {choose_mesh(structure, value) for value in recipe.swept_values("kpoints")} - {
            mesh
        }
        if not meshes:
            raise InputError(f"Every value of the kpoints sweep gives the mesh {_by(mesh or ())}.")
        runs += [Step(name=f"kpoints_{_by(m)}", sweep="kpoints", mesh=m) for m in sorted(meshes)]
    return runs


def _by(counts: Iterable[int]) -> str:
    return "x".join(map(str, counts))

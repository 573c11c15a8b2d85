"""Phonons at a few volumes, from the forces in supercells with one atom displaced."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import cbrt, ceil, exp, isfinite, log, prod
from typing import Any

import numpy as np

from eos_workflows.analysis.thermal_models import thermal_model
from eos_workflows.crystals.force_constants import (
    displaced_supercells,
    distance_to_images,
    require_phonopy,
    supercell_by_length,
)
from eos_workflows.crystals.freedom import freedom_of
from eos_workflows.documents.phonons import Phonons, PhononVolume
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.engines.base import Job, Mesh, Relaxation
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.plans.lattice_options import PhononOptions
from eos_workflows.plans.outcomes import Outcomes
from eos_workflows.plans.spec import Recipe, as_triple
from eos_workflows.plans.stages.base import CurveInput, Forecast
from eos_workflows.plans.stages.near_minimum import NearMinimum
from eos_workflows.plans.step import Step
from eos_workflows.properties.transitions import stable_volume
from eos_workflows.wording import some_of

SUPERCELL_LENGTH = 10.0  # Å
# In units of (volume per atom)^⅓. Nearer images leave too few resolved force constants to measure
# the supercell's error by: the ± missed it for 4 atoms of copper and 16 of silicon.
LEAST_SPACINGS = 3
MAX_SUPERCELL_ATOMS = 5000
USUAL_MAX_TEMPERATURE = 1000.0
VOLUMES_OF_A_RANGE = 8
"""Over a range of pressure the free energy needs a cubic, with volumes to spare for its error."""
FORCE_PER_DISPLACEMENT = 0.05
"""eV/Å². The force left in a relaxed cell is a few per cent of what a soft bond then gives."""

# Volumes are rungs of one ladder, 0.5 % apart, so that a small change of the fit costs no new run.
_RUNG = 0.005
# In rungs: the margin on the side of compression, and the least span that keeps noise down.
_BELOW, _LEAST_SPAN = 4, 14


@dataclass
class _Volume:
    """The steps of one volume, and what they gave once all have succeeded."""

    steps: list[Step]
    phonons: PhononVolume | None = None


class PhononVolumes(NearMinimum):
    @property
    def options(self) -> PhononOptions:
        assert self.plan.recipe.phonons
        return self.plan.recipe.phonons

    @property
    def repeats(self) -> Mesh:
        if size := self.options.supercell:
            return as_triple(size)
        return supercell_by_length(self.plan.structure, max(SUPERCELL_LENGTH, self._least_length))

    @property
    def _least_length(self) -> float:
        # Three repeats of a simple cubic cell are enough, however they round.
        return (LEAST_SPACINGS - 1e-6) * cbrt(self.plan.structure.volume_per_atom)

    @property
    def supercell_atoms(self) -> int:
        return prod(self.repeats) * self.plan.structure.natoms

    @property
    def max_temperature(self) -> float:
        return _max_temperature(self.plan.recipe)

    @cached_property
    def max_force(self) -> float | None:
        if not freedom_of(self.plan.structure).ions_can_move:
            return None
        return round(FORCE_PER_DISPLACEMENT * self.options.displacement, 9)

    def is_set(self) -> bool:
        return self.plan.recipe.phonons is not None

    def check(self) -> None:
        require_phonopy()
        if not 1 < self.supercell_atoms <= MAX_SUPERCELL_ATOMS:
            raise InputError(
                f"The phonon supercell would hold {self.supercell_atoms:,} atoms; 2 to"
                f" {MAX_SUPERCELL_ATOMS:,} are possible. Change phonons.supercell."
            )
        plan = self.plan
        job = Job(plan.structure, "ions", plan.mesh, forces=True, cells=prod(self.repeats))
        plan.recipe.engine.check_job(job)

    def identity(self) -> dict[str, Any]:
        chosen = self.options.model_dump(include={"volumes", "displacement", "max_pressure"})
        derived = {"supercell": self.repeats, "max_temperature": self.max_temperature}
        return {"phonons": chosen | derived}

    def forecast(self) -> Forecast:
        cells = displaced_supercells(self.plan.structure, self.repeats, self.options.displacement)
        volumes = self.options.volumes
        supercells = volumes * len(cells.displacements)
        return Forecast(
            most_calculations=volumes + supercells,
            description=f"phonons of {self.plan.formula}: {supercells} supercells of"
            f" {self.supercell_atoms} atoms ({'x'.join(map(str, self.repeats))}), from {volumes}"
            " relaxed cells, if the symmetry holds",
        )

    def steps_near(self, so_far: Result, outcomes: Outcomes) -> list[Step]:
        return [step for volume in self._volumes(so_far, outcomes) for step in volume.steps]

    def add_findings(self, so_far: Result, outcomes: Outcomes, curve: CurveInput) -> None:
        volumes = self._volumes(so_far, outcomes)
        curve.findings["phonons"] = self._collected(volumes)
        if (distance := distance_to_images(self.plan.structure, self.repeats)) < self._least_length:
            message = (
                f"Atoms are only {distance:.2g} Å from their images in the phonons' supercell of"
                f" {self.supercell_atoms} atoms, so thermal properties may be off by more than"
                " their ±. Raise phonons.supercell, or leave it out."
            )
            curve.notices.append(Notice(code="phonons_small_supercell", message=message))
        if lost := [volume.steps for volume in volumes if not volume.phonons]:
            cause = next(p for p in map(outcomes.point_of, lost[0]) if p.failure)
            message = (
                f"There are no phonons at {some_of(f'{steps[0].volume:.4g}' for steps in lost)}"
                f" Å³/atom ({len(lost)} of {len(volumes)} volumes). {cause.label} failed:"
                f" {cause.reason}"
            )
            curve.notices.append(Notice(code="phonons_failed", message=message))

    def _volumes(self, so_far: Result, outcomes: Outcomes) -> list[_Volume]:
        """Return the volumes at which to compute phonons.

        The Debye model places all but the last, and their phonons then place the last.
        """
        is_shaped = any(step.relax == "shape" for step in self.curve_steps(outcomes))
        relax: Relaxation = "shape" if is_shaped else "ions"
        count = self.options.volumes - 1
        low = self._lowest_rung(so_far)
        high = max(self._highest_rung(so_far), low + max(_LEAST_SPAN, 2 * count))
        rungs = np.linspace(low, high, count).round().astype(int).tolist()
        volumes = [self._at(so_far, rung, relax, outcomes) for rung in rungs]
        if any(outcomes.is_open(step) for volume in volumes for step in volume.steps):
            return volumes
        usable = [r for r, v in zip(rungs, volumes, strict=True) if v.phonons and v.phonons.usable]
        if len(usable) < 2:
            return volumes
        last = self._highest_rung(so_far.model_copy(update={"phonons": self._collected(volumes)}))
        if last <= high or usable[-1] < high:
            among = pairwise(rung for rung in rungs if usable[0] <= rung <= usable[-1])
            last = sum(max(among, key=lambda gap: gap[1] - gap[0])) // 2
        return [*volumes, self._at(so_far, last, relax, outcomes)]

    def _lowest_rung(self, so_far: Result) -> int:
        assert so_far.fit
        named = self.plan.recipe.named_pressures
        highest = self.options.max_pressure or max([0, *named])
        # Over a wide range of pressure, a form is no guide to the volume.
        curve = so_far.estimate.curve() if named and so_far.estimate else so_far.fit.curve()
        volume = float(stable_volume(curve, highest - so_far.reference_pressure))
        return _rung_above(volume if isfinite(volume) else so_far.fit.volume_range[0]) - _BELOW

    def _highest_rung(self, so_far: Result) -> int:
        """Return the grid index just beyond the hottest volume, within the computed curve."""
        model = thermal_model(so_far, ThermalOptions())
        reference = so_far.reference_pressure
        excess = min(self.plan.recipe.named_pressures) - reference if reference else 0.0
        hottest = float(model.isotherm(self.max_temperature).volume(excess))
        end = model.fit.volume_range[1]
        return _rung_above(min(hottest * exp(_RUNG), end) if isfinite(hottest) else end)

    def _at(self, so_far: Result, rung: int, relax: Relaxation, outcomes: Outcomes) -> _Volume:
        volume = round(exp(rung * _RUNG), 4)
        cell = self.relaxed_cell(so_far, f"phonon_{volume:.3f}", volume, relax)
        if not (crystal := outcomes.succeeded(cell) and outcomes.point_of(cell).structure):
            return _Volume([cell])
        repeats = self.repeats
        supercells = displaced_supercells(crystal, repeats, self.options.displacement)
        mesh: Any = cell.mesh and [ceil(k / n) for k, n in zip(cell.mesh, repeats, strict=True)]
        alike = self.settings(so_far) | {"parent": cell, "supercell": repeats, "mesh": mesh}
        steps = [
            Step(name=f"{cell.name}_{number:03d}", displacement=displacement, **alike)
            for number, displacement in enumerate(supercells.displacements, 1)
        ]
        if not all(map(outcomes.succeeded, steps)):
            return _Volume([cell, *steps])
        forces = [outcomes.point_of(step).forces or [] for step in steps]
        return _Volume([cell, *steps], supercells.phonons(forces))

    def _collected(self, volumes: list[_Volume]) -> Phonons:
        return Phonons(
            volumes=sorted((v.phonons for v in volumes if v.phonons), key=lambda p: p.volume),
            supercell=self.repeats,
            supercell_atoms=self.supercell_atoms,
            displacement=self.options.displacement,
        )


def with_temperature_fixed(recipe: Recipe) -> Recipe:
    """Return the recipe with its phonons' temperature and volumes settled for good."""
    if recipe.phonons is None:
        return recipe
    phonons = recipe.phonons.model_copy(update={"max_temperature": _max_temperature(recipe)})
    if recipe.pressure_range and "volumes" not in recipe.phonons.model_fields_set:
        phonons = phonons.model_copy(update={"volumes": VOLUMES_OF_A_RANGE})
    return recipe.model_copy(update={"phonons": phonons})


def _max_temperature(recipe: Recipe) -> float:
    assert recipe.phonons
    asked = recipe.thermal.temperatures if recipe.thermal else []
    return recipe.phonons.max_temperature or max([USUAL_MAX_TEMPERATURE, *asked])


def _rung_above(volume: float) -> int:
    return ceil(log(volume) / _RUNG)

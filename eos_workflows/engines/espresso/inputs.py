"""The pw.in of one job. ASE's writer would overwrite moments and drop constraints."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from ase.data import atomic_masses, atomic_numbers

from eos_workflows.aliases import Array
from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job, without_idle_relaxation
from eos_workflows.engines.by_element import with_moments
from eos_workflows.engines.espresso import derivatives, functionals, spin
from eos_workflows.engines.espresso.hubbard import hubbard_input, version_numbers
from eos_workflows.engines.espresso.keywords import index_of, name_of, namelist_lines
from eos_workflows.engines.espresso.pseudopotentials import Pseudopotential
from eos_workflows.engines.espresso.settings import FORCE_THRESHOLD, FORCE_UNIT, EspressoSettings
from eos_workflows.engines.espresso.species import Species, polarisations, species_of
from eos_workflows.engines.per_cell import scaled_keywords
from eos_workflows.errors import InputError
from eos_workflows.units import EV_PER_RYDBERG

_SMEARING_NAMES = {
    "gaussian": "gaussian",
    "fermi_dirac": "fermi-dirac",
    "cold": "marzari-vanderbilt",
    "methfessel_paxton": "methfessel-paxton",
}
_BY_SPECIES = {"starting_magnetization", "starting_charge", "angle1", "angle2"}
_BY_SPECIES |= {"hubbard_u", "hubbard_j0", "hubbard_j", "hubbard_alpha", "hubbard_beta"}
_BREAK_SYMMETRY = ("nosym", "nosym_evc", "tefield", "lelfield", "gate")


@dataclass(frozen=True)
class PwInput:
    engine: EspressoSettings
    """Completed for the structure."""
    job: Job

    def write(self, folder: Path, hubbard_card: bool) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "pw.in").write_text(self.text(hubbard_card), encoding="utf-8")

    def text(self, hubbard_card: bool = False) -> str:
        engine, own, species = self.engine, self._own_keywords(), self._species
        hubbard, card = hubbard_input(species, engine.hubbard_u, own, hubbard_card)
        keywords = self._defaults() | own | spin.spin_keywords(species, own) | hubbard
        job = self.job
        if job.relax != "none" and job.max_force and job.max_force < engine.force_tolerance:
            keywords["forc_conv_thr"] = float(f"{job.max_force / FORCE_UNIT:.3g}")
            # pw.x gives up once its steps are shorter than this, by default 0.001 bohr.
            keywords.setdefault("trust_radius_min", 1e-5)
        is_fixed = "occupations" not in keywords
        if is_fixed and keywords.get("nspin") == 2 and keywords.get("tot_magnetization") is None:
            raise InputError(
                "With spin, engine.smearing: 0 needs tot_magnetization in engine.input_data."
            )
        keywords["ecutrho"] = round(self._density_cutoff / EV_PER_RYDBERG, 9)
        self._check_functional(keywords)
        cards = crystal_cards(job, species, engine.pseudopotentials, engine.kpoint_shift)
        return "\n".join([*namelist_lines(keywords), *cards, *card, ""])

    def without_idle_relaxation(self) -> Self:
        if any(self.engine.keywords.get(key) for key in _BREAK_SYMMETRY):
            return self
        start = with_moments(self.job.structure, self._polarisations)
        return replace(self, job=without_idle_relaxation(self.job, start))

    @property
    def has_hubbard_u(self) -> bool:
        return any(self.engine.hubbard_u.get(element) for element in self._files)

    def exact_settings(self) -> dict[str, Any]:
        """The settings that pw.x prints rounded, or not at all."""
        engine, job = self.engine, self.job
        return {
            "cutoff": self._cutoff,
            "density_cutoff": self._density_cutoff,
            "smearing": (job.smearing or engine.smearing) if engine.is_smeared else None,
            "kpoint_mesh": job.mesh,
            "potentials": {e: engine.pseudopotentials[e] for e in job.structure.composition},
        }

    @property
    def why_no_forces(self) -> str | None:
        version = version_numbers(self.engine.version)
        return derivatives.why_no_forces(self._physics, self._files.values(), version)

    @property
    def why_no_stress(self) -> str | None:
        version = version_numbers(self.engine.version)
        return derivatives.why_no_stress(self._physics, self._files.values(), version)

    @cached_property
    def _physics(self) -> dict[str, Any]:
        """The user's keywords with those for spin and Hubbard U, as version 6 spells them."""
        own = self.engine.keywords
        hubbard, _ = hubbard_input(self._species, self.engine.hubbard_u, own, as_card=False)
        return own | spin.spin_keywords(self._species, own) | hubbard

    @cached_property
    def _seconds_left(self) -> float | None:
        return self.job.attempt.limit.seconds_left()

    @cached_property
    def _files(self) -> dict[str, Pseudopotential]:
        return self.engine.files(set(self.job.structure.elements))

    @cached_property
    def _polarisations(self) -> Array:
        if spin.is_switched_off(self.engine.keywords):
            return np.zeros((self.job.structure.natoms, 1))
        valences = {element: file.valence for element, file in self._files.items()}
        return polarisations(self.job.structure, self.engine.magmoms, valences)

    @cached_property
    def _species(self) -> list[Species]:
        return species_of(self.job.structure.elements, self._polarisations)

    @property
    def _cutoff(self) -> float:
        assert self.engine.cutoff
        return self.job.cutoff or self.engine.cutoff

    @property
    def _density_cutoff(self) -> float:
        """The density cutoff, which keeps its ratio to a cutoff that the job changes."""
        engine = self.engine
        dual = engine.dual or max(file.usual_dual for file in self._files.values())
        if ecutrho := engine.keywords.get("ecutrho"):
            if engine.dual or isinstance(ecutrho, str):
                raise InputError("Give either engine.dual, or ecutrho as a number of Ry.")
            dual = ecutrho * EV_PER_RYDBERG / engine.cutoff
        return self.job.density_cutoff or dual * self._cutoff

    def _check_functional(self, keywords: dict[str, Any]) -> None:
        files = self._files.values()
        if functionals.runs_meta_gga(keywords, files):
            functionals.check_meta_gga(keywords, files)
        if functionals.runs_hybrid(keywords, files):
            assert self.job.mesh
            functionals.check_exchange_mesh(keywords, self.job.mesh)
            functionals.check_exchange_cutoff(keywords, keywords["ecutwfc"], keywords["ecutrho"])

    def _own_keywords(self) -> dict[str, Any]:
        """Return the user's keywords, which refer to the submitted cell, adapted to this job."""
        keywords = self.engine.keywords
        for key in keywords:
            if name_of(key) in _BY_SPECIES and (index_of(key) or 1) > len(self._species):
                labels = ", ".join(each.label for each in self._species)
                raise InputError(f"engine.input_data: '{key}' is for none of the species {labels}.")
        return keywords | scaled_keywords(keywords, self.job.cells, "engine.input_data")

    def _defaults(self) -> dict[str, Any]:
        engine, job = self.engine, self.job
        keywords: dict[str, Any] = {
            "calculation": {"none": "scf", "ions": "relax"}.get(job.relax, "vc-relax"),
            "pseudo_dir": str(engine.pseudo_dir),
            "outdir": "scratch",
            "disk_io": "none" if job.relax == "none" else "low",
            # Otherwise the bands, which give the gap, are left out from 100 k-points on.
            "verbosity": "high",
            "tstress": not self.why_no_stress,
            "tprnfor": job.forces or not self.why_no_forces,
            "ibrav": 0,
            "nat": job.structure.natoms,
            "ntyp": len(self._species),
            "ecutwfc": round(self._cutoff / EV_PER_RYDBERG, 9),
            "conv_thr": 1e-10 * job.structure.natoms,
        }
        if engine.is_smeared:
            keywords["occupations"] = "smearing"
            keywords["smearing"] = _SMEARING_NAMES[job.smearing_scheme or engine.smearing_scheme]
            keywords["degauss"] = (job.smearing or engine.smearing) / EV_PER_RYDBERG
        elif engine.smearing_scheme == "tetrahedron":
            keywords["occupations"] = "tetrahedra_opt"
        if job.relax != "none":
            keywords |= {"nstep": 100, "forc_conv_thr": FORCE_THRESHOLD, "etot_conv_thr": 1e-5}
        if job.pressure:
            keywords["press"] = 10 * job.pressure  # kbar
        if job.relax == "shape":
            keywords["cell_dofree"] = "shape"
        if self._seconds_left is not None:
            keywords["max_seconds"] = int(self._seconds_left) + 1
        return keywords


def crystal_cards(
    job: Job, species: list[Species], files: Mapping[str, str], shifted: bool
) -> list[str]:
    structure = job.structure
    lines = ["ATOMIC_SPECIES"]
    for each in species:
        mass = atomic_masses[atomic_numbers[each.element]]
        lines.append(f"{each.label} {mass} {files[each.element]}")
    if job.mesh:
        lines += ["K_POINTS automatic", " ".join(map(str, [*job.mesh, *[int(shifted)] * 3]))]
    else:
        lines.append("K_POINTS gamma")
    lines.append("CELL_PARAMETERS angstrom")
    lines += [" ".join(f"{x:.14f}" for x in row) for row in structure.lattice]
    lines.append("ATOMIC_POSITIONS crystal")
    labels = {site: each.label for each in species for site in each.sites}
    for site, position in enumerate(structure.positions):
        flags = _movable_axes(structure, site) if job.relax != "none" else []
        lines.append(" ".join([labels[site], *(f"{x:.10f}" for x in position), *map(str, flags)]))
    return lines


def _movable_axes(structure: Crystal, site: int) -> list[int]:
    """Selective dynamics frees cell vectors, and pw.x Cartesian axes. Empty for a free site."""
    flags = structure.site_properties.get("selective_dynamics")
    if not flags or not flags[site] or all(flags[site]):
        return []
    free = np.array(structure.lattice)[np.array(flags[site], dtype=bool)]
    axes = (np.abs(free) > 1e-4 * np.linalg.norm(free, axis=1, keepdims=True)).any(axis=0)
    if axes.sum() != len(free):
        raise InputError(
            f"Site {site + 1} has the selective dynamics"
            f" {' '.join('T' if flag else 'F' for flag in flags[site])}, but pw.x holds atoms only"
            " along x, y and z. Turn the cell so that the free vectors span such axes."
        )
    return [int(axis) for axis in axes]

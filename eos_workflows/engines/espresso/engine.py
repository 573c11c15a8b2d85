"""The course of a pw.x calculation, and the checks before it."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, SweepName
from eos_workflows.engines.base import (
    Job,
    WorkerEnv,
    require_relaxed,
    split_command,
)
from eos_workflows.engines.espresso.derivatives import hybrid_stress_notices
from eos_workflows.engines.espresso.hubbard import check_hubbard, takes_card
from eos_workflows.engines.espresso.inputs import PwInput
from eos_workflows.engines.espresso.keywords import check_keywords, is_hybrid
from eos_workflows.engines.espresso.library import check_functionals, find_files, suggested_cutoffs
from eos_workflows.engines.espresso.running import RUN, run_pw
from eos_workflows.engines.espresso.settings import EspressoSettings
from eos_workflows.engines.espresso.spin import check_spin, spin_notices
from eos_workflows.engines.per_cell import scaled_keywords
from eos_workflows.errors import CalculationError, InputError, SetupError
from eos_workflows.notices import Notice
from eos_workflows.readers.espresso import espresso_point
from eos_workflows.readers.espresso.settings import version_of
from eos_workflows.units import EV_PER_RYDBERG

_ADVICE = "Install Quantum ESPRESSO, or set engine.command or pw_cmd in the FireWorker's env."
# Once these are set, they no longer follow the mesh or the cutoff.
_HELD_FIXED = {
    "exchange_mesh": ("nqx1", "nqx2", "nqx3"),
    "exchange_cutoff": ("ecutfock",),
    "fft_grid": ("nr1", "nr2", "nr3", "nr1s", "nr2s", "nr3s"),
}


class EspressoEngine(EspressoSettings):
    packages = ("ase",)
    offers_methfessel_paxton = True

    def identity(self, elements: set[str]) -> dict[str, Any]:
        fields = {"type", "cutoff", "kpoint_shift", "smearing", "smearing_scheme", "input_data"}
        files = {
            element: file.digest or str(self.pseudo_dir / self.pseudopotentials[element])
            for element, file in self.files(elements).items()
        }
        later = {
            "dual": self.dual,
            "magmoms": {e: size for e, size in self.magmoms.items() if e in elements},
            "hubbard_u": {e: u for e, u in self.hubbard_u.items() if e in elements},
        }
        when_set = {key: value for key, value in later.items() if value}
        return self.model_dump(include=fields) | {"pseudopotentials": files} | when_set

    def completed_for(self, structure: Crystal) -> Self:
        elements = set(structure.elements)
        found = find_files(self.pseudo_dir, elements, self.pseudopotentials, self.keywords)
        engine = self.model_copy(update={"pseudopotentials": self.pseudopotentials | found})
        if self.cutoff:
            return engine
        cutoff, density = suggested_cutoffs(self.pseudo_dir, [*engine.files(elements).values()])
        dual = None if "ecutrho" in self.keywords else self.dual or density / cutoff
        return engine.model_copy(update={"cutoff": cutoff * EV_PER_RYDBERG, "dual": dual})

    def for_cells(self, cells: float) -> Self:
        scaled = scaled_keywords(self.keywords, cells, "engine.input_data")
        return self.model_copy(update={"input_data": self.keywords | scaled}) if scaled else self

    def why_no_stress(self, structure: Crystal) -> str | None:
        return PwInput(self, Job(structure)).why_no_stress

    def baseline(self, name: SweepName) -> Any:
        return getattr(self, name, None)

    def undeclared_settings(self) -> dict[str, str]:
        keywords = self.keywords
        names = _HELD_FIXED if is_hybrid(keywords) else {"fft_grid": _HELD_FIXED["fft_grid"]}
        given = {name: [key for key in keys if keywords.get(key)] for name, keys in names.items()}
        return {name: ", ".join(keys) for name, keys in given.items() if keys}

    def check_sweep(self, name: SweepName) -> None:
        if name == "smearing" and not self.is_smeared:
            raise ValueError("tetrahedra and fixed occupations have no width to sweep")
        if name == "supercell" and self.smearing_scheme == "tetrahedron":
            raise ValueError("tetrahedra differ between a cell and its supercell; use smearing")
        if name == "cutoff" and "ecutrho" in self.input_data:
            raise ValueError("ecutrho must follow the swept cutoff; set engine.dual in its place")

    def check_structure(self, structure: Crystal) -> None:
        check_keywords(self.keywords)
        check_spin(structure, self.magmoms, self.keywords)
        check_hubbard(self.hubbard_u, self.keywords)

    def check_job(self, job: Job) -> None:
        check_functionals(self.files(set(job.structure.elements)).values(), self.keywords)
        given = PwInput(self, job)
        given.text(takes_card(self.version))
        if not given.why_no_forces or self.keywords.get("tprnfor"):
            return
        if job.forces:
            raise InputError(f"Phonons need forces, but {given.why_no_forces}.")
        if given.without_idle_relaxation().job.relax != "none":
            raise InputError(
                f"The ions cannot be relaxed, because {given.why_no_forces}. Submit a relaxed"
                " structure, with relax: {initial: false, at_each_volume: none}."
            )

    def check_setup(self, elements: set[str], env: WorkerEnv | None) -> None:
        if env is not None:
            self._command(env)
        elif not self.pseudo_dir.is_dir():
            return
        for element, file in self.files(elements & set(self.pseudopotentials)).items():
            path = self.pseudo_dir / self.pseudopotentials[element]
            if not file.digest:
                raise SetupError(f"The pseudopotential for {element}, {path}, does not exist.")
            if file.element not in (None, element):
                raise SetupError(
                    f"{path} is a pseudopotential for {file.element}, not for {element}."
                )

    def notices(self, job: Job) -> list[Notice]:
        files = self.files(set(job.structure.elements)).values()
        return [
            *spin_notices(job.structure, self.magmoms, self.keywords),
            *hybrid_stress_notices(self.keywords, files),
        ]

    def write_inputs(self, job: Job, folder: Path) -> bool:
        self._input_for(job).write(folder, takes_card(self.version))
        return True

    def run(self, job: Job, folder: Path, env: WorkerEnv) -> Point:
        """Run pw.x once, and return its point.

        After a change of cell, pw.x itself ends with a static run in a fresh basis.
        """
        self.check_setup(set(job.structure.elements), env)
        job = replace(job, structure=job.attempt.resume([RUN], job.structure)[1])
        given = self._input_for(job)
        prefix = str(self.keywords.get("prefix", "pwscf"))
        as_card = takes_card(self.version)
        given.write(folder, as_card)
        text = run_pw(self._command(env), folder, job, prefix)
        # From 7.1 on pw.x stops at once on the old keywords, and before that it ignores the card.
        ran = version_of(text)
        if ran and given.text(takes_card(ran)) != given.text(as_card):
            given.write(folder, takes_card(ran))
            text = run_pw(self._command(env), folder, job, prefix)
        is_checked = bool(job.max_force) and given.job.relax != "none"
        point = espresso_point(text, job.structure, forces=job.forces or is_checked)
        require_relaxed(given.job, point.forces)
        if given.has_hubbard_u and point.settings.hubbard_u == {}:
            raise CalculationError("program_error", "pw.x ran without the Hubbard U of its input.")
        settings = point.settings.model_copy(update=given.exact_settings())
        forces = point.forces if job.forces else None
        # A plan that an earlier release queued may still relax its cell, and so print a stress.
        unusable = dict.fromkeys(["stress", "pressure"]) if given.why_no_stress else {}
        return point.model_copy(update={"settings": settings, "forces": forces, **unusable})

    def _input_for(self, job: Job) -> PwInput:
        # A plan that an earlier release queued has not been through these checks.
        self.check_structure(job.structure)
        return PwInput(self.completed_for(job.structure), job).without_idle_relaxation()

    def _command(self, env: WorkerEnv) -> list[str]:
        return split_command(self.command or env.get("pw_cmd", "pw.x"), _ADVICE)

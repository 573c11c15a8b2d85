"""The course of a VASP calculation, and the checks before it."""

import shutil
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, SweepName
from eos_workflows.engines.base import (
    SETTINGS_CHANGED,
    Job,
    WorkerEnv,
    require_relaxed,
    split_command,
)
from eos_workflows.engines.per_cell import scaled_keywords
from eos_workflows.engines.vasp.handover import hand_over
from eos_workflows.engines.vasp.hubbard import check_hubbard
from eos_workflows.engines.vasp.inputs import poscar_order, pymatgen_warnings, write_stage
from eos_workflows.engines.vasp.moments import check_moments
from eos_workflows.engines.vasp.outputs import (
    changed_settings,
    forces_and_gap,
    in_sites_of,
)
from eos_workflows.engines.vasp.settings import VaspSettings
from eos_workflows.engines.vasp.stages import VaspStage, stage_tags, stages_of
from eos_workflows.engines.vasp.tags import (
    check_functional,
    check_tags,
    force_tolerance,
    is_noncollinear,
    unknown_tags,
    uses_tetrahedra,
)
from eos_workflows.engines.vasp.tidying import KERNEL, tidy_up
from eos_workflows.errors import CalculationError, InputError, SetupError
from eos_workflows.machine.disk import try_writing
from eos_workflows.notices import Notice

_ADVICE = "Set vasp_cmd in the env of my_fworker.yaml, or engine.command, or --command."
# These only share out the work, so tuning them must not start a campaign afresh.
_PARALLELISM = ("NCORE", "NPAR", "KPAR")

# Once these are set, they no longer follow the mesh or the cutoff.
_HELD_FIXED = {
    "exchange_mesh": ("NKRED", "NKREDX", "NKREDY", "NKREDZ", "EVENONLY", "ODDONLY"),
    "fft_grid": ("NGX", "NGY", "NGZ", "NGXF", "NGYF", "NGZF"),
}


class VaspEngine(VaspSettings):
    packages = ("pymatgen", "custodian")
    offers_methfessel_paxton = True

    def identity(self, elements: set[str]) -> dict[str, Any]:
        return {
            "type": self.type,
            "incar": {tag: value for tag, value in self.tags.items() if tag not in _PARALLELISM},
            "potcar": {e: symbol for e, symbol in self.potcar.items() if e in elements},
            "potcar_functional": self.library,
        } | ({"input_set": self.basis.set_name} if self.preset == "r2scan" else {})

    def completed_for(self, structure: Crystal) -> Self:
        completed: dict[str, Any] = {"potcar_functional": self.library}
        if self.baseline("kpoints") is None:
            # As VASP applies KSPACING, but once for the whole curve.
            lengths = 2 * np.pi * np.linalg.norm(np.linalg.inv(structure.lattice), axis=0)
            mesh = np.ceil(lengths / self.basis.input_set.CONFIG["INCAR"]["KSPACING"])
            completed["kpoints"] = tuple(mesh.astype(int).tolist())
        return self.model_copy(update=completed)

    def for_cells(self, cells: float) -> Self:
        scaled = scaled_keywords(self.incar, cells, "engine.incar")
        return self.model_copy(update={"incar": self.incar | scaled})

    @property
    def force_tolerance(self) -> float:
        return force_tolerance(self.tags)

    def baseline(self, name: SweepName) -> Any:
        return {
            "cutoff": self.tags["ENCUT"],
            "smearing": self.tags["SIGMA"],
            "kpoints": self.kpoints or self.basis.kpoints,
        }.get(name)

    def undeclared_settings(self) -> dict[str, str]:
        tags = self.tags
        names = _HELD_FIXED if tags.get("LHFCALC") else {"fft_grid": _HELD_FIXED["fft_grid"]}
        # NKRED = 1 reduces nothing.
        active = {tag for tag, value in tags.items() if value is True or (value and value != 1)}
        given = {name: [tag for tag in each if tag in active] for name, each in names.items()}
        return {name: ", ".join(each) for name, each in given.items() if each}

    def check_sweep(self, name: SweepName) -> None:
        if name in ("smearing", "supercell") and uses_tetrahedra(self.tags):
            raise ValueError(
                f"a {name} sweep makes no sense with tetrahedra (ISMEAR = {self.tags['ISMEAR']});"
                " set engine.incar.ISMEAR to -1, 0 or 1"
            )

    def check_structure(self, structure: Crystal) -> None:
        if missing := [e for e in sorted(structure.composition) if not self.potcar_symbol(e)]:
            raise InputError(
                f"The preset has no POTCAR for {', '.join(missing)}; set engine.potcar."
            )
        for element, symbol in self.potcar.items():
            if symbol.partition("_")[0].rstrip("0123456789.") != element:
                raise InputError(f"engine.potcar gives {element} the POTCAR {symbol}.")
        check_tags(self.tags)
        check_functional(self.basis.incar, self.incar)
        check_moments(structure, self.tags)
        check_hubbard(set(structure.elements), self.tags)

    def check_job(self, job: Job) -> None:
        stage_tags(self.tags, job)

    def check_setup(self, elements: set[str], env: WorkerEnv | None) -> None:
        from pymatgen.core import SETTINGS
        from pymatgen.io.vasp.inputs import PotcarSingle

        if env is not None:
            self._command(env)
            self._gamma_command(env)
            self._kernel(env)
        elif not SETTINGS.get("PMG_VASP_PSP_DIR"):
            return
        for symbol in map(self.potcar_symbol, sorted(elements)):
            try:
                with warnings.catch_warnings(action="ignore"):
                    PotcarSingle.from_symbol_and_functional(str(symbol), self.library)
            except (OSError, ValueError, RuntimeError) as error:
                raise SetupError(
                    f"The {self.library} POTCAR {symbol} cannot be loaded. Point"
                    f" PMG_VASP_PSP_DIR at your POTCARs (`pmg config --help`). {error}"
                ) from None

    def notices(self, job: Job) -> list[Notice]:
        return list(notices_of(self, job))

    def write_inputs(self, job: Job, folder: Path) -> bool:
        for stage in stages_of(job, folder, self.tags):
            handover = hand_over(None, stage, self.incar)
            write_stage(self, stage.job, stage.folder, handover, with_potcar=False)
        return True

    def run(self, job: Job, folder: Path, env: WorkerEnv) -> Point:
        # A plan that an earlier release queued has not been through these checks.
        self.check_structure(job.structure)
        self.check_setup(set(job.structure.elements), env)
        stages, before = stages_of(job, folder, self.tags), None
        done, structure = job.attempt.resume([stage.name for stage in stages], job.structure)
        try:
            for planned in stages[done:]:
                if before and not planned.is_last and _same_cell(structure, before.job.structure):
                    continue  # A second pass is only for a new basis.
                stage = planned._replace(job=replace(planned.job, structure=structure))
                job.attempt.begin(stage.name, structure)
                point, structure = self._run_stage(stage, before, env)
                before = stage
            return self._judged(point.model_copy(update={"structure": structure}), stage)
        except CalculationError:
            try_writing(folder)  # while the large files still take their room
            raise
        finally:
            tidy_up(folder, self.incar)

    def _run_stage(
        self, stage: VaspStage, before: VaspStage | None, env: WorkerEnv
    ) -> tuple[Point, Crystal]:
        """Run one stage, and return its point and its final structure in the job's site order."""
        from eos_workflows.engines.vasp.running import run_under_custodian
        from eos_workflows.readers.vasp import read_run

        job, folder = stage.job, stage.folder
        write_stage(self, job, folder, hand_over(before, stage, self.incar), with_potcar=True)
        if kernel := self._kernel(env):
            shutil.copyfile(kernel, folder / KERNEL)
        gamma_only = job.mesh == (1, 1, 1) and not is_noncollinear(self.tags)
        run_under_custodian(
            (gamma_only and self._gamma_command(env)) or self._command(env), folder, job
        )
        point = read_run(folder)
        if not point.used or point.structure is None:
            raise CalculationError(point.failure or "unfinished", point.reason or "")
        structure = in_sites_of(job, point.structure.lattice, point.structure.positions)
        if job.max_force and job.relax != "none":
            require_relaxed(job, forces_and_gap(folder, poscar_order(job.structure))[0])
        return point, structure

    def _judged(self, point: Point, last: VaspStage) -> Point:
        job, folder = last.job, last.folder
        forces, gap = forces_and_gap(folder, poscar_order(job.structure))
        found: dict[str, Any] = {"forces": forces if job.forces else None, "band_gap": gap}
        changes = changed_settings(point.settings, job, stage_tags(self.tags, job), folder)
        if changes and job.relax != "full":
            reason = f"VASP ran with other settings than were asked: {', '.join(changes)}."
            found |= {"used": False, "failure": SETTINGS_CHANGED, "reason": reason}
        return point.model_copy(update=found)

    def _command(self, env: WorkerEnv) -> list[str]:
        if not (command := self.command or env.get("vasp_cmd")):
            raise SetupError(f"No command for VASP is set. {_ADVICE}")
        return split_command(command, _ADVICE)

    def _gamma_command(self, env: WorkerEnv) -> list[str] | None:
        command = self.gamma_command or env.get("gamma_vasp_cmd")
        advice = "Check engine.gamma_command, or gamma_vasp_cmd in the FireWorker's env."
        return split_command(command, advice) if command else None

    def _kernel(self, env: WorkerEnv) -> Path | None:
        if not self.tags.get("LUSE_VDW") or not (given := self.vdw_kernel or env.get("vdw_kernel")):
            return None
        if not (path := Path(given).expanduser()).is_file():
            raise SetupError(f"The vdw_kernel, {path}, does not exist.")
        return path


def _same_cell(one: Crystal, other: Crystal) -> bool:
    return bool(np.allclose(one.lattice, other.lattice, rtol=0, atol=1e-6))


def notices_of(engine: VaspSettings, job: Job) -> Iterator[Notice]:
    if engine.tags["LREAL"] not in (False, None) or engine.tags["EDIFF"] > 1e-4:
        yield Notice(
            code="loose_settings",
            message="The INCAR overrides ask for real-space projection or a loose EDIFF, which"
            " put noise into E(V). Use LREAL = False and EDIFF of 1e-5 or less.",
        )
    doubts = [f"pymatgen: {' '.join(text.split())}" for text in pymatgen_warnings(engine, job)]
    if unknown := unknown_tags(engine.incar):
        doubts.append(
            f"VASP ignores a tag that it does not have, as {', '.join(unknown)} may be."
            f" If it is right, write {unknown[0]}!"
        )
    if doubts:
        yield Notice(code="doubtful_input", message=" ".join(doubts))

"""VASP: pymatgen writes the inputs, custodian runs them, and our reader takes the outputs."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from ase.data import atomic_numbers
from pydantic import JsonValue, field_validator

from eos_workflows.crystals.conversion import to_structure
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, SweepName
from eos_workflows.engines.base import (
    SETTINGS_CHANGED,
    CountOrTriple,
    Engine,
    Job,
    WorkerEnv,
    split_command,
)
from eos_workflows.engines.vasp.incar import (
    PRESETS,
    STAGES,
    check_overrides,
    stage_incar,
    uses_tetrahedra,
)
from eos_workflows.engines.vasp.outputs import changed_settings, forces_and_gap, require_same_cell
from eos_workflows.errors import CalculationError, InputError, SetupError
from eos_workflows.notices import Notice

_ADVICE = "Set vasp_cmd in the env of my_fworker.yaml, or engine.command, or --command."


class VaspEngine(Engine):
    packages = ("pymatgen", "custodian")

    type: Literal["vasp"] = "vasp"
    preset: Literal["mp", "precise"] = "mp"
    incar: dict[str, JsonValue] = {}
    """Tags that override the preset's. MAGMOM and LDAUU, LDAUJ and LDAUL go by element."""
    kpoints: CountOrTriple | None = None
    """k-points per reciprocal atom, or a Γ-centred mesh. Default: the preset's."""
    potcar: dict[str, str] = {}
    """POTCAR symbol by element, where it differs from the Materials Project's."""
    potcar_functional: str = "PBE"
    """pymatgen's name for a POTCAR library, such as PBE_54."""
    command: str | None = None
    """Default: `vasp_cmd` in the FireWorker's env."""

    _check_incar = field_validator("incar")(check_overrides)

    @field_validator("potcar_functional")
    @classmethod
    def _known_library(cls, name: str) -> str:
        from pymatgen.io.vasp.inputs import Potcar

        if name not in Potcar.FUNCTIONAL_CHOICES:
            raise ValueError(f"choose one of {', '.join(Potcar.FUNCTIONAL_CHOICES)}")
        return name

    @property
    def _incar(self) -> dict[str, Any]:
        return PRESETS[self.preset]["incar"] | self.incar

    def identity(self, elements: set[str]) -> dict[str, Any]:
        return {
            "type": self.type,
            # These only share out the work, so tuning them must not start a campaign afresh.
            "incar": {k: v for k, v in self._incar.items() if k not in ("NCORE", "NPAR", "KPAR")},
            "potcar": {e: symbol for e, symbol in self.potcar.items() if e in elements},
            "potcar_functional": self.potcar_functional,
        }

    def baseline(self, name: SweepName) -> Any:
        return {
            "cutoff": self._incar["ENCUT"],
            "smearing": self._incar["SIGMA"],
            "kpoints": self.kpoints or PRESETS[self.preset]["kpoints"],
        }.get(name)

    def check_sweep(self, name: SweepName) -> None:
        if name in ("smearing", "supercell") and uses_tetrahedra(self._incar):
            raise ValueError(
                f"a {name} sweep makes no sense with tetrahedra (ISMEAR = {self._incar['ISMEAR']});"
                " set engine.incar.ISMEAR to -1, 0 or 1"
            )
        if name == "supercell" and (fixed := {"NELECT", "NBANDS", "NUPDOWN"} & set(self.incar)):
            raise ValueError(f"{min(fixed)} cannot stay fixed while the cell grows")

    def notices(self, job: Job, points: Any) -> list[Notice]:
        if self._incar["LREAL"] in (False, None) and self._incar["EDIFF"] <= 1e-4:
            return []
        return [
            Notice(
                code="loose_settings",
                message="The INCAR overrides ask for real-space projection or a loose EDIFF, which"
                " put noise into E(V). Use LREAL = False and EDIFF of 1e-5 or less.",
            )
        ]

    def check_structure(self, structure: Crystal) -> None:
        from pymatgen.io.vasp.sets import MPRelaxSet

        if missing := set(structure.elements) - set(MPRelaxSet.CONFIG["POTCAR"]) - set(self.potcar):
            raise InputError(
                f"The preset has no POTCAR for {', '.join(sorted(missing))}; set engine.potcar."
            )
        for element, symbol in self.potcar.items():
            if symbol.partition("_")[0].rstrip("0123456789.") != element:
                raise InputError(f"engine.potcar gives {element} the POTCAR {symbol}.")
        vectors = np.ndim(structure.site_properties.get("magmom", [])) > 1
        if vectors and not (self.incar.get("LNONCOLLINEAR") or self.incar.get("LSORBIT")):
            raise InputError("Magnetic moments with directions need LNONCOLLINEAR in engine.incar.")

    def check_setup(self, elements: set[str], env: WorkerEnv | None) -> None:
        from pymatgen.core import SETTINGS
        from pymatgen.io.vasp.inputs import PotcarSingle
        from pymatgen.io.vasp.sets import MPRelaxSet

        if env is not None:
            self._command(env)
        elif not SETTINGS.get("PMG_VASP_PSP_DIR"):
            return
        for element in sorted(elements):
            symbol = self.potcar.get(element) or MPRelaxSet.CONFIG["POTCAR"][element]
            try:
                with warnings.catch_warnings(action="ignore"):
                    PotcarSingle.from_symbol_and_functional(symbol, self.potcar_functional)
            except (OSError, ValueError, RuntimeError) as error:
                raise SetupError(
                    f"The {self.potcar_functional} POTCAR {symbol} cannot be loaded. Point"
                    f" PMG_VASP_PSP_DIR at your POTCARs (`pmg config --help`). {error}"
                ) from None

    def write_inputs(self, job: Job, folder: Path) -> bool:
        for stage, stage_folder in _stages(job, folder):
            self._write_stage(stage, stage_folder, with_potcar=False)
        return True

    def run(self, job: Job, folder: Path, env: WorkerEnv) -> Point:
        from eos_workflows.engines.vasp.running import run_under_custodian, tidy_up
        from eos_workflows.readers.vasp import read_run

        self.check_setup(set(job.structure.elements), env)
        structure = job.structure
        try:
            for stage, stage_folder in _stages(job, folder):
                stage = replace(stage, structure=structure)
                order = self._write_stage(stage, stage_folder, with_potcar=True)
                run_under_custodian(self._command(env), stage_folder)
                point = read_run(stage_folder)
                if not point.used or point.structure is None:
                    raise CalculationError(point.failure or "unfinished", point.reason or "")
                require_same_cell(point, stage)
                positions = np.array(point.structure.positions)[np.argsort(order)]
                structure = structure.moved(point.structure.lattice, positions)
                if stage.relax in ("ions", "shape"):
                    # ISIF = 4 holds the volume only to first order.
                    structure = structure.scaled_to(job.structure.volume_per_atom)
            forces, gap = forces_and_gap(folder, order)
            found = {"forces": forces if job.forces else None, "band_gap": gap}
            point = point.model_copy(update={"structure": structure, **found})
            incar = stage_incar(self._incar, stage)
            if job.relax != "full" and (
                changes := changed_settings(point.settings, job, incar, folder)
            ):
                reason = f"VASP ran with other settings than were asked: {', '.join(changes)}."
                return point.model_copy(
                    update={"used": False, "failure": SETTINGS_CHANGED, "reason": reason}
                )
            return point
        finally:
            tidy_up(folder)

    def _command(self, env: WorkerEnv) -> list[str]:
        if not (command := self.command or env.get("vasp_cmd")):
            raise SetupError(f"No command for VASP is set. {_ADVICE}")
        return split_command(command, _ADVICE)

    def _write_stage(self, job: Job, folder: Path, with_potcar: bool) -> list[int]:
        """Returns the site of the job that each site of the POSCAR is."""
        from pymatgen.core import Structure
        from pymatgen.io.vasp.inputs import Kpoints
        from pymatgen.io.vasp.sets import MPRelaxSet

        structure = to_structure(job.structure)
        elements = [getattr(specie, "element", specie) for specie in structure.species]
        order = sorted(range(len(structure)), key=elements.__getitem__)
        incar = stage_incar(self._incar, job)
        with warnings.catch_warnings(action="ignore"):
            MPRelaxSet(
                Structure.from_sites([structure[site] for site in order]),
                sort_structure=False,
                user_incar_settings=_with_hubbard_terms(incar, str(max(elements))),
                user_kpoints_settings=Kpoints.gamma_automatic(job.mesh),
                user_potcar_settings=self.potcar,
                user_potcar_functional=self.potcar_functional,
            ).write_input(str(folder), potcar_spec=not with_potcar)
        return order


def _with_hubbard_terms(incar: dict[str, Any], anion: str) -> dict[str, Any]:
    """Lay the user's U over the preset's; pymatgen would drop the preset's for other elements."""
    from pymatgen.io.vasp.sets import MPRelaxSet

    if "LDAUU" not in incar:
        return incar
    preset = {tag: MPRelaxSet.CONFIG["INCAR"][tag].get(anion, {}) for tag in ("LDAUU", "LDAUL")}
    shells = {
        e: 3 if 57 <= atomic_numbers[e] <= 71 or atomic_numbers[e] >= 89 else 2
        for e in incar["LDAUU"]
    }
    return incar | {
        "LDAUU": preset["LDAUU"] | incar["LDAUU"],
        "LDAUL": shells | preset["LDAUL"] | incar.get("LDAUL", {}),
    }


def _stages(job: Job, folder: Path) -> list[tuple[Job, Path]]:
    """The last stage runs in the folder itself, where `fit` and other readers look."""
    *earlier, (_, last) = STAGES[job.relax]
    stages = [(replace(job, relax=relax), folder / name) for name, relax in earlier]
    return [*stages, (replace(job, relax=last), folder)]

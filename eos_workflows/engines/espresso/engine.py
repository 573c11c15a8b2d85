"""Quantum ESPRESSO's pw.x, with ASE writing its input and reading its output."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import JsonValue, field_validator

from eos_workflows.crystals.conversion import to_atoms
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, RunSettings, SweepName
from eos_workflows.engines.base import (
    CountOrTriple,
    Cutoff,
    Energy,
    Engine,
    Job,
    WorkerEnv,
    split_command,
)
from eos_workflows.engines.espresso.pseudopotentials import read_pseudopotential
from eos_workflows.engines.espresso.running import run_pw
from eos_workflows.errors import InputError, SetupError, did_you_mean
from eos_workflows.readers.bands import band_gap
from eos_workflows.units import EV_PER_RYDBERG, GPA_PER_EV_A3

# pw.x's name for each scheme, and the power of the width at which F starts to depend on it.
_SCHEMES = {
    "gaussian": ("gaussian", 2),
    "fermi_dirac": ("fermi-dirac", 2),
    "cold": ("marzari-vanderbilt", 3),
    "methfessel_paxton": ("methfessel-paxton", 4),
}
_SET_ELSEWHERE = {
    "ecutwfc": "engine.cutoff",
    "degauss": "engine.smearing",
    "smearing": "engine.smearing_scheme",
    "occupations": "engine.smearing",
    "pseudo_dir": "engine.pseudo_dir",
    "calculation": "relax",
    "cell_dofree": "relax",
    "press": "strain",
    "outdir": "the calculation's own folder",
}
_ADVICE = "Install Quantum ESPRESSO, or set engine.command or pw_cmd in the FireWorker's env."


class EspressoEngine(Engine):
    packages = ("ase",)

    type: Literal["espresso"] = "espresso"
    pseudo_dir: Path
    pseudopotentials: dict[str, str]
    """File name by element."""
    cutoff: Cutoff
    """For wavefunctions: eV, or text such as "32 Ry"."""
    kpoints: CountOrTriple = 1000
    """k-points per reciprocal atom, or a mesh."""
    kpoint_shift: bool = False
    """Shift the mesh from Γ by half a step."""
    smearing: Energy = 0.1
    """Width in eV; 0 fixes the occupations, for insulators only."""
    smearing_scheme: Literal[
        "gaussian", "fermi_dirac", "methfessel_paxton", "cold", "tetrahedron"
    ] = "gaussian"
    input_data: dict[str, JsonValue] = {}
    """Further pw.x keywords, in pw.x's own units."""
    command: str | None = None
    """Default: `pw_cmd` in the FireWorker's env, or else pw.x."""

    @field_validator("input_data")
    @classmethod
    def _flat_keywords(cls, given: dict[str, Any]) -> dict[str, Any]:
        from ase.io.espresso_namelist.keys import pw_keys

        flat: dict[str, Any] = {}
        for key, value in given.items():
            flat |= value if isinstance(value, dict) else {key: value}
        flat = {key.lower(): value for key, value in flat.items()}
        known = {key.lower() for keys in pw_keys.values() for key in keys}
        for key in flat:
            if key in _SET_ELSEWHERE:
                raise ValueError(f"'{key}' is set by {_SET_ELSEWHERE[key]}")
            if key.partition("(")[0] not in known:
                raise ValueError(f"pw.x has no keyword '{key}'.{did_you_mean(key, known)}")
        return flat

    def identity(self, elements: set[str]) -> dict[str, Any]:
        paths = {element: self._pseudopotential(element) for element in elements}
        fields = {"type", "cutoff", "kpoint_shift", "smearing", "smearing_scheme", "input_data"}
        return self.model_dump(include=fields) | {
            "pseudopotentials": {
                element: read_pseudopotential(path).digest if path.is_file() else str(path)
                for element, path in paths.items()
            }
        }

    def baseline(self, name: SweepName) -> Any:
        return getattr(self, name, None)

    def check_sweep(self, name: SweepName) -> None:
        if name == "smearing" and not self._smeared:
            raise ValueError("tetrahedra and fixed occupations have no width to sweep")
        if name == "supercell" and self.smearing_scheme == "tetrahedron":
            raise ValueError("tetrahedra differ between a cell and its supercell; use smearing")
        if name == "cutoff" and "ecutrho" in self.input_data:
            raise ValueError("ecutrho must follow the swept cutoff; take it out of input_data")

    def check_structure(self, structure: Crystal) -> None:
        if missing := sorted(set(structure.elements) - set(self.pseudopotentials)):
            raise InputError(f"engine.pseudopotentials names no file for {', '.join(missing)}.")
        if np.ndim(structure.site_properties.get("magmom", [])) > 1:
            raise InputError("The espresso engine takes collinear magnetic moments only.")

    def check_setup(self, elements: set[str], env: WorkerEnv | None) -> None:
        if env is not None:
            self._command(env)
        elif not self.pseudo_dir.is_dir():
            return
        for element in sorted(elements):
            if not (path := self._pseudopotential(element)).is_file():
                raise SetupError(f"The pseudopotential for {element}, {path}, does not exist.")
            if (found := read_pseudopotential(path).element) not in (None, element):
                raise SetupError(f"{path} is a pseudopotential for {found}, not for {element}.")

    def write_inputs(self, job: Job, folder: Path) -> bool:
        from ase.io import write

        atoms = to_atoms(job.structure)
        paths = {element: self._pseudopotential(element) for element in set(job.structure.elements)}
        pseudos = {e: read_pseudopotential(path) for e, path in paths.items() if path.is_file()}
        if atoms.has("initial_magmoms"):
            # pw.x wants the polarised fraction of the valence electrons, not μB.
            valence = [pseudos[e].valence if e in pseudos else 10 for e in job.structure.elements]
            atoms.set_initial_magnetic_moments(
                (atoms.get_initial_magnetic_moments() / valence).round(2)
            )
        augmented = any(pseudo.augmented for pseudo in pseudos.values())
        folder.mkdir(parents=True, exist_ok=True)
        write(
            folder / "pw.in",
            atoms,
            format="espresso-in",
            input_data=self._keywords(job, augmented),
            pseudopotentials=self.pseudopotentials,
            kpts=job.mesh,
            koffset=int(self.kpoint_shift),
            crystal_coordinates=True,
        )
        return True

    def run(self, job: Job, folder: Path, env: WorkerEnv) -> Point:
        self.check_setup(set(job.structure.elements), env)
        if job.relax == "shape":
            # The basis belongs to the starting shape, so the energy needs a run of its own.
            relaxed = self._run_once(job, folder / "relax", env).structure
            assert relaxed
            job = replace(
                job, structure=relaxed.scaled_to(job.structure.volume_per_atom), relax="none"
            )
        return self._run_once(job, folder, env)

    @property
    def _smeared(self) -> bool:
        return self.smearing > 0 and self.smearing_scheme != "tetrahedron"

    def _pseudopotential(self, element: str) -> Path:
        return self.pseudo_dir / self.pseudopotentials[element]

    def _command(self, env: WorkerEnv) -> list[str]:
        return split_command(self.command or env.get("pw_cmd", "pw.x"), _ADVICE)

    def _keywords(self, job: Job, augmented: bool) -> dict[str, Any]:
        cutoff = (job.cutoff or self.cutoff) / EV_PER_RYDBERG
        keywords: dict[str, Any] = {
            "calculation": {"none": "scf", "ions": "relax"}.get(job.relax, "vc-relax"),
            "pseudo_dir": str(self.pseudo_dir),
            "outdir": "scratch",
            "disk_io": "none" if job.relax == "none" else "low",
            # Otherwise the bands, which give the gap, are left out from 100 k-points on.
            "verbosity": "high",
            "tstress": True,
            "tprnfor": True,
            "ecutwfc": round(cutoff, 9),
            "ecutrho": round(cutoff * (8 if augmented else 4), 9),
            "conv_thr": 1e-10 * job.structure.natoms,
        }
        if self._smeared:
            keywords["occupations"] = "smearing"
            keywords["smearing"] = _SCHEMES[self.smearing_scheme][0]
            keywords["degauss"] = (job.smearing or self.smearing) / EV_PER_RYDBERG
        elif self.smearing_scheme == "tetrahedron":
            keywords["occupations"] = "tetrahedra_opt"
        if job.relax != "none":
            keywords |= {"nstep": 100, "forc_conv_thr": 2e-4, "etot_conv_thr": 1e-5}
        if job.relax == "shape":
            keywords["cell_dofree"] = "shape"
        keywords |= self.input_data
        if job.density_cutoff:
            keywords["ecutrho"] = round(job.density_cutoff / EV_PER_RYDBERG, 9)
        return keywords

    def _run_once(self, job: Job, folder: Path, env: WorkerEnv) -> Point:
        self.write_inputs(job, folder)
        text = run_pw(self._command(env), job, folder)
        return self._parse(job, folder / "pw.out", text)

    def _parse(self, job: Job, path: Path, text: str) -> Point:
        from ase.io import read

        atoms: Any = read(path, format="espresso-out")
        structure, natoms = job.structure, len(atoms)
        if job.relax != "none" and "ATOMIC_POSITIONS" in text:
            lattice = structure.lattice if job.relax == "ions" else atoms.cell.array
            structure = structure.moved(lattice, atoms.get_scaled_positions(wrap=False))
        free_energy = atoms.get_potential_energy()
        energy = free_energy
        if self._smeared:
            entropy_term = float(_last(r"\(-TS\)\s*=\s*(\S+)", text) or 0) * EV_PER_RYDBERG
            energy -= entropy_term / _SCHEMES[self.smearing_scheme][1]
        stress = atoms.calc.results.get("stress")
        moment = _last(r"total magnetization\s*=\s*(\S+) Bohr", text)
        has_scheme = self._smeared or self.smearing_scheme == "tetrahedron"
        return Point(
            volume=structure.volume_per_atom,
            energy=energy / natoms,
            free_energy=free_energy / natoms,
            pressure=None if stress is None else -float(np.mean(stress[:3])) * GPA_PER_EV_A3,
            stress=None if stress is None else (stress * GPA_PER_EV_A3).tolist(),
            forces=atoms.calc.results["forces"].tolist() if job.forces else None,
            magnetic_moment=None if moment is None else float(moment) / natoms,
            band_gap=_gap(atoms.calc, text),
            natoms=natoms,
            structure=structure,
            settings=RunSettings(
                cutoff=job.cutoff or self.cutoff,
                density_cutoff=float(_last(r"charge density cutoff\s*=\s*(\S+)", text) or 0)
                * EV_PER_RYDBERG,
                smearing=(job.smearing or self.smearing) if self._smeared else None,
                smearing_scheme=self.smearing_scheme if has_scheme else None,
                smearing_order=1 if self.smearing_scheme == "methfessel_paxton" else None,
                kpoint_mesh=job.mesh,
                functional=" ".join(
                    (_last(r"Exchange-correlation\s*=([^(\n]+)", text) or "").split()
                )
                or None,
                potentials={e: self.pseudopotentials[e] for e in structure.composition},
                spin_polarised=moment is not None,
                code="espresso",
                code_version=_last(r"Program PWSCF v\.(\S+)", text),
            ),
        )


def _last(pattern: str, text: str) -> str | None:
    found = re.findall(pattern, text)
    return found[-1] if found else None


def _gap(results: Any, text: str) -> float | None:
    if not results.kpts:
        return None
    spins = sorted({kpoint.s for kpoint in results.kpts})
    levels = [[kpoint.eps_n for kpoint in results.kpts if kpoint.s == spin] for spin in spins]
    return band_gap(levels, float(_last(r"number of electrons\s*=\s*(\S+)", text) or 0))

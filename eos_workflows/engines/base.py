"""What every engine offers, and the options that several share."""

import os
import re
import shlex
import shutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from eos_workflows.crystals.conversion import to_structure
from eos_workflows.crystals.freedom import freedom_of
from eos_workflows.documents.base import Options
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, SweepName
from eos_workflows.engines.attempt import Attempt
from eos_workflows.errors import CalculationError, SetupError
from eos_workflows.notices import Notice
from eos_workflows.units import EV_PER_HARTREE, EV_PER_RYDBERG

Mesh = tuple[int, int, int]
Relaxation = Literal["none", "ions", "shape", "full"]
WorkerEnv = Mapping[str, Any]

SETTINGS_CHANGED = "settings_changed"
"""The failure of a point that has an energy, but for other settings than were asked."""

LOWEST_CUTOFF = 100
EV_PER = {"ev": 1.0, "mev": 1e-3, "ry": EV_PER_RYDBERG, "ha": EV_PER_HARTREE}


def _in_ev(value: Any) -> Any:
    match = isinstance(value, str) and re.fullmatch(r"([-+.\de]+)\s*(m?ev|ry|ha)", value.lower())
    return float(match[1]) * EV_PER[match[2]] if match else value


def count_or_triple(value: Any) -> int | Mesh:
    numbers = list(value) if isinstance(value, list | tuple) else [value]
    whole = all(type(number) is int and 0 < number <= 10_000_000 for number in numbers)
    if not whole or (isinstance(value, list | tuple) and len(numbers) != 3):
        raise ValueError("give a positive whole number, or three of them")
    return (numbers[0], numbers[1], numbers[2]) if len(numbers) == 3 else numbers[0]


def _plausible_cutoff(cutoff: float) -> float:
    if cutoff < LOWEST_CUTOFF:
        raise ValueError(
            f'{cutoff:g} eV is too low for plane waves; write "{cutoff:g} Ry" for Rydberg'
        )
    return cutoff


Energy = Annotated[float, BeforeValidator(_in_ev, json_schema_input_type=float | str), Field(ge=0)]
Cutoff = Annotated[Energy, AfterValidator(_plausible_cutoff)]
CountOrTriple = Annotated[int | Mesh, BeforeValidator(count_or_triple)]


@dataclass(frozen=True)
class Job:
    """One calculation. A setting left at None is the engine's own."""

    structure: Crystal
    relax: Relaxation = "none"
    mesh: Mesh | None = None
    cutoff: float | None = None
    smearing: float | None = None
    forces: bool = False
    """Whether the point must hold them."""
    density_cutoff: float | None = None
    """eV; only pw.x has one to set."""
    attempt: Attempt = field(default_factory=Attempt, compare=False, repr=False)
    """An engine that reports its runs here can be continued after a time limit."""
    cells: int = 1
    """Copies of the submitted cell. What the user counted for one cell grows with them."""
    max_force: float | None = None
    """The largest force that a relaxation may leave, in eV/Å, if the engine's own is larger."""
    pressure: float = 0.0
    """The hydrostatic pressure under which a full relaxation runs, in GPa."""
    smearing_scheme: Literal["methfessel_paxton"] | None = None
    """Only for an engine that `offers_methfessel_paxton`."""


def require_relaxed(job: Job, forces: Any) -> None:
    """Raise CalculationError if a relaxation has left larger forces than the job allows."""
    if job.max_force is None or job.relax == "none":
        return
    lattice = np.array(job.structure.lattice)
    along_cell_vectors = np.array(forces) @ lattice.T / np.linalg.norm(lattice, axis=1)
    flags = job.structure.site_properties.get("selective_dynamics") or [None] * len(forces)
    left = np.abs(along_cell_vectors * [free or [True] * 3 for free in flags]).max()
    # pw.x tests each Cartesian component, and recomputes the forces after a change of shape.
    if left > 2 * job.max_force:
        raise CalculationError(
            "ionic_unconverged",
            f"The relaxation left a force of {left:.2g} eV/Å, where at most {job.max_force:g} eV/Å"
            " is needed.",
        )


def without_idle_relaxation(job: Job, start: Crystal) -> Job:
    """Return the job, relaxing only what symmetry leaves free.

    `start` has the moments that will run.
    """
    if job.relax in ("none", "full"):
        return job
    freedom = freedom_of(start)
    if job.relax == "shape" and freedom.shape_can_change:
        return job
    flags = start.site_properties.get("selective_dynamics", [None])
    any_free = any(site is None or any(site) for site in flags)
    return replace(job, relax="ions" if freedom.ions_can_move and any_free else "none")


class Engine(Options, ABC):
    """An engine is its section of a spec, and holds no state."""

    packages: ClassVar[tuple[str, ...]] = ()
    """The Python packages that it works through; a result records their versions."""
    offers_methfessel_paxton: ClassVar[bool] = False
    """Whether a job may ask for that scheme in place of the engine's own smearing."""

    @property
    def writes_files(self) -> bool:
        """Whether calculations write files. If not, no folder is made for them."""
        return True

    @property
    def force_tolerance(self) -> float:
        """The largest force that its own settings let a relaxation leave, in eV/Å."""
        return inf

    @abstractmethod
    def run(self, job: Job, folder: Path, env: WorkerEnv) -> Point:
        """Compute in an empty folder; raise CalculationError if there is no usable energy.

        The point holds the final structure, with the job's sites in their order.
        """

    @abstractmethod
    def identity(self, elements: set[str]) -> dict[str, Any]:
        """Return all that decides the numbers for these elements, and nothing else (no command).

        Stored ids come from it, so it names its fields, and holds a new one only when that is set.
        """

    def completed_for(self, structure: Crystal) -> Self:
        """Return the engine with the settings filled in that depend on the structure."""
        return self

    def for_cells(self, cells: float) -> Self:
        """Return the engine for a cell so many times the submitted one, or raise InputError."""
        return self

    def why_no_stress(self, structure: Crystal) -> str | None:
        """Return why its calculations of this structure give no stress, if that is known."""
        return None

    def check_job(self, job: Job) -> None:
        """Raise InputError if a setting cannot keep its meaning in a relaxation or supercell."""

    def check_structure(self, structure: Crystal) -> None:
        """Raise InputError if no worker could compute this structure."""

    def check_setup(self, elements: set[str], env: WorkerEnv | None) -> None:
        """Raise SetupError for whatever is missing. With no `env`, the workers are elsewhere."""

    def check_sweep(self, name: SweepName) -> None:
        """Raise ValueError if this engine cannot vary that setting."""
        if name not in ("supercell", "shear") and self.baseline(name) is None:
            raise ValueError(f"this engine has no {name} to sweep")

    def baseline(self, name: SweepName) -> Any:
        """Return the cutoff, the smearing width, or the k-point density or mesh; None if it has
        none.
        """
        return None

    def undeclared_settings(self) -> dict[str, str]:
        """Return the settings that it evidently has and cannot vary, each with the user's name for
        it.
        """
        return {}

    def write_inputs(self, job: Job, folder: Path) -> bool:
        """Write input files without running. False for an engine that has none."""
        return False

    def notices(self, job: Job) -> list[Notice]:
        """Return warnings about these settings, for a curve of such jobs."""
        return []


def choose_mesh(structure: Crystal, kpoints: int | Mesh) -> Mesh:
    """Return the mesh itself, or the one that pymatgen gives for k-points per reciprocal atom."""
    if not isinstance(kpoints, int):
        return kpoints
    from pymatgen.io.vasp.inputs import Kpoints

    a, b, c = Kpoints.automatic_density(to_structure(structure), kpoints).kpts[0]
    return int(a), int(b), int(c)


def split_command(command: str | list[str], advice: str) -> list[str]:
    """Return the words of a command whose program exists. No shell reads them."""
    try:
        words = shlex.split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise SetupError(f"The command {command!r} is not valid: {error}.") from None
    words = [os.path.expandvars(os.path.expanduser(str(word))) for word in words]  # noqa: PTH111
    program = shutil.which(words[0]) if words else None
    if program is None:
        raise SetupError(f"The program '{words[0] if words else ''}' was not found. {advice}")
    # A launcher such as mpirun is followed by the program that matters.
    for word in words[1:] if Path(program).name in ("mpirun", "mpiexec", "srun") else []:
        if re.match(r"(vasp(_|$)|pw\.x$)", Path(word).name) and not shutil.which(word):
            raise SetupError(f"The program '{word}' was not found. {advice}")
    return [str(Path(program).absolute()), *words[1:]]

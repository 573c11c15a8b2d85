"""Any ASE calculator: EMT and common potentials by name, others by import path."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, chdir
from functools import lru_cache, reduce
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from ase import Atoms
from pydantic import Field, JsonValue, field_validator, model_validator

from eos_workflows.crystals.conversion import to_atoms
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, RunSettings, SmearingScheme, SweepName
from eos_workflows.engines.base import (
    EV_PER,
    LOWEST_CUTOFF,
    Engine,
    Job,
    WorkerEnv,
    count_or_triple,
)
from eos_workflows.engines.per_cell import other_cell, scaled_keywords
from eos_workflows.engines.potentials import MODELS, POTENTIALS, weights_id
from eos_workflows.errors import CalculationError, InputError, SetupError, did_you_mean
from eos_workflows.machine.threads import one_thread_for_programs
from eos_workflows.units import GPA_PER_EV_A3

_EMT = "ase.calculators.emt:EMT"
# ASE hands these to pw.x as they are.
_IN_RYDBERG = ("ecutwfc", "degauss")
# What ASE's DFT calculators call them. A bare `cutoff` is as often a potential's radius.
_USUAL_KEYWORDS = {"cutoff": ("ecut", "ecutwfc", "encut"), "kpoints": ("kpts", "kspacing")}
_RUN = "ase"


class AseEngine(Engine):
    packages = ("ase",)

    type: Literal["ase"] = "ase"
    calculator: str
    """`emt`, a potential's short name, or "package.module:factory" that returns a calculator."""
    kwargs: dict[str, JsonValue] = {}
    """Arguments of the factory."""
    keywords: dict[Literal["cutoff", "smearing", "kpoints"], str] = {}
    """For sweeps: the argument that takes each setting; "mode.ecut" reaches into a dictionary."""
    units: dict[Literal["cutoff", "smearing"], Literal["eV", "meV", "Ry", "Ha"]] = {}
    """The unit that each of those arguments is in. Default: eV, but Ry for pw.x's keywords."""
    smearing_scheme: SmearingScheme | None = None
    """The calculator's kind of smearing, for a smearing sweep."""
    fmax: float = Field(1e-3, gt=0)
    """A relaxation ends when no force exceeds this, in eV/Å."""
    max_steps: int = Field(1000, gt=0)
    keep_symmetry: bool = True
    """Whether a relaxation keeps the symmetry that it starts with."""

    @model_validator(mode="before")
    @classmethod
    def _name_the_model(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(kwargs := given.get("kwargs", {}), dict):
            name = str(given.get("calculator")).lower()
            if name in MODELS:
                if kwargs.get("model", name) != name:
                    raise ValueError(f"{name} is a model already; for another, use {MODELS[name]}")
                return given | {"calculator": MODELS[name], "kwargs": {"model": name} | kwargs}
            if name in POTENTIALS:
                return given | {"kwargs": {"model": POTENTIALS[name].model} | kwargs}
        return given

    @field_validator("calculator", mode="before")
    @classmethod
    def _import_path(cls, value: Any) -> str:
        if callable(value) and hasattr(value, "__qualname__"):
            value = f"{value.__module__}:{value.__qualname__}"
            if value.startswith("__main__:") or "<" in value:
                raise ValueError("workers cannot import this factory; define it in a module")
        if not isinstance(value, str):
            raise ValueError(
                "a calculator object cannot be stored in a workflow; give its class or"
                ' "package.module:factory", and its arguments as kwargs, or use compute()'
            )
        if value.lower() == "emt" or value == _EMT:
            return "emt"
        if value.lower() in POTENTIALS:
            return value.lower()
        if not all(value.partition(":")):
            names = [*POTENTIALS, *MODELS]
            raise ValueError(
                f"'{value}' is neither emt nor an import path like package.module:factory, nor one"
                f" of {', '.join(names)}." + did_you_mean(value.lower(), ["emt", *names])
            )
        return value

    def identity(self, elements: set[str]) -> dict[str, Any]:
        always = self.model_dump(include={"type", "calculator", "kwargs", "fmax"})
        later = {"keywords", "smearing_scheme", "units", "keep_symmetry"}
        if file := self.model_file():
            # Training again leaves other weights under the same name.
            always["kwargs"]["model"] = weights_id(file)
        return always | self.model_dump(include=later, exclude_defaults=True)

    def model_file(self, folder: Path = Path()) -> Path | None:
        """Return the file of weights that a potential's `model` names from this folder, or None."""
        path = folder / os.path.expanduser(str(self.kwargs.get("model")))  # noqa: PTH111
        return path.resolve() if self.calculator in POTENTIALS and path.is_file() else None

    def forget_calculators(self) -> None:
        """Drop the cached calculators that may be out of date.

        Unless it has a name, the code or the files of a kept calculator may have changed.
        """
        if ":" in self.calculator or self.model_file():
            _calculator.cache_clear()

    def ev_per_unit(self, name: Any) -> float:
        """Return the size in eV of the unit in which the calculator takes this setting."""
        in_rydberg = self.keywords[name].rpartition(".")[2].lower() in _IN_RYDBERG
        return EV_PER[self.units.get(name, "Ry" if in_rydberg else "eV").lower()]

    def baseline(self, name: SweepName) -> Any:
        keyword = {str(key): word for key, word in self.keywords.items()}.get(name)
        if keyword is None:
            return None
        try:
            value: Any = reduce(
                lambda inner, key: inner[key], keyword.split("."), dict[str, Any](self.kwargs)
            )
            if name == "kpoints":
                return count_or_triple(value)
            return float(value) * self.ev_per_unit(name)
        except (KeyError, TypeError):
            raise ValueError(f"engine.kwargs needs the baseline value of '{keyword}'") from None

    def undeclared_settings(self) -> dict[str, str]:
        return {
            name: path
            for name, usual in _USUAL_KEYWORDS.items()
            for path, _ in _arguments(self.kwargs)
            if name not in self.keywords and path.rpartition(".")[2].lower() in usual
        }

    def check_sweep(self, name: SweepName) -> None:
        if name in ("supercell", "shear"):
            return
        if self.calculator == "emt":
            raise ValueError(f"EMT has no {name} to sweep")
        if self.baseline(name) is None:
            raise ValueError(
                f"a {name} sweep needs the calculator's name for it: set engine.keywords.{name}"
            )
        if name == "smearing" and self.smearing_scheme in (None, "tetrahedron"):
            raise ValueError("a smearing sweep needs an engine.smearing_scheme that has a width")

    def for_cells(self, cells: float) -> Self:
        """Refuse an argument that looks as if it counts for the cell: only its calculator knows."""
        if counted := scaled_keywords(dict(_arguments(self.kwargs)), cells, "engine.kwargs"):
            raise InputError(
                f"engine.kwargs: '{min(counted)}' counts for the submitted cell, and would be wrong"
                f" in {other_cell(cells)}. Leave it out, or let your own calculator work it out."
            )
        return self

    def check_job(self, job: Job) -> None:
        self.for_cells(job.cells)

    def check_structure(self, structure: Crystal) -> None:
        cutoff = self.baseline("cutoff")
        if cutoff is not None and cutoff < LOWEST_CUTOFF and "cutoff" not in self.units:
            raise InputError(
                f"'{self.keywords['cutoff']}' is {cutoff:g} eV, too low for plane waves. If it is"
                " in another unit, set engine.units: {cutoff: Ry}, or Ha."
            )
        if self.calculator == "emt":
            from ase.calculators.emt import parameters

            if missing := sorted(set(structure.elements) - set(parameters)):
                raise InputError(
                    f"EMT has no parameters for {', '.join(missing)}; it knows"
                    f" {', '.join(parameters)}."
                )

    def check_setup(self, elements: set[str], env: WorkerEnv | None) -> None:
        # Only importing it: a model may need a GPU and minutes to load.
        _factory(self.calculator)

    @property
    def writes_files(self) -> bool:
        """Whether the calculator may write files, which only one from an import path does.

        A live one stays in the folder that it was set up for.
        """
        return ":" in self.calculator

    @property
    def force_tolerance(self) -> float:
        return self.fmax

    def run(self, job: Job, folder: Path, env: WorkerEnv) -> Point:
        _, start = job.attempt.resume([_RUN], job.structure)
        job.attempt.begin(_RUN, start)
        # Slow to import, and every command that opens a campaign loads the engines.
        from eos_workflows.engines.ase.relaxing import relax, stress_of

        atoms = to_atoms(start)
        with ExitStack() as stack:
            if self.writes_files:
                stack.enter_context(chdir(folder))
            atoms.calc = self._calculator_for(job)
            # ASE's two kinds of calculator that start a program.
            if hasattr(atoms.calc, "command") or hasattr(atoms.calc, "profile"):
                stack.enter_context(one_thread_for_programs())
            try:
                if job.relax != "none":
                    fmax = min(self.fmax, job.max_force or self.fmax)
                    relax(atoms, job, fmax, self.max_steps, self.keep_symmetry)
                return self._point(atoms, job, atoms.get_potential_energy(), stress_of(atoms))
            except Exception:
                # A calculator that failed halfway may hold results of another geometry.
                getattr(atoms.calc, "reset", lambda: None)()
                raise

    # The next two are where a live calculator differs.
    def _calculator_for(self, job: Job) -> Any:
        return _calculator(self.calculator, json.dumps(self._kwargs_for(job)))

    def _code_version(self) -> str | None:
        potential = POTENTIALS.get(self.calculator)
        return package_version(potential.module if potential else _import_path(self.calculator))

    def _kwargs_for(self, job: Job) -> dict[str, Any]:
        kwargs = json.loads(json.dumps(self.kwargs))
        values: dict[str, Any] = {
            "cutoff": job.cutoff,
            "smearing": job.smearing,
            "kpoints": job.mesh,
        }
        for name, keyword in self.keywords.items():
            if (value := values[name]) is not None:
                if (unit := self.ev_per_unit(name)) != 1:
                    value = round(value / unit, 10)
                *outer, last = keyword.split(".")
                reduce(lambda inner, key: inner[key], outer, kwargs)[last] = value
        return kwargs

    def _point(self, atoms: Atoms, job: Job, energy: float, stress: Any) -> Point:
        natoms = len(atoms)
        if not np.isfinite(energy) or (stress is not None and not np.isfinite(stress).all()):
            raise CalculationError("not_finite", "The calculator returned NaN or infinity.")
        results = getattr(atoms.calc, "results", {})
        free_energy, moment = results.get("free_energy"), _total_moment(results)
        structure = job.structure.moved(atoms.cell.array, atoms.get_scaled_positions(wrap=False))
        return Point(
            volume=structure.volume_per_atom,
            energy=float(energy) / natoms,
            free_energy=None if free_energy is None else float(free_energy) / natoms,
            pressure=None if stress is None else -float(stress[:3].mean()) * GPA_PER_EV_A3,
            stress=None if stress is None else (stress * GPA_PER_EV_A3).tolist(),
            forces=atoms.get_forces(apply_constraint=False).tolist() if job.forces else None,
            magnetic_moment=None if moment is None else moment / natoms,
            natoms=natoms,
            structure=structure,
            settings=RunSettings(
                cutoff=job.cutoff or self.baseline("cutoff"),
                smearing=job.smearing or self.baseline("smearing"),
                smearing_scheme=self.smearing_scheme,
                kpoint_mesh=job.mesh,
                code=self.calculator,
                code_version=self._code_version(),
            ),
        )


def _total_moment(results: dict[str, Any]) -> float | None:
    """Return the cell's moment in μB, from the sites' moments if the calculator has no total."""
    total = results.get("magmom")
    if total is None and results.get("magmoms") is not None:
        total = np.sum(results["magmoms"], axis=0)
    if total is None:
        return None
    return float(np.linalg.norm(total) if np.ndim(total) else total)


def _arguments(kwargs: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each argument that is set, with its name as `keywords` spells it."""
    for key, value in kwargs.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{name}", inner) for name, inner in _arguments(value))
        if value is not None:
            yield key, value


def _import_path(calculator: str) -> str:
    return _EMT if calculator == "emt" else calculator


def _factory(calculator: str) -> Any:
    if calculator in POTENTIALS:
        return POTENTIALS[calculator].factory()
    module, _, name = _import_path(calculator).partition(":")
    try:
        return reduce(getattr, name.split("."), import_module(module))
    except Exception as error:  # importing runs the user's code
        raise SetupError(f"The calculator '{calculator}' cannot be imported: {error}") from None


def package_version(import_path: str) -> str | None:
    package = sys.modules.get(import_path.partition(":")[0].partition(".")[0])
    version = getattr(package, "__version__", None)
    return None if version is None else str(version)


@lru_cache(maxsize=4)
def _calculator(calculator: str, kwargs: str) -> Any:
    """Kept between Fireworks, since a model can take longer to load than to run."""
    return build_calculator(_factory(calculator), calculator, json.loads(kwargs))


def build_calculator(factory: Any, name: str, kwargs: dict[str, Any]) -> Any:
    try:
        return factory(**kwargs)
    except Exception as error:  # the factory is the user's code
        raise SetupError(
            f"The calculator '{name}' cannot be built from engine.kwargs:"
            f" {type(error).__name__}: {error}"
        ) from None

"""One run's files, turned into a point. A bad run is refused with its reason, never raised."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from eos_workflows.documents.point import Point
from eos_workflows.errors import CalculationError, InputError
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.guards import Conditions, guard_run
from eos_workflows.readers.runs.run import Run, failed_run
from eos_workflows.readers.text import MAX_OUTPUT_BYTES, DamagedFileError
from eos_workflows.readers.vasp.cutoff_limit import require_cutoff_within_tables
from eos_workflows.readers.vasp.folders import RunFiles, runs_in
from eos_workflows.readers.vasp.oszicar import read_oszicar
from eos_workflows.readers.vasp.outcar import read_outcar
from eos_workflows.readers.vasp.output import (
    Output,
    is_magnetic,
    relaxes,
    relaxes_volume,
    unfinished,
)
from eos_workflows.readers.vasp.task_documents import read_task_document, task_documents_in
from eos_workflows.readers.vasp.vasprun import read_vasprun

# What parsers raise on a file that is not what its name says; lxml's errors are SyntaxErrors.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, SyntaxError, ArithmeticError)
_SAME_ENERGY = 1e-4


def read_run(folder: str | os.PathLike[str]) -> Point:
    """Read the last stage of the VASP run in a folder, per atom.

    A run without a usable energy has `used=False`, a `failure` code and a `reason`.
    """
    folder = Path(folder)
    found = runs_in(folder)
    plain = [files for files in found if not files.variant]
    if len(found) > 1 and not plain:
        raise InputError(f"{folder} holds {len(found)} runs, not one. Read them with `fit_files`.")
    run = load_run(next(iter(plain or found), RunFiles(folder)))
    return run.changed(label=folder.resolve().name, directory=str(folder.resolve())).point


def load_run(files: RunFiles) -> Run:
    return _judge(lambda: _read(files), files.main.name if files.main else "")


def refuse_pipe(file: UserFile) -> list[Run]:
    """Refuse an output that is no file on disk. All others are read by `load_run`."""
    raise InputError(f"The output of VASP cannot be read from {file.name}. Name the file.")


def tasks_in(file: UserFile) -> list[Mapping[str, Any]]:
    return task_documents_in(file.json)


def runs_of_tasks(file: UserFile) -> list[Run]:
    return [_judge(partial(read_task_document, task), file.name) for task in tasks_in(file)]


def _judge(read: Callable[[], Output], file_name: str) -> Run:
    try:
        output = read()
        run = Run(output.to_point(), relaxes_volume(output.tags), _other_tags(output))
        moves = output.tags.get("IBRION") == 0 and output.tags.get("NSW", 0) > 1
        return guard_run(run, Conditions(output.charge, dynamics=moves))
    except CalculationError as error:
        refusal = error
    except DamagedFileError:
        refusal = unfinished(file_name)
    except _MALFORMED as error:
        cause = str(error).partition("\n")[0].partition(" (tmp")[0][:200]
        refusal = CalculationError("unreadable", f"{file_name} could not be parsed ({cause})")
    return failed_run(refusal.code, refusal.message)


def _read(files: RunFiles) -> Output:
    require_cutoff_within_tables(files.outcar, files.log)
    if files.vasprun:
        try:
            output = read_vasprun(files.vasprun, want_moment=not files.outcar)
        except DamagedFileError:
            raise
        except _MALFORMED:
            # VASP can finish well and still write XML that is not well formed.
            if not files.outcar:
                raise
        else:
            return _completed_from(files.outcar, output) if files.outcar else output
    if files.outcar:
        return read_outcar(files.outcar, files.incar, files.kpoints)
    if files.task:
        tasks = tasks_in(UserFile(files.task, MAX_OUTPUT_BYTES))
        if len(tasks) != 1:
            raise ValueError(f"it holds {len(tasks)} task documents, not one")
        return read_task_document(tasks[0])
    if files.oszicar:
        return read_oszicar(files)
    raise CalculationError("no_output", "there is no vasprun.xml or OUTCAR: the run never started")


def _completed_from(outcar: Path, output: Output) -> Output:
    """Return a run's output with what its OUTCAR adds.

    Only OUTCAR states the total moment, and whether VASP held a relaxation to be converged.
    """
    if not (relaxes(output.tags) or is_magnetic(output.tags)):
        return output
    try:
        other = read_outcar(outcar)
    except (CalculationError, *_MALFORMED):
        return output
    if not abs(other.energy - output.energy) < _SAME_ENERGY:
        return output  # It is left over from another run.
    return replace(output, moment=other.moment, ions_converged=other.ions_converged)


def _other_tags(output: Output) -> dict[str, str]:
    tags = output.tags
    found = {tag: str(tags[tag]) for tag in ("LASPH", "LREAL") if isinstance(tags.get(tag), bool)}
    if precision := str(tags.get("PREC", "")).strip():
        # VASP reads only the first letter, and cuts the word short in its outputs.
        found["PREC"] = precision[0].upper()
    if "NELECT" in tags:
        found["NELECT per atom"] = f"{tags['NELECT'] / output.structure.natoms:.4f}"
    return found

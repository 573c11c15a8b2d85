"""A run of which only OSZICAR and CONTCAR are left, perhaps with its inputs."""

import io
import re
from math import inf
from pathlib import Path
from typing import Any

from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import CalculationError
from eos_workflows.readers.runs.run import volume_has_moved
from eos_workflows.readers.text import MAX_OUTPUT_BYTES, read_text
from eos_workflows.readers.vasp.folders import RunFiles
from eos_workflows.readers.vasp.inputs import assignments, kpoints_mesh, number_or_nan, tag_value
from eos_workflows.readers.vasp.ionic_steps import pv_term
from eos_workflows.readers.vasp.output import (
    Output,
    require_ground_state,
    scf_converged,
    unfinished,
)

_NUMERIC_TAGS = {"ENCUT", "ISMEAR", "SIGMA", "NELM", "EDIFF", "NSW", "IBRION", "ISIF", "PSTRESS"}
_NUMERIC_TAGS |= {"ICHARG", "IVDW"}
_IONIC = re.compile(r"(?m)^ *(\d+) +(T=.*)?F= *(\S+) +E0= *(\S+) +(?:d E|EK)(.*)")
_ELECTRONIC = re.compile(r"(?m)^[A-Z]+ *: *(\d+) +\S+ +(-?[\d.]+E[-+]\d+)?")


def read_oszicar(files: RunFiles) -> Output:
    assert files.oszicar
    text = read_text(files.oszicar, MAX_OUTPUT_BYTES)
    steps = list(_IONIC.finditer(text))
    if not steps or _ELECTRONIC.search(text, steps[-1].end()):
        raise unfinished(files.oszicar.name)
    count, temperature, free_energy, energy, rest = steps[-1].groups()
    tags = _tags(files.incar) | {"ISPIN": 2 if "mag=" in rest else 1}
    if int(count) > 1:
        tags = {"NSW": inf, "IBRION": 0 if temperature else 2} | tags
    require_ground_state(tags)
    start, end = _cell(files.poscar), _cell(files.contcar)
    if not (structure := end or (start if int(count) == 1 else None)):
        raise CalculationError("unreadable", "OSZICAR gives no volume, and there is no CONTCAR")
    volume = structure.volume_per_atom
    if start and int(count) > 1 and volume_has_moved(start.volume_per_atom, volume):
        tags = {"ISIF": 3} | tags
    pv = pv_term(tags, volume * structure.natoms)
    electronic = _ELECTRONIC.findall(text)[-1:]
    moment = [number_or_nan(value) for value in rest.partition("mag=")[2].split()]
    return Output(
        tags=tags,
        version=None,
        potcars=[],
        mesh=kpoints_mesh(files.kpoints),
        structure=structure,
        energy=number_or_nan(energy) - pv,
        free_energy=number_or_nan(free_energy) - pv,
        stress=None,
        moment=moment[0] if len(moment) == 1 else None,
        electrons_converged=all(
            scf_converged(tags, int(n), number_or_nan(de)) for n, de in electronic
        ),
        ions_converged=int(count) < tags.get("NSW", inf),
        has_dispersion=False,
    )


def _tags(incar: Path | None) -> dict[str, Any]:
    given = {name: tag_value(text) for name, text in assignments(read_text(incar) if incar else "")}
    numbers = {name: given[name] for name in _NUMERIC_TAGS & given.keys()}
    names = {name: given[name] for name in {"GGA", "METAGGA", "PREC"} & given.keys()}
    return names | {name: value for name, value in numbers.items() if not isinstance(value, str)}


def _cell(path: Path | None) -> Crystal | None:
    """Return the structure in a file, or None if there is none, as in an empty CONTCAR."""
    from ase.io.vasp import read_vasp

    from eos_workflows.crystals.conversion import to_crystal

    if not path or not (text := read_text(path)).strip():
        return None
    try:
        return to_crystal(read_vasp(io.StringIO(text)))
    except Exception as error:  # ASE passes on whatever its parsing trips over.
        message = f"{path.name} could not be parsed, or does not name its elements"
        raise CalculationError("unreadable", message) from error

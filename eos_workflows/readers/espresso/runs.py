"""Files of pw.x output under any name, and what the inputs beside them can add."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.errors import CalculationError, InputError
from eos_workflows.readers.espresso.output import espresso_point, header_of, relaxes
from eos_workflows.readers.espresso.printed import last, numbers, stated
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.runs.run import Run, failed_run, volume_has_moved
from eos_workflows.readers.text import read_text, unpacked_name
from eos_workflows.units import EV_PER_RYDBERG

_PRINTED_TO = 5.01e-5 * EV_PER_RYDBERG
"""Half of the last digit of a cutoff or a width."""


def read_espresso(file: UserFile) -> list[Run]:
    text = file.text
    try:
        point = espresso_point(text)
    except CalculationError as error:
        return [failed_run(error.code, error.message.rstrip("."))]
    header = header_of(text)
    given = _input_of(file.path, header)
    settings = _completed(point.settings, given)
    volumes = [float(volume) for volume in re.findall(r"unit-cell volume *= *(\d+\.\d+)", text)]
    run = Run(
        _with_exact_cell(point, given).model_copy(update={"settings": settings}),
        relaxes=relaxes(text),
        relaxes_volume=bool(volumes) and volume_has_moved(volumes[0], volumes[-1]),
        basis_renewed="scf calculation at the relaxed structure" in text,
    )
    with suppress(ValueError):
        run = replace(run, other_tags=_other_tags(header, settings, point.natoms or 1))
    return [run]


def _other_tags(header: str, settings: RunSettings, natoms: int) -> dict[str, str]:
    """Return further settings in which runs of one curve should agree.

    A tag's name holds what it follows from, so that a sweep of that is no difference.
    """
    given = [last(r"(\d+|No) (?:Sym\. ?Ops|symmetry)", header) or "unknown", "symmetries"]
    if settings.kpoint_mesh:
        given += ["on the mesh", "×".join(map(str, settings.kpoint_mesh))]
    cutoff = stated("kinetic-energy cutoff", header)
    values = {
        f"number of k-points ({' '.join(given)})": stated("number of k points", header),
        f"ecutrho (with ecutwfc {cutoff:g})": stated("charge density cutoff", header),
        "electrons per atom": (stated("number of electrons", header) or 0) / natoms,
    }
    tags = {name: f"{value:g}" for name, value in values.items() if value}
    for element, digest in re.findall(r"for +(\S+) +read from file:\n.*\n.*sum: (\w{8})", header):
        tags[f"check sum of the pseudopotential for {element}"] = digest
    return tags


def _input_of(output: Path, header: str) -> str:
    stem = unpacked_name(output.name)
    names = [re.sub(r"(.*)out", r"\1in", stem)]
    names += [f"{Path(stem).stem}.{suffix}" for suffix in ("in", "pwi", "inp")]
    names += re.findall(r"Reading input from (?:\S*/)?(\S+)", header)
    for path in (output.parent / f"{name}{packed}" for name in names for packed in ("", ".gz")):
        with suppress(InputError, OSError):
            if path != output and path.is_file():
                return re.sub(r"[!#].*", "", read_text(path).lower())
    return ""


def _with_exact_cell(point: Point, given: str) -> Point:
    """Return the point with the input's cell, since the output gives only six digits of it."""
    assert point.structure
    lattice = numbers(last(r"cell_parameters\W*angstrom.*((?:\n.*){3})", given) or "")
    if lattice.size != 9 or np.abs(lattice - np.ravel(point.structure.lattice)).max() > 5e-5:
        return point
    structure = point.structure.moved(lattice.reshape(3, 3))
    return point.model_copy(update={"structure": structure, "volume": structure.volume_per_atom})


def _completed(printed: RunSettings, given: str) -> RunSettings:
    """Return the printed settings with the k-mesh and the unrounded width from the input.

    They stay as printed if the input is that of another run.
    """

    def energy(keyword: str) -> float:
        value = last(rf"\b{keyword}\s*=\s*(\d*\.?\d+(?:\.?[ed][-+]?\d+)?)", given) or "0"
        with suppress(ValueError):
            return round(float(value.replace("d", "e")) * EV_PER_RYDBERG, 7)
        return 0

    width = energy("degauss") if printed.smearing else 0
    deviations = energy("ecutwfc") - (printed.cutoff or 0), width - (printed.smearing or 0)
    if max(map(abs, deviations)) > _PRINTED_TO:
        return printed
    mesh = re.search(r"k_points\W*automatic\W+(\d{1,4})[ ,\t]+(\d{1,4})[ ,\t]+(\d{1,4})\b", given)
    gamma = (1, 1, 1) if re.search(r"k_points\W*gamma", given) else None
    divisions = tuple(map(int, mesh.groups())) if mesh else gamma
    return printed.model_copy(update={"smearing": width or None, "kpoint_mesh": divisions})

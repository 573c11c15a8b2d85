"""OUTCAR of VASP 4, 5 and 6. pymatgen's `Outcar` gives neither the cell nor the settings."""

import re
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import CalculationError
from eos_workflows.readers.text import MEGABYTE, read_chunks, read_text
from eos_workflows.readers.vasp.inputs import (
    TAG,
    assignments,
    kpoints_mesh,
    mesh_in,
    number_or_nan,
    tag_value,
)
from eos_workflows.readers.vasp.output import (
    TAG_NAMES,
    Output,
    element_of,
    net_charge,
    require_ground_state,
    scf_converged,
    unfinished,
)

_ITERATION = b"- Iteration "
_MAX_SECTION_BYTES = 512 * MEGABYTE
# Fixed-width columns run into each other when a number is negative and large.
_DECIMAL = re.compile(r"-?\d*\.\d+(?:E[-+]\d+)?")
# Half of the last digit that OUTCAR prints.
_ROUNDING = {"ENCUT": 0.0501, "SIGMA": 0.00501}


def read_outcar(path: Path, incar: Path | None = None, kpoints: Path | None = None) -> Output:
    """Read a run from its OUTCAR.

    INCAR restores digits that OUTCAR rounds off, and KPOINTS the mesh that VASP 5 omits.
    """
    header, last = _header_and_last_iteration(path)
    if "General timing and accounting" not in (last or header):
        raise unfinished(path.name)
    tags = _tags(header)
    if incar:
        _restore_digits(tags, read_text(incar))
    require_ground_state(tags)
    final = re.search(
        r"FREE ENERGIE OF THE ION.*?TOTEN *=(.*?)eV.*?energy\(sigma->0\) *=(.*?)\n", last, re.S
    )
    if not final:
        raise CalculationError("not_ground_state", "the run has no self-consistent energy")
    counts = [int(count) for count in _after("ions per type =", header).split()]
    potcars = [title.strip() for title in re.findall(r"POTCAR:(.*)", header)[: len(counts)]]
    elements = [
        element_of(title) for title, n in zip(potcars, counts, strict=True) for _ in range(n)
    ]
    stress = _decimals(_after("  in kB", last))
    moment = _decimals(_after("number of electron ", last).partition("magnetization")[2])
    return Output(
        tags=tags,
        version=next(iter(_after(" vasp.", header).split()), None),
        potcars=potcars,
        mesh=_mesh(header, kpoints),
        structure=_structure(header, last, elements),
        energy=number_or_nan(final[2]),
        free_energy=number_or_nan(final[1]),
        # OUTCAR's order is xx, yy, zz, xy, yz, zx.
        stress=[stress[i] for i in (0, 1, 2, 4, 5, 3)] if len(stress) == 6 else None,
        moment=float(np.linalg.norm(moment)) if len(moment) == 3 else next(iter(moment), None),
        electrons_converged=_electrons_converged(last, tags),
        ions_converged="reached required accuracy" in last or tags.get("EDIFFG") == 0,
        has_dispersion="Edisp" in last,
        charge=net_charge(header),
    )


def _header_and_last_iteration(path: Path) -> tuple[str, str]:
    """Return what precedes the first electronic step, and everything from the last one on."""
    header, text = None, bytearray()
    for chunk in read_chunks(path):
        searched = max(len(text) - len(_ITERATION), 0)
        text += chunk
        if (start := text.rfind(_ITERATION, searched)) >= 0:
            if header is None:
                header = text[: text.find(_ITERATION)]
            del text[:start]
        if len(text) > _MAX_SECTION_BYTES:
            raise ValueError("it is not laid out like an OUTCAR")
    if header is None:
        header, text = text, bytearray()
    return header.decode("latin-1"), text.decode("latin-1")


def _tags(header: str) -> dict[str, Any]:
    # Earlier text quotes the POTCARs and the user's INCAR; boxes of advice name other values.
    start = header.index("Startparameter for this")
    block = re.sub(r"(?m)^ ?\|.*|SYSTEM *=.*", "", header[start : start + 20_000])
    tags: dict[str, Any] = {}
    for name, text in TAG.findall(block):
        if name in TAG_NAMES and not name.startswith("LDAU"):
            tags.setdefault(name, tag_value(text))
    if meta := re.search(r"METAGGA *= *(\w{2,})", block):
        tags["METAGGA"] = meta[1]
    if ivdw := re.search(r"(?m)^ +IVDW *= *(\d+)", header):
        tags["IVDW"] = int(ivdw[1])
    for name, values in re.findall(r"for each species (LDAU[LUJ]) *=(.*)", header):
        tags |= {"LDAU": True, name: [float(value) for value in values.split()]}
    return tags


def _restore_digits(tags: dict[str, Any], incar: str) -> None:
    for name, text in assignments(incar):
        if name in _ROUNDING and abs(number_or_nan(text) - tags.get(name, inf)) < _ROUNDING[name]:
            tags[name] = float(text)


def _mesh(header: str, kpoints: Path | None) -> tuple[int, int, int] | None:
    return mesh_in(_after("generate k-points for:", header)) or kpoints_mesh(kpoints)


def _structure(header: str, last: str, elements: list[str]) -> Crystal:
    """Return the final structure, from the vectors, since the printed volume has two decimals."""
    marker = "direct lattice vectors"
    text = last if marker in last else header[header.rindex(marker) :]
    lattice = np.array(_rows(text, marker, 1, 3))
    cartesian = np.array(_rows(last, "TOTAL-FORCE", 2, len(elements)))
    return Crystal(
        lattice=lattice.tolist(),
        elements=elements,
        positions=(cartesian @ np.linalg.inv(lattice)).tolist(),
    )


def _electrons_converged(last: str, tags: dict[str, Any]) -> bool:
    if "EDIFF was not reached" in last or "hard stop encountered" in last:
        return False
    steps = re.search(r"\( *(\d+)\)", last.partition("\n")[0])
    changes = _decimals(_after("total energy-change (2. order) :", last))
    return bool(steps and scf_converged(tags, int(steps[1]), max(map(abs, changes), default=inf)))


def _rows(text: str, marker: str, skip: int, count: int) -> list[list[float]]:
    lines = text[text.index(marker) :].split("\n", skip + count)[skip : skip + count]
    return [_decimals(line)[:3] for line in lines]


def _after(marker: str, text: str) -> str:
    """Return the rest of the first line that holds the marker."""
    start = text.find(marker)
    return "" if start < 0 else text[start + len(marker) : text.find("\n", start)]


def _decimals(text: str) -> list[float]:
    return [float(number) for number in _DECIMAL.findall(text)]

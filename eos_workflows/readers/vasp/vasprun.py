"""vasprun.xml, through pymatgen, after dropping the bulk that a fit has no use for."""

import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import CalculationError
from eos_workflows.readers.bands import band_gap
from eos_workflows.readers.text import read_chunks
from eos_workflows.readers.vasp import ionic_steps
from eos_workflows.readers.vasp.output import (
    TAG_NAMES,
    Output,
    net_charge,
    require_ground_state,
    unfinished,
)

_BULK = rb"dos|projected|projected_kpoints_opt|eigenvalues_kpoints_opt|dielectricfunction"
_TAG_BLOCK = re.compile(rb"<(incar|parameters)>(.*?)</\1>", re.S)
_TAG = re.compile(rb'<[iv] [^>]*?name="(\w+) *"[^>]*>[^<]*</[iv]>')
_LONGEST_TAG = 40
_STEP = b"<calculation>"


def read_vasprun(path: Path, *, want_moment: bool) -> Output:
    """Read a run from its vasprun.xml.

    The file has no total moment; `want_moment` sums it from the occupations, which is slower.
    """
    xml, count = _slim(path, want_moment)
    run = _parse(xml)
    tags = ionic_steps.merge_tags(run.incar, run.parameters)
    require_ground_state(tags)
    if not run.ionic_steps or not run.ionic_steps[-1]["electronic_steps"]:
        raise CalculationError("not_ground_state", "the run has no self-consistent energy")
    # Not `final_structure`: that can be one move ahead of the last energy.
    last = run.ionic_steps[-1]
    movable = run.initial_structure.site_properties.get("selective_dynamics")
    cell = Crystal(
        lattice=last["structure"].lattice.matrix.tolist(),
        elements=run.atomic_symbols,
        positions=last["structure"].frac_coords.tolist(),
        site_properties={"selective_dynamics": np.array(movable).tolist()} if movable else {},
    )
    energy, free_energy = ionic_steps.energies(last, tags, cell.volume_per_atom * cell.natoms)
    is_mesh = run.kpoints.num_kpts == 0 and len(run.kpoints.kpts[0]) == 3
    return Output(
        tags=tags,
        version=run.vasp_version,
        potcars=run.potcar_symbols,
        mesh=run.kpoints.kpts[0] if is_mesh else None,
        structure=cell,
        energy=energy,
        free_energy=free_energy,
        stress=ionic_steps.voigt_stress(last.get("stress")),
        moment=_moment(run),
        electrons_converged=ionic_steps.electrons_converged(last, tags),
        ions_converged=ionic_steps.ions_converged(run.ionic_steps, count, tags, cell),
        has_dispersion=ionic_steps.has_dispersion(last, free_energy),
        band_gap=gap_of(run),
        charge=net_charge(xml.partition(_STEP)[0].decode("latin-1")),
    )


def _parse(xml: bytes) -> Any:
    from pymatgen.io.vasp.outputs import Vasprun

    with tempfile.NamedTemporaryFile(suffix=".xml") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        file.write(xml)
        file.flush()
        return Vasprun(file.name, parse_dos=False, parse_potcar_file=False)


def gap_of(run: Any) -> float | None:
    """Return the band gap of pymatgen's Vasprun, or None if it lacks the eigenvalues."""
    levels = [bands[:, :, 0] for bands in (run.eigenvalues or {}).values()]
    if not (levels and (electrons := run.parameters.get("NELECT"))):
        return None
    return band_gap(levels, electrons, spinors=bool(run.parameters.get("LNONCOLLINEAR")))


def _moment(run: Any) -> float | None:
    if len(run.eigenvalues or ()) != 2:
        return None
    up, down = (bands[:, :, 1].sum(axis=1) for bands in run.eigenvalues.values())
    return float(np.average(up - down, weights=run.actual_kpoints_weights))


def _slim(path: Path, want_moment: bool) -> tuple[bytes, int]:
    """Return the header and the last two ionic steps, and how many steps there were."""
    chunks = read_chunks(path)
    start = next(chunks, b"")
    unpolarised = re.search(rb'name="ISPIN">\s*1', start)
    # With tetrahedra, the gap decides whether the stress can be trusted.
    tetrahedra = re.search(rb'name="ISMEAR">\s*-1?[45]\b', start)
    bulk = _BULK if tetrahedra or (want_moment and not unpolarised) else _BULK + b"|eigenvalues"
    parts, count = [bytearray()], 0
    for piece in _without(bulk, start, chunks):
        searched = max(len(parts[-1]) - len(_STEP), 0)
        parts[-1] += piece
        if parts[-1].find(_STEP, searched) >= 0:
            new = parts.pop().split(_STEP)
            count += len(new) - 1
            parts += new
            del parts[1:-2]
    if b"</modeling>" not in parts[-1]:
        raise unfinished(path.name)
    header = _TAG_BLOCK.sub(_known_tags_only, bytes(parts[0]))
    return _STEP.join([header, *parts[1:]]), count


def _known_tags_only(block: re.Match[bytes]) -> bytes:
    """Return a block of parameters with only the tags that are needed.

    Hundreds of tags take pymatgen most of its time, and asterisks in any one would stop it.
    """
    kept: dict[bytes, bytes] = {}
    for tag in _TAG.finditer(block[2]):
        if tag[1].decode() in TAG_NAMES and b"***" not in tag[0]:
            kept.setdefault(tag[1], tag[0])  # A later NELM is that of the response functions.
    return b"<%b>%b</%b>" % (block[1], b"".join(kept.values()), block[1])


def _without(names: bytes, start: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the XML less the named elements, in constant memory: they can run to gigabytes."""
    opening = re.compile(rb"<(%b)[ >]" % names)
    closing = None
    text, remaining = start, iter(chunks)
    while True:
        if closing and (end := text.find(closing)) >= 0:
            text, closing = text[end + len(closing) :], None
        elif not closing and (match := opening.search(text)):
            yield text[: match.start()]
            text, closing = text[match.end() :], b"</%b>" % match[1]
        elif chunk := next(remaining, b""):
            # A tag may straddle two chunks.
            if not closing:
                yield text[:-_LONGEST_TAG]
            text = text[-_LONGEST_TAG:] + chunk
        else:
            if not closing:
                yield text
            return

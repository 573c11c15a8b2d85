"""Structure files: CIF, POSCAR, pymatgen JSON and extended XYZ, one structure or many."""

import io
import json
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import InputError
from eos_workflows.readers.text import read_text

# A structure's name within its file, if it has one, and a function that parses it.
_Entry = tuple[str | None, Callable[[], Any]]
_VECTOR = re.compile(r"\s*([-+.\d]\S*(\s+|$)){3}")
_SUFFIXES = re.compile(r"(\.(cif|mcif|vasp|poscar|json|xyz|extxyz))?(\.(gz|bz2|xz))?$", re.I)


def read_structures(path: Path) -> Iterator[tuple[str, Crystal | InputError]]:
    """Each structure's name, with the structure or with why it is unusable.

    The content decides the format. One bad structure spoils no other in its file.
    """
    stem = _SUFFIXES.sub("", path.name)
    try:
        kind, entries = _split(read_text(path))
    except InputError as error:
        yield stem, error if str(path) in str(error) else InputError(f"{path}: {error}")
        return
    for number, (own_name, parse) in enumerate(entries, start=1):
        several = len(entries) > 1
        place = f"{path}, structure {number}" if several else str(path)
        name = (own_name or f"{stem}-{number}") if several else stem
        try:
            with warnings.catch_warnings(action="ignore"):
                outcome: Crystal | InputError = to_crystal(parse())
        except InputError as error:
            outcome = InputError(f"{place}: {error}")
        except Exception as error:  # the parsers raise every kind
            detail = " ".join(str(error).split())[:200] or type(error).__name__
            outcome = InputError(f"{place} cannot be read as {kind} ({detail}).")
        yield name, outcome


def _split(text: str) -> tuple[str, list[_Entry]]:
    text = text.replace("\u00a0", " ").replace("\u2212", "-")
    if not text.strip():
        raise InputError("The file is empty.")
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return "pymatgen JSON", _json_entries(text)
    if re.search(r"^\s*_cell_length_a\s", text, re.M | re.I):
        return "CIF", _cif_entries(text)
    if re.match(r"\s*\d+[ \t]*\n(?![ \t]*[-+.\deE]+[ \t]*\n)", text):
        return "extended XYZ", _xyz_entries(text)
    return "a POSCAR, CIF, extended XYZ or pymatgen JSON", [(None, partial(_parse_poscar, text))]


def _json_entries(text: str) -> list[_Entry]:
    from pymatgen.core import Structure

    try:
        content = json.loads(text)
    except ValueError as error:
        raise InputError(f"The JSON is broken: {error}.") from None
    if isinstance(content, list):
        named: list[tuple[Any, Any]] = [(None, item) for item in content]
    elif "sites" in content or "structure" in content:
        named = [(None, content)]
    else:
        named = list(content.items())
    if not any(isinstance(item, dict) for _, item in named):
        raise InputError("The JSON holds no pymatgen Structure.")
    return [
        (
            name or (_own_name(item) if isinstance(item, dict) else None),
            partial(lambda found: Structure.from_dict(found.get("structure", found)), item),
        )
        for name, item in named
    ]


def _own_name(details: dict[str, Any]) -> str | None:
    return next((str(details[k]) for k in ("material_id", "id", "name") if k in details), None)


def _cif_entries(text: str) -> list[_Entry]:
    blocks = re.split(r"^(?=[ \t]*data_)", text, flags=re.M)
    return [
        (
            title[1] if (title := re.match(r"\s*data_(\S+)", block)) else None,
            partial(_parse_cif, block),
        )
        for block in blocks
        if re.search(r"^\s*_cell_length_a\s", block, re.M | re.I)
    ]


def _parse_cif(block: str) -> Any:
    from pymatgen.io.cif import CifParser

    parser = CifParser.from_str(block)
    structure = parser.parse_structures(primitive=False, on_error="raise")[0]
    # pymatgen carries on after these, with a structure that is not the one meant.
    for complaint in parser.warnings:
        if "Defaulting to P1" in complaint and _names_symmetry(block):
            raise InputError("Its space group is not understood; list its symmetry operations.")
        if "Missing elements" in complaint or "Incorrect stoichiometry" in complaint:
            raise InputError(f"Its sites contradict its formula. {' '.join(complaint.split())}")
    return structure


def _names_symmetry(block: str) -> bool:
    named = re.search(r"_name_H-M\S*[ \t]+(.+)", block, re.I)
    return named is not None and re.sub(r"[\s'\"]", "", named[1]) not in ("P1", "?")


def _xyz_entries(text: str) -> list[_Entry]:
    from ase.io import read
    from ase.io.extxyz import key_val_str_to_dict

    lines = text.splitlines()
    entries: list[_Entry] = []
    start = 0
    while start < len(lines):
        if not (count := lines[start].strip()):
            start += 1
            continue
        # After a miscounted frame, pick up again at the next line that is a count.
        end = next(
            (n for n in range(start + 2, len(lines)) if lines[n].strip().isdigit()), len(lines)
        )
        frame = lines[start:end]
        try:
            name = _own_name(key_val_str_to_dict(frame[1]))
        except (ValueError, IndexError):
            name = None

        def parse(frame: list[str] = frame, count: str = count) -> Any:
            sites = [line for line in frame[2:] if line.strip()]
            if len(sites) != int(count):
                raise InputError(f"It announces {count} atoms and lists {len(sites)}.")
            return read(io.StringIO("\n".join(frame[:2] + sites) + "\n"), format="extxyz")

        entries.append((name, parse))
        start = end
    return entries


def _parse_poscar(text: str) -> Any:
    # pymatgen would do too, but its VASP module takes seconds to import.
    from ase.io.vasp import read_vasp

    lines = text.splitlines()
    # Blank lines may come before the title, and the title itself may be blank.
    while len(lines) > 2 and not lines[0].strip() and not _VECTOR.match(lines[2]):
        del lines[0]
    body = [re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line) for line in lines[1:]]
    if len(body) > 4 and body[4].strip()[:1].isdigit() and _VECTOR.match(body[1]):
        raise InputError("The POSCAR names no elements. Add their symbols above the atom counts.")
    atoms = read_vasp(io.StringIO("\n".join(["title", *body, ""])))
    atoms.arrays.pop("momenta", None)
    return atoms

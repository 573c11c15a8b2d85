"""A file's structures, one by one."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.metadata import properties_of
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.guards import (
    DoubtfulStructure,
    conditions_in,
    conditions_of,
    guard_structure,
)
from eos_workflows.readers.known_formats import format_of, unknown_format
from eos_workflows.readers.text import MAX_OUTPUT_BYTES, unpacked_name

_SUFFIXES = re.compile(
    r"(?i)\.(m?cif|vasp|poscar|json|(ext)?xyz|xsf|cell|in|pwi|lmp|data|traj|db)$"
)


def read_structures(path: Path) -> Iterator[tuple[str, Crystal | InputError]]:
    """Yield each structure's name, with the structure or with why it is unusable.

    The content decides the format, where it can. One bad structure spoils no other in its file.
    """
    return ((name, structure) for name, structure, *_ in read_described_structures(path))


def read_described_structures(
    path: Path,
) -> Iterator[tuple[str, Crystal | InputError, Mapping[str, Any], list[Notice]]]:
    """Yield the same as `read_structures`, with each one's keys and values, and any warnings."""
    stem = _SUFFIXES.sub("", unpacked_name(path.name))
    file = UserFile(path, MAX_OUTPUT_BYTES)  # 100,000 small cells take 40 MB
    try:
        with _explained(file.name, "structures"):
            if not (found := format_of(file, "structures")):
                raise unknown_format(file, "structures")
        with _explained(file.name, found.name):
            if not (entries := found.structures and found.structures(file)):
                raise InputError("The file holds no structure.")
            stated = found.signs and conditions_in(file.text, found.signs)
    except InputError as error:
        yield stem, error, {}, []
        return
    several = len(entries) > 1
    for number, (own_name, parse) in enumerate(entries, start=1):
        outcome: Crystal | InputError
        structure = None
        try:
            with _explained(file.name + f", structure {number}" * several, found.name):
                structure = parse()
                outcome = guard_structure(to_crystal(structure), stated or conditions_of(structure))
        except InputError as error:
            outcome = error
        name = (own_name or f"{stem}-{number}") if several else stem
        yield name, outcome, properties_of(structure), found.notices()


@contextmanager
def _explained(place: str, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong in the block into an InputError that names the place."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except DoubtfulStructure as doubt:
        raise DoubtfulStructure(doubt.crystal, doubt.notice, place) from None
    except InputError as error:
        raise error if str(error).startswith(place) else InputError(f"{place}: {error}") from None
    except Exception as error:  # the parsers raise every kind
        detail = " ".join(str(error).split())[:200] or "it is cut off or incomplete"
        detail = f"it did not expect or find {detail}" if isinstance(error, KeyError) else detail
        raise InputError(f"{place} cannot be read by the reader of {kind} ({detail}).") from None

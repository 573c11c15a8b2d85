"""The structures of a campaign, with their names and tags, from files or from Python."""

import glob
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eos_workflows.errors import InputError
from eos_workflows.plans.spec import StructureEntry
from eos_workflows.readers.structures import read_structures


@dataclass(frozen=True)
class Material:
    """A pymatgen Structure or ASE Atoms, with the name and tags that its result will carry."""

    structure: Any
    name: str | None = None
    tags: Sequence[str] = ()


def materials_in_files(entries: Iterable[StructureEntry], folder: Path) -> Iterator[Material]:
    """A missing file is refused at once. An unusable one yields its InputError as its structure."""
    files = [(path, entry) for entry in entries for path in _matches(entry.path, folder)]
    repeats = Counter(path.name for path in {path for path, _ in files})

    def read() -> Iterator[Material]:
        for path, entry in files:
            found = list(read_structures(path))
            for name, structure in found:
                if entry.name:
                    alone = len(found) == 1 and (folder / entry.path) == path
                    name = entry.name if alone else f"{entry.name}-{name}"
                elif repeats[path.name] > 1:
                    name = f"{path.absolute().parent.name}/{name}"
                elif name in ("POSCAR", "CONTCAR"):
                    yield Material(structure, None, entry.tags)
                    continue
                yield Material(structure, name, entry.tags)

    return read()


def _matches(pattern: str, folder: Path) -> list[Path]:
    path = folder / os.path.expanduser(pattern)  # noqa: PTH111
    if path.is_file():
        return [path]
    if path.is_dir():
        raise InputError(f"{path} is a folder; name its structure files, as in '{pattern}/*.cif'.")
    found = glob.glob(os.path.expanduser(pattern), root_dir=folder, recursive=True)  # noqa: PTH111, PTH207
    if files := sorted(folder / name for name in found if (folder / name).is_file()):
        return files
    raise InputError(
        f"No structure file matches {path}."
        if glob.has_magic(pattern)
        else f"The structure file {path} does not exist."
    )


def materials_from(items: Any) -> Iterator[Material]:
    """Items are structures, Materials, (name, structure[, tags]) tuples, or paths and globs."""
    if isinstance(items, Mapping):
        items = items.items()
    elif isinstance(items, str | os.PathLike | Material) or hasattr(items, "pbc"):
        items = [items]
    for item in items:
        if isinstance(item, str | os.PathLike):
            yield from materials_in_files([StructureEntry(path=os.fspath(item))], Path())
        elif isinstance(item, tuple) and len(item) in (2, 3):
            yield Material(item[1], str(item[0]), *item[2:])
        else:
            yield item if isinstance(item, Material) else Material(item)


def one_material(structure: Any, name: str | None) -> Material:
    """From a structure, a Material, or a file that holds one structure."""
    if isinstance(structure, str | os.PathLike | Material):
        material, *others = materials_from(structure)
        if others:
            raise InputError(f"{structure} holds several structures; `submit` takes many at once.")
        return Material(material.structure, name or material.name, material.tags)
    return Material(structure, name)

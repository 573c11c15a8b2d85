"""The structures of a campaign, with their names and tags, from files or from Python."""

import glob
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from eos_workflows.documents.metadata import labels_among, properties_of
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.plans.spec import StructureEntry
from eos_workflows.readers.structures import read_described_structures


@dataclass(frozen=True)
class Material:
    """A pymatgen Structure or ASE Atoms, with the labels that its result will carry.

    `material_id` and `metadata` take precedence over those of the settings, and these over what
    the structure holds in its `properties` or `info`.
    """

    structure: Any
    name: str | None = None
    tags: Sequence[str] = ()
    material_id: str | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    file: str | None = None
    """The file that the structure was read from, for the result's `source`."""
    properties: Mapping[str, Any] | None = None
    """What that file says of the structure, in place of the structure's own properties."""
    notices: Sequence[Notice] = ()
    """Warnings on how that file was read."""

    def own_labels(self) -> tuple[Any, dict[str, Any]]:
        """Return the `material_id` and the metadata that came with the structure itself."""
        return labels_among(self.properties or properties_of(self.structure))


def materials_in_files(entries: Iterable[StructureEntry], folder: Path) -> Iterator[Material]:
    """Yield the materials that a spec's entries name.

    A missing file is refused at once. An unusable one yields its InputError as its structure.
    """
    entries = list(entries)
    matches = {entry.path: _matches(entry.path, folder) for entry in entries}
    files = [(path, entry) for entry in entries for path in matches[entry.path]]
    repeats = Counter(path.name for path in {path for path, _ in files})

    def read() -> Iterator[Material]:
        for path, entry in files:
            found = read_described_structures(path)
            first = list(islice(found, 2))
            if entry.material_id and (first[1:] or len(matches[entry.path]) > 1):
                raise InputError(
                    f"{entry.path} holds several structures, so they cannot all have the"
                    f" material_id {entry.material_id}. Give each its own entry."
                )
            file = str(path.absolute()).encode(errors="replace").decode()
            for own_name, structure, properties, notices in chain(first, found):
                name: str | None = own_name
                if entry.name:
                    alone = len(first) == 1 and (folder / entry.path) == path
                    name = entry.name if alone else f"{entry.name}-{name}"
                elif repeats[path.name] > 1:
                    name = f"{path.absolute().parent.name}/{name}"
                elif name in ("POSCAR", "CONTCAR"):
                    name = None
                yield Material(
                    structure,
                    name,
                    entry.tags,
                    entry.material_id,
                    entry.metadata,
                    file,
                    properties,
                    notices,
                )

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
    """Yield a Material for each structure, (name, structure[, tags]) tuple, path or glob."""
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
    """Return the Material of a structure, or of a file that holds one structure."""
    if isinstance(structure, str | os.PathLike | Material):
        material, *others = materials_from(structure)
        if others:
            raise InputError(f"{structure} holds several structures; `submit` takes many at once.")
        return replace(material, name=name or material.name)
    return Material(structure, name)

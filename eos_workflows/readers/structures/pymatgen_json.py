"""pymatgen's JSON: one Structure, or a list or mapping of them or of documents that hold one."""

import re
from functools import partial
from typing import Any

from eos_workflows.errors import InputError
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.structures.entries import Entry, own_name


def is_json(file: UserFile) -> bool:
    return (
        bool(re.match(r'\s*(\[\s*)?\{\s*"', file.head_text)) and ".cjson" not in file.path.suffixes
    )


def _structure_in(item: dict[str, Any]) -> Any:
    """Return the Structure, with the identifier and metadata of the document that holds it."""
    from pymatgen.core import Structure

    structure = Structure.from_dict(item.get("structure", item))
    labels = {key: item[key] for key in ("material_id", "metadata") if item.get(key)}
    structure.properties = structure.properties | labels
    return structure


def json_entries(file: UserFile) -> list[Entry]:
    content = file.json
    if isinstance(content, list):
        named: list[tuple[Any, Any]] = [(None, item) for item in content]
    elif "sites" in content or "structure" in content:
        named = [(None, content)]
    else:
        named = list(content.items())
    if not any(isinstance(item, dict) and {"sites", "structure"} & set(item) for _, item in named):
        raise InputError("The JSON holds no pymatgen Structure.")
    return [
        (
            name or (own_name(item) if isinstance(item, dict) else None),
            partial(_structure_in, item),
        )
        for name, item in named
    ]

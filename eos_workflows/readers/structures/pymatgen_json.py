"""pymatgen's JSON: one Structure, or a list or mapping of them or of documents that hold one."""

import json
import re
from functools import partial
from typing import Any

from eos_workflows.errors import InputError
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.structures.entries import Entry, own_name, text_of


def is_json(file: UserFile) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', file.head_text))


def json_entries(file: UserFile) -> list[Entry]:
    from pymatgen.core import Structure

    try:
        content = json.loads(text_of(file))
    except ValueError as error:
        raise InputError(f"The JSON is broken: {error}.") from None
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
            partial(lambda found: Structure.from_dict(found.get("structure", found)), item),
        )
        for name, item in named
    ]

"""Settings given as KEY=VALUE, laid over a spec before it is checked.

So each means just what it would in the file, and gives the same ids.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, get_args

from pydantic import BaseModel

from eos_workflows.errors import InputError
from eos_workflows.plans.spec import TEXT_KEYS, Recipe, engine_section
from eos_workflows.readers.mappings import parse_mapping

_NUMBERS_WITH_COMMAS = re.compile(r"[-+.\de]+(\s*,\s*[-+.\de]+)+")


def overridden(content: Mapping[str, Any], assignments: Iterable[str]) -> dict[str, Any]:
    """Return a spec with assignments such as `engine.incar.ENCUT=600` applied to it."""
    changed = dict(content)
    for assignment in assignments:
        path, value = _parse(assignment)
        if path[0] == "engine" and path[1:]:
            changed["engine"] = engine_section(changed.get("engine") or {})
        changed = _with_value(changed, path, value, Recipe)
    return changed


def _parse(assignment: str) -> tuple[list[str], Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    path = key.split(".")
    if not (equals and all(path)) or "\n" in assignment:
        raise InputError(f"--set takes KEY=VALUE, as in strain.points=7, not {assignment!r:.60}.")
    is_text = path[-1] in TEXT_KEYS
    if _NUMBERS_WITH_COMMAS.fullmatch(text) and not is_text:
        text = f"[{text}]"
    parsed = parse_mapping(f"value: {text}", f"--set {key}", ["value"] if is_text else TEXT_KEYS)
    return path, parsed["value"]


def _with_value(
    section: Any, path: list[str], value: Any, model: type[BaseModel] | None
) -> dict[str, Any]:
    key, *deeper = path
    if isinstance(section, list):
        raise InputError(f"--set cannot reach '{key}' inside a list; give the whole list.")
    displaced = [] if value is None else getattr(model, "displaces", {}).get(key, [])
    entries = section.items() if isinstance(section, Mapping) else ()
    kept = {name: item for name, item in entries if name not in displaced}
    if deeper:
        field = model.model_fields.get(key) if model else None
        value = _with_value(kept.get(key), deeper, value, field and model_within(field.annotation))
    return kept | {key: value}


def model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(model_within, get_args(annotation))), None)

"""The user's own identifier and notes for a material. They never enter the id of its result."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from numbers import Integral
from typing import Annotated, Any

from pydantic import BeforeValidator

from eos_workflows.errors import InputError

MAX_METADATA_CHARACTERS = 20_000
"""Every Firework of a workflow carries a copy."""
_LONGEST_OWN_PROPERTY = 1000
_NOT_METADATA = {"material_id", "name", "spacegroup", "unit_cell", "occupancy"}
"""Properties of a structure that have another meaning, for us or for ASE."""


def checked_material_id(given: Any) -> str | None:
    """Return the identifier as plain text, or None if it is absent or blank."""
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, str | Integral):
        raise InputError(f"A material_id is text such as mp-149, not {given!r:.60}.")
    return "".join(str(given)).strip() or None  # joining drops a subclass, such as emmet's MPID


def checked_metadata(given: Any) -> dict[str, Any]:
    """Return the metadata as the plain values that JSON and MongoDB both hold unchanged.

    NumPy values become numbers and lists, dates and paths become text, and NaN becomes None.
    """
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"metadata holds keys and values, such as batch: 7, not {given!r:.60}.")
    if not given:
        return {}
    try:
        text = json.dumps(given, default=_as_plain, ensure_ascii=False)
        text.encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"metadata may hold text, numbers, lists and dictionaries ({error})."
        ) from None
    if len(text) > MAX_METADATA_CHARACTERS:
        raise InputError(
            f"The metadata take {len(text):,} characters, and the limit is"
            f" {MAX_METADATA_CHARACTERS:,}."
        )
    return json.loads(
        text, parse_constant=lambda _: None, parse_int=_integer, object_hook=_with_storable_keys
    )


def properties_of(structure: Any) -> Mapping[str, Any]:
    """Return the `info` of ASE Atoms, or the `properties` of a pymatgen Structure."""
    found = getattr(structure, "info", None) or getattr(structure, "properties", None)
    return found if isinstance(found, Mapping) else {}


def labels_among(properties: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the `material_id` and the metadata among a structure's own properties.

    The metadata are the entries under `metadata`, and all other short, plain properties.
    """
    metadata: dict[str, Any] = {}
    for key, value in properties.items():
        if key not in _NOT_METADATA and not (key == "metadata" and isinstance(value, Mapping)):
            with suppress(InputError):  # libraries leave their own objects here
                entry = checked_metadata({key: value})
                metadata |= entry if len(str(entry)) <= _LONGEST_OWN_PROPERTY else {}
    if isinstance(properties.get("metadata"), Mapping):
        metadata |= properties["metadata"]
    return properties.get("material_id"), metadata


def _as_plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is none of these")


def _integer(digits: str) -> int | str:
    """Keep as text a number that is too long for MongoDB's 64 bits."""
    return int(digits) if abs(int(digits)) < 2**63 else digits


def _with_storable_keys(section: dict[str, Any]) -> dict[str, Any]:
    for key in section:
        if key == "$ref" or "\0" in key:
            raise InputError(f"MongoDB cannot store the metadata key {key!r}; rename it.")
    return section


MaterialId = Annotated[
    str | None, BeforeValidator(checked_material_id, json_schema_input_type=str | int | None)
]
Metadata = Annotated[dict[str, Any], BeforeValidator(checked_metadata)]

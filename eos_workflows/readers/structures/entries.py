"""What the reader of a format gives."""

from collections.abc import Callable, Mapping
from typing import Any

Entry = tuple[str | None, Callable[[], Any]]
"""A structure's name within its file, if it has one, and a function that parses it."""
ONLY_DISTINCT_SITES = "It lists only the sites that symmetry does not give. Save it as a CIF."


def own_name(details: Mapping[str, Any]) -> str | None:
    return next((str(details[k]) for k in ("material_id", "id", "name") if k in details), None)

"""The items of one data block of a CIF."""

import math
import re
from contextlib import suppress


def as_number(text: str) -> float | None:
    """Return a CIF value as a number, without its uncertainty in brackets; or None."""
    with suppress(ValueError):
        if math.isfinite(value := float(re.sub(r"\(\d*\)?$", "", text))):
            return value
    return None


class Block:
    """Tags are looked up whatever their case, and with dots or underscores."""

    def __init__(self, items: dict[str, str | list[str]]) -> None:
        self._items = {_key(tag): value for tag, value in items.items()}

    def column(self, *tags: str) -> list[str]:
        """Return the values of the first of these tags that has any."""
        for tag in tags:
            found = self._items.get(_key(tag), [])
            values = [value.strip() for value in ([found] if isinstance(found, str) else found)]
            if set(values) - {"", "?", "."}:
                return values
        return []

    def text(self, *tags: str) -> str:
        return next(iter(self.column(*tags)), "")

    def number(self, *tags: str) -> float | None:
        return as_number(self.text(*tags))


def _key(tag: str) -> str:
    return re.sub(r"[-.]", "_", tag.lower()).rstrip("_")

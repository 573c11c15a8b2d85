"""Lists of names in messages."""

from collections.abc import Iterable


def some_of(names: Iterable[str], limit: int = 6, separator: str = ", ") -> str:
    """Join the names as in "a, b, c and 12 more", so that a message stays short."""
    names = list(names)
    if len(names) <= limit:
        return separator.join(names)
    return f"{separator.join(names[:limit])} and {len(names) - limit:,} more"


def listed(items: Iterable[str]) -> str:
    """Join the items as in "a, b and c"."""
    *others, last = [*items] or [""]
    return f"{', '.join(others)} and {last}" if others else last

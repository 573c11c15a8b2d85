"""Lists of names in messages."""

from collections.abc import Iterable


def some_of(names: Iterable[str], limit: int = 6, separator: str = ", ") -> str:
    """Such as "a, b, c and 12 more", so that a message stays short however many there are."""
    names = list(names)
    if len(names) <= limit:
        return separator.join(names)
    return f"{separator.join(names[:limit])} and {len(names) - limit:,} more"

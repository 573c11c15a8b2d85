"""Base classes of stored documents and of users' options."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field


def stored_if_set(default: Any = None, **limits: Any) -> Any:
    """Return a field that dumps leave out at its default, so that it changes no earlier id."""
    return Field(default, exclude_if=lambda value: value == default, **limits)


class Document(BaseModel):
    """Part of a stored document: immutable, and never holding NaN or infinity."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, defer_build=True, use_attribute_docstrings=True
    )


class Options(Document):
    """Something a user writes, so an unknown key is an error."""

    model_config = ConfigDict(extra="forbid")

    displaces: ClassVar[dict[str, list[str]]] = {}
    """The older settings that a new value of each key makes pointless, or would be overruled by."""

    def given(self) -> dict[str, Any]:
        """Return the values that were set, as against those left at their defaults."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def under(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return these options with the changes laid over them, section by section, to be
        validated.
        """
        displaced = {other for key in changes for other in self.displaces.get(key, [])}
        values = {key: value for key, value in self if key not in displaced}
        for key, change in changes.items():
            section = values.get(key)
            is_partial = isinstance(change, Mapping) and isinstance(section, Options)
            values[key] = section.under(change) if section and is_partial else change
        return values

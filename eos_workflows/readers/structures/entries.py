"""What the reader of a format gives."""

from collections.abc import Callable, Mapping
from typing import Any

from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile

Entry = tuple[str | None, Callable[[], Any]]
"""A structure's name within its file, if it has one, and a function that parses it."""
ONLY_DISTINCT_SITES = "It lists only the sites that symmetry does not give. Save it as a CIF."


class DoubtfulStructure(InputError):
    """A refusal that holds the likeliest reading, for a user who insists."""

    def __init__(self, crystal: Crystal, notice: Notice, place: str = "") -> None:
        super().__init__(crystal, notice, place)
        self.crystal, self.notice, self.place = crystal, notice, place

    def __str__(self) -> str:
        return f"{self.place}: {self.notice.message}".removeprefix(": ")


def own_name(details: Mapping[str, Any]) -> str | None:
    return next((str(details[k]) for k in ("material_id", "id", "name") if k in details), None)


def text_of(file: UserFile) -> str:
    """Less the spaces and minus signs that come with copying from a page."""
    return file.text.replace("\u00a0", " ").replace("\u2212", "-")

"""A table of formats: each says whether a file is its own, and reads it."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from eos_workflows.errors import InputError
from eos_workflows.readers.json_documents import looks_like_json, parse_json
from eos_workflows.readers.text import MAX_TEXT_BYTES, decode, read_bytes, read_head, shown

STANDARD_INPUT = "-"
HEAD_BYTES = 1 << 16

Reader = TypeVar("Reader")


@dataclass(frozen=True)
class UserFile:
    """A file, unpacked. Each view of it is read when first asked for, and only once."""

    path: Path
    limit: int = MAX_TEXT_BYTES

    @property
    def is_standard_input(self) -> bool:
        return str(self.path) == STANDARD_INPUT

    @property
    def can_be_reopened(self) -> bool:
        """As a pipe cannot."""
        return self.path.is_file() and not self.is_standard_input

    @property
    def name(self) -> str:
        """For messages."""
        return "standard input" if self.is_standard_input else shown(self.path)

    @cached_property
    def data(self) -> bytes:
        source: Any = sys.stdin.buffer if self.is_standard_input else self.path
        return read_bytes(source, self.limit)

    @cached_property
    def text(self) -> str:
        return decode(self.data, self.name)

    @cached_property
    def head(self) -> bytes:
        """The first bytes, which even a huge or cut-off file gives."""
        if not self.can_be_reopened:
            return self.data[:HEAD_BYTES]
        return read_head(self.path, HEAD_BYTES)

    @cached_property
    def head_text(self) -> str:
        """The first lines; empty for a binary file."""
        with suppress(InputError):
            return decode(self.head, self.name)
        return ""

    @cached_property
    def json(self) -> Any:
        """None unless the file begins as JSON does."""
        return parse_json(self.text, self.name) if looks_like_json(self.head) else None


@dataclass(frozen=True)
class Format(Generic[Reader]):
    name: str
    """As the list of known formats gives it."""
    is_mine: Callable[[UserFile], object]
    """True only on the format's own marks: the file then gets this reader's complaints."""
    read: Reader


class UnknownFormat(InputError):
    """No format claims the file."""


def format_of(file: UserFile, formats: Sequence[Format[Reader]], what: str) -> Format[Reader]:
    """The first format that claims the file. `what` is what they hold, such as "structures"."""
    for candidate in formats:
        if candidate.is_mine(file):
            return candidate
    if not file.head.strip():
        raise UnknownFormat(f"{file.name} is empty.")
    raise unknown_format(file, formats, what)


def unknown_format(file: UserFile, formats: Sequence[Format[Reader]], what: str) -> UnknownFormat:
    return UnknownFormat(f"{file.name} is in an unknown format. {known_formats(formats, what)}")


def known_formats(formats: Sequence[Format[Reader]], what: str) -> str:
    names = dict.fromkeys(known.name for known in formats)
    return f"{what.capitalize()} are read from: {'; '.join(names)}."

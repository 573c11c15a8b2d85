"""A user's file, and what the table of formats says of each format."""

import json
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.text import MAX_TEXT_BYTES, decode, read_bytes, read_head, shown

STANDARD_INPUT = "-"
HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class UserFile:
    """A file, unpacked. Each view of it is read when first asked for, and only once."""

    path: Path
    limit: int = MAX_TEXT_BYTES
    part: str | None = None
    """The text of one run, which stands for the whole of a file that holds several."""

    @property
    def is_standard_input(self) -> bool:
        return str(self.path) == STANDARD_INPUT

    @property
    def can_be_reopened(self) -> bool:
        """Whether the file can be read a second time, which a pipe cannot."""
        return self.path.is_file() and not self.is_standard_input and self.part is None

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return "standard input" if self.is_standard_input else shown(self.path)

    @cached_property
    def data(self) -> bytes:
        source: Any = sys.stdin.buffer if self.is_standard_input else self.path
        return read_bytes(source, self.limit) if self.part is None else self.part.encode()

    @cached_property
    def text(self) -> str:
        """The text, without the spaces and minus signs that come with copying from a page."""
        return _plain(decode(self.data, self.name))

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
            return _plain(decode(self.head, self.name))
        return ""

    @cached_property
    def json(self) -> Any:
        """The parsed content, or None unless the file begins as JSON does."""
        return parse_json(self.text, self.name) if looks_like_json(self.head) else None


def _plain(text: str) -> str:
    return text.replace("\u00a0", " ").replace("\u2212", "-")


class Code(NamedTuple):
    """The program that made some runs. Energies of different programs never compare."""

    kind: str
    noun: str


@dataclass(frozen=True)
class Signs:
    """The patterns by which a program's text says how it was run."""

    charge: str | Callable[[str], float] = ""
    """What precedes the net charge of the cell, or a function that works that charge out."""
    spin: str = ""
    dynamics: str = ""
    comment: str = ""
    relaxes: str = ""
    flaws: dict[str, str] = field(default_factory=dict)
    """The sign of each way to fail, by the code of that failure."""
    settings: dict[str, str] = field(default_factory=dict)
    """The settings that the runs of one curve must share, by name."""


@dataclass(frozen=True)
class Format:
    name: str
    mark: str | Callable[[UserFile], object]
    """A pattern in the first lines settles the format, and the file goes to no other reader. A
    function is asked only when the format holds what is sought."""
    checked: str = ""
    """The real files that the reader was held against. Without any, its results carry a warning."""
    structures: Callable[[UserFile], Any] | None = None
    runs: Callable[[UserFile], Any] | None = None
    code: Code | None = None
    curves: Callable[[UserFile, Any], Any] | None = None
    """Reads whole curves, with the options for tables, and returns a grid or saved results."""
    signs: Signs | None = None

    def is_marked_in(self, file: UserFile) -> bool:
        head = file.head_text or file.head.decode("latin-1")
        return isinstance(self.mark, str) and bool(re.search(self.mark, head, re.M))

    def notices(self) -> list[Notice]:
        message = (
            f"The reader of {self.name} has not been checked against real files. Compare the "
            "volume, and the energy if there is one, with what the program itself printed."
        )
        return [] if self.checked else [Notice(code="reader_unchecked", message=message)]


class UnknownFormat(InputError):
    """No format claims the file."""


def looks_like_json(head: bytes) -> bool:
    """Return whether a file begins like JSON, in any encoding.

    A table may begin with a bracket too, as in "[A^3] [eV]".
    """
    return bool(re.match(rb'\{["}]|\[[\[{\]]', re.sub(rb"[\s\x00\x80-\xff]", b"", head[:400])))


def parse_json(text: str, name: str) -> Any:
    """Parse one JSON value, or a list of them with one on each line, as from `mongoexport`."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None

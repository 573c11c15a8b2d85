"""Users' files as text, however they were compressed, encoded and ended their lines."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from eos_workflows.errors import InputError

MEGABYTE = 1 << 20
MAX_TEXT_BYTES = 32 * MEGABYTE
MAX_OUTPUT_BYTES = 256 * MEGABYTE
"""For what programs write, where it is read whole."""

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class DamagedFileError(InputError):
    """A compressed file is cut off or corrupt."""


def read_text(path: str | os.PathLike[str], limit: int = MAX_TEXT_BYTES) -> str:
    """Return the text of a file, with plain line feeds.

    `limit` counts bytes after decompression.
    """
    return decode(read_bytes(path, limit), str(path))


def read_bytes(source: str | os.PathLike[str] | io.BufferedReader, limit: int) -> bytes:
    data = bytearray()
    for chunk in read_chunks(source):
        data += chunk
        if len(data) > limit:
            raise InputError(
                f"{_name(source)} is larger than the limit of {limit / MEGABYTE:g} MB "
                "for this kind of file."
            )
    return bytes(data)


def read_head(path: str | os.PathLike[str], size: int) -> bytes:
    return next(read_chunks(path, size), b"")


def read_chunks(
    source: str | os.PathLike[str] | io.BufferedReader, size: int = MEGABYTE
) -> Iterator[bytes]:
    """Yield the content in pieces. Compression is told by the content, since names can mislead."""
    name = _name(source)
    try:
        with source if isinstance(source, io.BufferedReader) else Path(source).open("rb") as file:
            start = file.peek(6)
            unpack = next((f for mark, f in _DECOMPRESSORS.items() if start.startswith(mark)), None)
            stream = unpack(file) if unpack else file
            while chunk := stream.read(size):
                yield chunk
    except FileNotFoundError:
        raise InputError(f"{name} does not exist.") from None
    except IsADirectoryError:
        raise InputError(f"{name} is a folder, not a file.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{name} cannot be read: {error.strerror}.") from None
        raise DamagedFileError(f"{name} is a cut-off or damaged archive.") from None


def decode(data: bytes, name: str) -> str:
    text = data.decode(_encoding(data), errors="replace").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file, or is damaged: it holds NUL bytes.")
    # Files that were joined with `cat` have byte-order marks in the middle too.
    return re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text.replace("\ufeff", ""))


def unpacked_name(name: str) -> str:
    """Return a file's name without the suffixes of gzip, bzip2 and xz."""
    return re.sub(r"(?i)(?<=.)(\.(gz|bz2|xz))+$", "", name)


def shown(path: str | os.PathLike[str]) -> str:
    """Return a path as text that can be stored, even if its name is in a legacy code page."""
    return os.fsencode(path).decode(errors="replace")


def _name(source: str | os.PathLike[str] | io.BufferedReader) -> str:
    return "Standard input" if isinstance(source, io.BufferedReader) else str(source)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Guess the encoding of text that is not UTF-8.

    Statistics need whole words; a lone symbol in English text is most often Å.
    """
    if re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){3}", data):
        from charset_normalizer import from_bytes

        if guess := from_bytes(data[:MEGABYTE]).best():
            return guess.encoding
    # Windows leaves unassigned the two bytes that are Å on old Macs and under DOS.
    if b"\x81" in data:
        return "mac_roman"
    return "cp850" if b"\x8f" in data else "cp1252"

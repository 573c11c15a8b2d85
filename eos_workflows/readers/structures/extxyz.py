"""Extended XYZ, cut into frames here so that a broken one spoils no other."""

import io
from typing import Any

from eos_workflows.errors import InputError
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.structures.entries import Entry, own_name


def xyz_entries(file: UserFile) -> list[Entry]:
    from ase.io import read
    from ase.io.extxyz import key_val_str_to_dict

    lines = file.text.splitlines()
    entries: list[Entry] = []
    start = 0
    while start < len(lines):
        if not (count := lines[start].strip()):
            start += 1
            continue
        # After a miscounted frame, pick up again at the next line that is a count.
        end = next(
            (n for n in range(start + 2, len(lines)) if lines[n].strip().isdigit()), len(lines)
        )
        frame = lines[start:end]
        try:
            name = own_name(key_val_str_to_dict(frame[1]))
        except (ValueError, IndexError):
            name = None

        def parse(frame: list[str] = frame, count: str = count) -> Any:
            sites = [line for line in frame[2:] if line.strip()]
            if len(sites) != int(count):
                raise InputError(f"It announces {count} atoms and lists {len(sites)}.")
            return read(io.StringIO("\n".join(frame[:2] + sites) + "\n"), format="extxyz")

        entries.append((name, parse))
        start = end
    return entries

"""What INCAR and KPOINTS can add to an output."""

import re
from math import inf, nan
from pathlib import Path
from typing import Any

from eos_workflows.readers.text import read_text

TAG = re.compile(r"\b([A-Z][A-Z_]+) *= *([^\s;]+)")
_FLAGS = {"T": True, "F": False}


def assignments(incar: str) -> list[tuple[str, str]]:
    return TAG.findall(re.sub(r"[#!].*", "", incar.upper()))


def tag_value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    # Asterisks stand for a number too large for its field, as in NELM or NSW.
    return inf if text.startswith("*") else _FLAGS.get(text, text)


def number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return nan


def kpoints_mesh(kpoints: Path | None) -> tuple[int, int, int] | None:
    lines = [line.strip() for line in read_text(kpoints).split("\n")] if kpoints else []
    if len(lines) > 3 and lines[1].startswith("0") and lines[2][:1].upper() in ("G", "M"):
        return mesh_in(lines[3])
    return None


def mesh_in(line: str) -> tuple[int, int, int] | None:
    match = re.match(r"\s*(\d+)\s+(\d+)\s+(\d+)", line)
    return (int(match[1]), int(match[2]), int(match[3])) if match else None

"""Data files of EosFit7, whose FORMAT line names the columns and whose keywords give the units."""

import math
import re

from eos_workflows.errors import InputError
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.tables.cells import parse_number
from eos_workflows.readers.tables.grid import WHITESPACE, Grid, Row, checked_rows, lines_of
from eos_workflows.readers.tables.options import TableOptions

_AXES, _ANGLES = ("a", "b", "c"), ("alpha", "beta", "gamma")
_SIGMA_OF = {name: f"sig{name[:2]}" for name in ("p", "t", "v", *_AXES, *_ANGLES)}
# Version 5 spelt some labels out.
_OLD_LABELS = {"press": "p", "vol": "v", "tem": "t", "lin": "a", "sigl": "siga"}
_FORMAT = re.compile(r"(?im)^[ \t]*format\b[ \t,;:=]*(\d?)(.*)")
_KEYWORD = re.compile(
    r"(?i)\s*(?:data(?=type))?(title|comment|system|[ptvl]scale|type|format|data)\b[\s,;:=]*(.*)"
)
# By the start of the system's name: what a cell parameter is, where the file leaves it out.
_RIGHT: dict[str, str | float] = dict.fromkeys(_ANGLES, 90.0)
_IMPLIED: dict[str, dict[str, str | float]] = {
    "cubi": _RIGHT | {"b": "a", "c": "a"},
    "tetr": _RIGHT | {"b": "a"},
    "hexa": _RIGHT | {"b": "a", "gamma": 120.0},
    "trig": _RIGHT | {"b": "a", "gamma": 120.0},
    "rhom": {"b": "a", "c": "a", "beta": "alpha", "gamma": "alpha"},
    "orth": _RIGHT,
    "mono": _RIGHT,
}


def is_eosfit(file: UserFile) -> bool:
    return bool(_labels(file) or re.search(r"(?im)^[ \t]*[pv]scale\b", file.head_text))


def _labels(file: UserFile) -> list[str]:
    """Return the columns that the FORMAT line names, or none if its words are not EosFit's."""
    found = _FORMAT.search(file.head_text)
    words = re.findall(r"[^\s,;]+", re.sub("[#!].*", "", found[2].lower())) if found else []
    labels = [
        next((new for old, new in _OLD_LABELS.items() if w.startswith(old)), w) for w in words
    ]
    known = [label for label in labels if label in (*_SIGMA_OF, *_SIGMA_OF.values())]
    return labels if len(known) > len(labels) / 2 else []


def read_eosfit(file: UserFile, _: TableOptions) -> Grid:
    if "p" not in (labels := _labels(file)):
        raise InputError(
            f"{file.name} is a data file of EosFit, but no FORMAT line names a column of pressures,"
            " as `FORMAT P sigP V sigV` does."
        )
    keywords: dict[str, str] = {}
    rows: list[Row] = []
    for number, line in enumerate(lines_of(file.text, file.name), start=1):
        line = re.sub("[#!].*", "", line).strip(" \t,;")
        if keyword := _KEYWORD.match(line):
            key, value = keyword[1].lower(), keyword[2]
            if (
                key in ("format", "pscale", "vscale", "tscale")
                and keywords.get(key, value) != value
            ):
                raise InputError(f"{file.name}, line {number}: a second {key.upper()} line.")
            keywords[key] = value
        elif line and "format" in keywords:
            rows.append(Row(number, _cells(line, len(labels))))
    if keywords.get("type", "").lower().startswith(("mod", "iso", "adia")):
        raise InputError(f"{file.name} holds elastic moduli (TYPE), not volumes.")
    if (lines := re.match(r"[2-9]", keywords.get("format", ""))) is not None:
        size = int(lines[0])
        rows = [
            Row(
                rows[start].line, [cell for row in rows[start : start + size] for cell in row.cells]
            )
            for start in range(0, len(rows), size)
        ]
    if rows and all(len(row.cells) != len(labels) for row in rows):
        raise InputError(
            f"{file.name}: FORMAT names {len(labels)} columns, but line {rows[0].line} has "
            f"{len(rows[0].cells)}. Name every column in the FORMAT line."
        )
    if "v" not in labels:
        implied = _implied(keywords.get("system", "").lower()[:4], labels)
        if not all(name in labels or name in implied for name in (*_AXES, *_ANGLES)):
            raise InputError(
                f"{file.name} gives no volume. Add a SYSTEM line, and all the cell parameters "
                "that this crystal system leaves free."
            )
        rows = [Row(row.line, row.cells + _volume(row.cells, labels, implied)) for row in rows]
        labels = [*labels, "v"]
        if not keywords.get("lscale", "A").upper().startswith(("A", "Å")):
            keywords["vscale"] = keywords["lscale"] + "^3"
    units = {name: keywords.get(f"{name}scale") for name in "pv"}
    units["t"] = {"c": "degC", "f": "degF"}.get(keywords.get("tscale", "").lower()[:1])
    header = [f"{n.upper()} ({units[n]})" if units.get(n) else n.upper() for n in labels]
    rows = checked_rows([Row(0, header, "\t".join(header)), *rows], file.name)
    return Grid(file.name, rows, WHITESPACE)


def _implied(system: str, labels: list[str]) -> dict[str, str | float]:
    """Return what the crystal system says of the cell parameters that the file leaves out."""
    if system == "mono" and not set(_ANGLES) & set(labels):
        return {}  # One of the angles is free, and the volume depends on it.
    has_rhombohedral_axes = system == "trig" and "c" not in labels
    return _IMPLIED.get("rhom" if has_rhombohedral_axes else system, {})


def _cells(line: str, count: int) -> list[str]:
    """Split a line into its values.

    EosFit takes commas for spaces, but a spreadsheet may have made them decimal marks.
    """
    line = re.sub(r" (?=\(\d+\))", "", line)
    cells = [cell.rstrip(",") for cell in re.findall(r"[^\s;]+", line)]
    return cells if len(cells) == count else re.findall(r"[^\s,;]+", line)


def _volume(cells: list[str], labels: list[str], implied: dict[str, str | float]) -> list[str]:
    """Return a row's volume and its σ, taking the σ of the cell parameters as independent."""
    given = {label: n for label, c in zip(labels, cells, strict=False) if (n := parse_number(c))}
    free = {name: given[name].value for name in (*_AXES, *_ANGLES) if name in given}

    def volume(values: dict[str, float]) -> float:
        fixed = {k: values[v] if isinstance(v, str) else v for k, v in implied.items()} | values
        x, y, z = (math.cos(math.radians(fixed[angle])) for angle in _ANGLES)
        return math.prod(fixed[n] for n in _AXES) * math.sqrt(
            1 - x * x - y * y - z * z + 2 * x * y * z
        )

    def shift(name: str) -> float:
        column = given.get(_SIGMA_OF[name])
        sigma = column.value if column else given[name].sigma or 0
        return volume(free | {name: free[name] + sigma}) - volume(free)

    try:
        sigma = math.hypot(*map(shift, free))
        return [f"{volume(free)!r}" + (f"±{sigma!r}" if sigma else "")]
    except (KeyError, ValueError):
        return ["?"]

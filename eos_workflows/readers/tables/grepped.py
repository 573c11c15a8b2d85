"""The lines that people grep from OSZICAR, OUTCAR and pw.x, with a value put in front."""

import re
from itertools import takewhile

from eos_workflows.errors import InputError

# A pattern, and the headings of its groups. What precedes the match holds the lattice or volume.
_FORMATS = [
    (r"(?:(?<![^\s:])\d+\s+)?F=\s*(\S+)\s+E0=\s*(\S+)", ["F (eV)", "E0 (eV)"]),
    (r"energy +without entropy *=\s*\S+\s+energy\(sigma->0\) *=\s*(\S+)", ["E0 (eV)"]),
    (r"free +energy +TOTEN *=\s*(\S+)", ["F (eV)"]),
    (r"!+ +total energy *=\s*(\S+)", ["E (Ry)"]),
]
_VALUE = re.compile(r"(?:(?<![^\s=_/])-)?\d+(?:\.\d+)?(?:[eE][-+]\d+)?")


def grepped_table(lines: list[str], name: str) -> list[tuple[int, list[str]]] | None:
    """Line numbers with cells, a header first; None if the lines are not of this kind."""
    lines = ["" if line.lstrip().startswith("#") else line.replace("−", "-") for line in lines]
    text = "\n".join(line for line in lines if "=" in line)
    known = [(re.compile(p), headings) for p, headings in _FORMATS if re.search(p, text)]
    if not known:
        return None
    pattern, headings = known[0]
    rows: list[tuple[int, list[str]]] = []
    last_step = 0
    for number, line in enumerate(lines, start=1):
        if not (match := pattern.search(line)):
            # A value alone: its energy is on the next line, or the run left none.
            if re.fullmatch(r"\s*[-\d.]+\s*", line):
                rows.append((number, [line.strip(), *[""] * len(headings)]))
                last_step = 0
            continue
        # A whole number just before F= is VASP's step counter, not the user's value.
        step = "".join(takewhile(str.isdigit, match[0]))
        values = _values(line[: match.start()], number, name)
        if rows and int(step or last_step + 1) > last_step and values in ([], rows[-1][1][:1]):
            values = rows.pop()[1][:1]  # A later step of the same run replaces the earlier one.
        if not values:
            raise InputError(
                f"{name}, line {number}: an energy, but no volume or lattice parameter before it. "
                "If the run's folder is still there, fit that instead."
            )
        rows.append((number, [*values, *match.groups()]))
        last_step = int(step or 0)
    return [(0, ["value", *headings]), *rows]


def _values(prefix: str, line: int, name: str) -> list[str]:
    """The number in "3.9 ", "a=3.9 " or "Cu2O/a_3.9/OSZICAR:"."""
    values = _VALUE.findall(re.sub(r"(?<=\d),(?=\d)", ".", prefix))
    if len(values) > 1:
        values = [value for value in values if "." in value] or values
    if len(values) > 1:
        raise InputError(
            f"{name}, line {line}: several numbers ({', '.join(values)}) precede the energy. "
            "Keep only the volume or the lattice parameter."
        )
    return values

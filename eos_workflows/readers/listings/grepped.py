"""The lines that people grep from OSZICAR, OUTCAR and pw.x, with a value put in front."""

import re
from itertools import takewhile

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.tables.grid import Grid, Row, checked_rows, lines_of
from eos_workflows.readers.tables.options import TableOptions

# A pattern, and its unit. What precedes the match holds the lattice parameter or the volume.
_KINDS = {
    re.compile(r"(?:(?<![^\s:])\d+\s+)?F= *(?P<F>\S+) +E0= *(?P<E0>\S+)"): "eV",
    re.compile(r"energy +without entropy *= *\S+ +energy\(sigma->0\) *= *(?P<E0>\S+)"): "eV",
    re.compile(r"free +energy +TOTEN *= *(?P<F>\S+)"): "eV",
    re.compile(r"!!? +total energy *= *(?P<E>\S+)"): "Ry",
}
_VALUE = re.compile(r"(?:(?<![^\s=_/])-)?\d+(?:\.\d+)?(?:[eE][-+]\d+)?")
_NAME = re.compile(r"[/\\]|[^\W\d][-.]?\d|\d[^\W\d]")
"""A path, or a number that is part of a word."""


def grepped_pattern(file: UserFile) -> re.Pattern[str] | None:
    text = "\n".join(line[:500] for line in _lines(file.head_text.split("\n")) if "=" in line)
    return next((pattern for pattern in _KINDS if pattern.search(text)), None)


def read_grepped(file: UserFile, options: TableOptions) -> Grid:
    pattern = grepped_pattern(file)
    assert pattern
    energies = _energies(list(pattern.groupindex), options.columns)
    rows: list[Row] = []
    last_step, name = 0, None
    for number, line in enumerate(_lines(lines_of(file.text, file.name)), start=1):
        if not (match := pattern.search(line)):
            # A value alone: its energy is on the next line, or the run left none.
            if re.fullmatch(r"\s*[-\d.]+\s*", line):
                rows.append(Row(number, [line.strip(), *[""] * len(energies)]))
                last_step = 0
            continue
        # A whole number just before F= is VASP's step counter, not the user's value.
        step = "".join(takewhile(str.isdigit, match[0]))[:9]
        prefix = line[: match.start()]
        values = _values(prefix, f"{file.name}, line {number}")
        if values and _NAME.search(re.sub(r"(?<=\d)[eE][-+]", "", prefix)):
            name = name or prefix.strip(" :")
        if rows and int(step or last_step + 1) > last_step and values in ([], rows[-1].cells[:1]):
            values = rows.pop().cells[:1]  # A later step of the same run replaces the earlier one.
        if not values:
            raise InputError(
                f"{file.name}, line {number}: an energy, but no volume or lattice parameter before "
                "it. If the run's folder is still there, fit that instead."
            )
        rows.append(Row(number, [*values, *(match[energy] for energy in energies)]))
        last_step = int(step or 0)
    header = Row(0, ["value", *(f"{energy} ({_KINDS[pattern]})" for energy in energies)])
    notices = []
    if name and ("volume" in options.columns if options.columns else not options.lattice):
        message = (
            f"The volumes were taken from names such as '{name}', whose numbers may be labels or "
            "percentages. Fit the folders themselves, or say what the numbers are with --lattice "
            "or --columns."
        )
        notices.append(Notice(code="volume_from_name", message=message))
    return Grid(file.name, checked_rows([header, *rows], file.name), notices=notices)


def _lines(lines: list[str]) -> list[str]:
    return ["" if line.lstrip().startswith("#") else line for line in lines]


def _energies(printed: list[str], roles: list[str] | None) -> list[str]:
    """Return which of the printed energies to use.

    The lines name their energies, so `--columns` chooses among them by name, not by place.
    """
    if not roles or len(printed) < 2:
        return printed
    return ["F" if role == "free_energy" else "E0" for role in roles[1:]]


def _values(prefix: str, place: str) -> list[str]:
    """Return the number in "3.9 ", "a=3.9 " or "Cu2O/a_3.9/OSZICAR:"."""
    values = _VALUE.findall(re.sub(r"(?<=\d),(?=\d)", ".", prefix))
    if len(values) > 1:
        values = [value for value in values if "." in value] or values
    if len(values) > 1:
        raise InputError(
            f"{place}: several numbers ({', '.join(values[:5])}) precede the energy. "
            "Keep only the volume or the lattice parameter."
        )
    return values

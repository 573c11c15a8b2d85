"""The thermo output in a LAMMPS log: a row for each static cell."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.tables.cells import parse_number
from eos_workflows.readers.tables.grid import Grid, Row, checked_rows
from eos_workflows.readers.tables.options import TableOptions
from eos_workflows.wording import some_of

# Of volume, energy and pressure.
_UNITS = {
    "metal": ("Å³", "eV", "bar"),
    "real": ("Å³", "kcal/mol", "atm"),
    "electron": ("bohr³", "Ha", "Pa"),
}
# What the log last said of each of these holds for the next run.
_STATE = {
    "units": re.compile(r"\s*(?:units\s|Unit style\s*:)\s*(\w+)"),
    "norm": re.compile(r"\s*thermo_modify\s[^#]*\bnorm\s+(\w+)"),
    "lattice": re.compile(r"\s*lattice\s+(\w+)"),
    "potential": re.compile(r"\s*pair_coeff\s+\S+\s+\S+\s+(?:\S*/)?([A-Za-z]\S*)"),
    "boundary": re.compile(r"\s*(?:change_box\s[^#]*)?boundary((?:\s+[pfsm]{1,2}\b){3})"),
    "dimension": re.compile(r"\s*dimension\s+(\d)"),
    "velocity": re.compile(r"\s*velocity\s+\S+\s+(?:create|scale|set)\s+([\d.]+)"),
    "box": re.compile(r".*(?:orthogonal|triclinic) box = (\(.*?\) to \(.*?\))"),
}
_MOVES_THE_BOX = re.compile(r"\s*fix\s+(\S+)\s+\S+\s+(box/relax|deform|npt|nph|press/\w+)\b")
Values = dict[str, float]


@dataclass
class _Block:
    """The thermo lines of one `run` or `minimize`."""

    line: int
    names: list[str]
    state: dict[str, str]
    fixes: set[str]
    """The styles of those that move the box."""
    rows: dict[int, Values] = field(default_factory=dict)
    atoms: int | None = None
    stopped_by: str | None = None
    """Only a minimisation says why it stopped."""


def read_lammps_log(file: UserFile, options: TableOptions) -> Grid:
    blocks = list(_blocks(file.text))
    blocks = [one for one, after in zip_longest(blocks, blocks[1:]) if not _is_start(one, after)]
    rows: list[Row] = []
    flawed: dict[str, list[str]] = {}
    for block in blocks:
        if flaw := _flaw(block):
            flawed.setdefault(flaw, []).append(f"line {block.line}")
            continue
        for row in _rows(block):
            if rows and [rows[-1].cells[i] for i in (0, 3, 4)] == [row.cells[i] for i in (0, 3, 4)]:
                rows.pop()  # A later state of the same cell replaces the earlier one.
            rows.append(row)
    why = "; ".join(f"at {some_of(lines, 3)} {flaw}" for flaw, lines in flawed.items())
    if not rows:
        raise InputError(
            f"{file.name} is a LAMMPS log without a usable run{why and ': '}{why}. It needs "
            "`thermo_style custom step vol pe press`, with `run 0` or `minimize` at each volume."
        )
    volume, energy, pressure = _units(blocks, file.name, options)
    header = [f"V {volume}", f"E {energy}", f"P {pressure}", "atoms", "system"]
    notices = [Notice(code="points_not_used", message=f"Left out the run {why}.")] if why else []
    if not re.search(r"(?m)^[ \t]*units\s", file.text) and not any(row.cells[2] for row in rows):
        message = (
            "The log does not repeat the commands, so the energies were taken to be totals. After "
            "`thermo_modify norm yes` they are not. Use log.lammps, or print the pressure too."
        )
        notices.append(Notice(code="unit_doubtful", message=message))
    notices += _unless_isotropic([block for block in blocks if not _flaw(block)])
    return Grid(file.name, checked_rows([Row(0, header), *rows], file.name), notices=notices)


def _blocks(text: str) -> Iterator[_Block]:
    state: dict[str, str] = {}
    fixes: dict[str, str] = {}
    block, previous = None, ""
    for number, line in enumerate(text.split("\n"), start=1):
        words = (line := line[:2000]).split()
        if words[:1] == ["Step"] or previous.startswith(("Per MPI rank memory", "Memory usage")):
            # Each block is filled in as the lines that follow it are read.
            yield (block := _Block(number, words, dict(state), set(fixes.values())))
            if fixes:
                state.pop("box", None)  # The run changes it, and does not say to what.
        elif block and (end := re.match(r"Loop time of .* with (\d{1,12}) atoms", line)):
            block.atoms = block.atoms or int(end[1])
        elif block and "Stopping criterion =" in line:
            block.stopped_by = line.partition("=")[2].strip()
        elif block and not block.atoms and words and len(words) == len(block.names):
            values = {
                k: n.value
                for k, w in zip(block.names, words, strict=True)
                if (n := parse_number(w))
            }
            if values and not line.startswith(("WARNING", "ERROR")):
                block.rows[number] = values
        elif words[:1] == ["clear"]:
            state, fixes = {}, {}
        elif fix := _MOVES_THE_BOX.match(line):
            fixes[fix[1]] = fix[2]
        elif words[:1] == ["unfix"]:
            fixes.pop("".join(words[1:2]), None)
        else:
            if words[:1] == ["thermo_style"]:
                state.pop("norm", None)
            state |= {key: found[1] for key, mark in _STATE.items() if (found := mark.match(line))}
        previous = line


def _is_start(block: _Block, after: _Block | None) -> bool:
    """Return whether the block only shows the unrelaxed cell that the next one minimises."""
    if block.stopped_by or len(block.rows) != 1 or not (after and after.stopped_by and after.rows):
        return False
    (unrelaxed,), (*_, relaxed) = block.rows.values(), after.rows.values()
    return block.state == after.state and _volume(unrelaxed, block) == _volume(relaxed, after)


def _flaw(block: _Block) -> str | None:
    if not block.atoms:
        return "(it did not finish)"
    if not block.rows:
        return "(its thermo output is not in columns)"
    *_, final = block.rows.values()
    if re.search("[fsm]", block.state.get("boundary", "")) or block.state.get("dimension") == "2":
        return "(its box is not periodic in three directions)"
    if _volume(final, block) is None or _energy(final, block) is None:
        return "(it prints no volume or no potential energy)"
    if block.stopped_by and block.stopped_by.startswith(("max ", "walltime")):
        return f"(its minimisation stopped at {block.stopped_by})"
    if block.stopped_by or len(block.rows) == 1:
        return None
    if "deform" in block.fixes:
        return "(`fix deform` changes the volume after the energy is computed)"
    return "(it is molecular dynamics)" if _is_dynamics(block) else None


def _rows(block: _Block) -> Iterator[Row]:
    rows = list(block.rows.items())
    per_atom = block.state.get("norm") == "yes"
    system = " ".join(filter(None, map(block.state.get, ("lattice", "potential")))) or "all"
    for line, values in rows[-1:] if block.stopped_by else rows:
        energy = _energy(values, block)
        if energy is not None and per_atom:
            energy *= block.atoms or 1
        # Velocities add to the pressure.
        pressure = None if _is_hot(values, block) else values.get("Press")
        cells = _volume(values, block), energy, pressure, block.atoms, system
        yield Row(line, ["" if cell is None else str(cell) for cell in cells])


def _is_dynamics(block: _Block) -> bool:
    """Return whether the atoms move, which a log need not show by printing a temperature."""
    rows = block.rows.values()
    volumes, energies = ({read(row, block) for row in rows} for read in (_volume, _energy))
    has_barostat = bool(block.fixes - {"box/relax"})
    return has_barostat or len(energies) > len(volumes) or any(_is_hot(row, block) for row in rows)


def _is_hot(values: Values, block: _Block) -> bool:
    if "Temp" in values or "KinEng" in values:
        return bool(values.get("Temp") or values.get("KinEng"))
    return bool(block.state.get("velocity", "").strip("0."))


def _energy(values: Values, block: _Block) -> float | None:
    if "PotEng" in values:
        return values["PotEng"]
    if {"E_pair", "E_mol"} <= values.keys():
        return values["E_pair"] + values["E_mol"]
    return None if _is_hot(values, block) else values.get("TotEng")


def _volume(values: Values, block: _Block) -> float | None:
    if "Volume" in values:
        return values["Volume"]
    return math.prod(edges) if (edges := _edges(values, block)) else None


def _edges(values: Values, block: _Block) -> list[float]:
    if {"Lx", "Ly", "Lz"} <= values.keys():
        return [values["Lx"], values["Ly"], values["Lz"]]
    words = re.findall(r"[-+.\de]+", block.state.get("box", ""))
    corners = [number.value for number in map(parse_number, words) if number]
    if len(corners) != 6 or block.fixes:
        return []
    return [high - low for low, high in zip(corners[:3], corners[3:], strict=True)]


def _unless_isotropic(blocks: list[_Block]) -> list[Notice]:
    """Return a warning if the volume changes while one edge of the box stays as it is."""
    boxes = [_edges(values, block) for block in blocks for values in block.rows.values()]
    is_held = [max(edge) - min(edge) < 1e-6 * max(edge) for edge in zip(*boxes, strict=False)]
    message = (
        "The box keeps its length along one axis while its volume changes, so the fit gives an "
        "elastic constant and not the bulk modulus. Scale all three axes."
    )
    is_uneven = any(is_held) and not all(is_held)
    return [Notice(code="strain_not_isotropic", message=message)] if is_uneven else []


def _units(blocks: list[_Block], name: str, options: TableOptions) -> list[str]:
    styles = {block.state["units"] for block in blocks if "units" in block.state}
    if len(styles) == 1 and (units := _UNITS.get(min(styles))):
        return [f"({unit})" for unit in units]
    if options.energy_unit and options.length_unit and options.pressure_unit and len(styles) < 2:
        return ["", "", ""]
    stated = f"uses the units {' and '.join(sorted(styles))}" if styles else "states no units"
    raise InputError(
        f"{name} {stated}; those that are known are {', '.join(_UNITS)}. Give --energy-unit, "
        "--length-unit and --pressure-unit; for `units metal`, eV, angstrom and bar."
    )

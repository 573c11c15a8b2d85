"""Rows of a table as points in Å³, eV and GPa."""

import math
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable

from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.tables.cells import Number, is_missing, parse_number
from eos_workflows.readers.tables.columns import Column, Columns, column_name, size_role
from eos_workflows.readers.tables.find_table import Record, Table
from eos_workflows.readers.tables.options import (
    AXIS_ROLES,
    MEASURED_ROLES,
    SWEEP_ROLES,
    TableOptions,
)
from eos_workflows.wording import some_of

Values = dict[str, float]
"""One row's numbers by role, in our units."""

PRIMITIVE_CELLS = {"fcc": 4, "bcc": 2, "sc": 1}
"""In one conventional cube."""

_CELL_VOLUMES: dict[str, tuple[float, dict[str, int]]] = {
    **{name: (1 / cells, {"lattice": 3}) for name, cells in PRIMITIVE_CELLS.items()},
    "hexagonal": (math.sqrt(3) / 2, {"lattice": 2, "c": 1}),
    "tetragonal": (1.0, {"lattice": 2, "c": 1}),
    "orthorhombic": (1.0, {"lattice": 1, "b": 1, "c": 1}),
}
"""A volume is this factor times these powers of the columns."""
_ANGLES = {"alpha", "beta", "gamma", "α", "β", "γ"}
_BESIDE_THE_CURVE = {*AXIS_ROLES, *(f"sigma_{role}" for role in [*AXIS_ROLES, "temperature"])}
"""A row is of use without these."""
_EXTENSIVE = ("volume", "energy", "free_energy")
_FEW_ROWS = 10
_LARGEST = 1e30
_LARGEST_STRAIN = 0.7


def table_points(
    table: Table,
    columns: Columns,
    options: TableOptions,
    reference: Crystal | None,
    notices: list[Notice],
) -> list[Point]:
    """Return a point for each row: per atom, if the number of atoms is known, and else per cell."""
    _check_decimal_marks(table, columns)
    rows: dict[str, Values] = {}
    flaws = {}
    for record in table.records:
        values = _values(record, columns)
        if flaw := record.flaw or _what_is_missing(record, columns, values):
            flaws[record.label] = flaw
        else:
            rows[record.label] = values
    if not rows:
        label, flaw = next(iter(flaws.items()))
        raise InputError(f"{table.name} has no complete row; in {label}, {flaw}.")
    if "lattice" in columns:
        _volumes_of_axes(rows, table, columns, options, notices)
    else:
        _to_volumes(rows, table, columns, options, reference)
    if "cells" in columns:
        _to_one_cell(rows.values())
    _to_one_atom(rows.values(), table, columns, options.atoms)
    _mend_uncertainties(rows, table, notices)
    return [
        _point(record.label, rows[record.label], reference)
        if record.label in rows
        else Point(label=record.label, used=False, failure="bad_row", reason=flaws[record.label])
        for record in table.records
    ]


def is_per_atom(columns: Columns, atoms: int | None) -> bool:
    return bool(atoms) or "atoms" in columns or columns[size_role(columns)].per_atom


def _point(label: str, values: Values, reference: Crystal | None) -> Point:
    cells = round(values["cells"]) if "cells" in values else None
    roles = {"a": "a" if "a" in values else "lattice", "b": "b", "c": "c"}
    axes = {axis: role for axis, role in roles.items() if values.get(role, 0) > 0}
    axes = {} if axes.get("a") == "lattice" and len(axes) == 1 else axes
    sigmas = {axis: abs(values.get(f"sigma_{role}", 0)) for axis, role in axes.items()}
    return Point(
        label=label,
        volume=values["volume"],
        energy=values.get("energy", values.get("free_energy")),
        free_energy=values.get("free_energy"),
        pressure=values.get("pressure"),
        sigma_volume=values.get("sigma_volume"),
        sigma_energy=values.get("sigma_energy", values.get("sigma_free_energy")),
        sigma_pressure=values.get("sigma_pressure"),
        temperature=values.get("temperature"),
        sigma_temperature=abs(values.get("sigma_temperature", 0)) or None,
        axes={axis: values[role] for axis, role in axes.items()} or None,
        sigma_axes={axis: sigma for axis, sigma in sigmas.items() if sigma} or None,
        natoms=round(values["atoms"]) if "atoms" in values else None,
        structure=reference and reference.scaled_to(values["volume"]),
        settings=RunSettings(
            cutoff=values.get("cutoff"), smearing=values.get("smearing"), cells=cells
        ),
    )


def _values(record: Record, columns: Columns) -> Values:
    values = {}
    for role, column in columns.items():
        number = parse_number(record.cells[column.index])
        if number is None or abs(number.value) > _LARGEST:
            continue
        factor = 0.01 if number.percent else column.unit.factor
        values[role] = number.value * factor + (column.unit.zero if role == "temperature" else 0)
        if number.sigma is not None:
            values[f"sigma_{role}"] = min(number.sigma, _LARGEST) * factor
    return values


def _what_is_missing(record: Record, columns: Columns, values: Values) -> str | None:
    measured = next(role for role in MEASURED_ROLES if role in columns)
    needed = [size_role(columns), measured, *SWEEP_ROLES, "atoms"]
    needed += AXIS_ROLES if "lattice" in columns else []
    for role, column in columns.items():
        cell = record.cells[column.index]
        is_garbled = not is_missing(cell) and role not in _BESIDE_THE_CURVE
        if role not in values and (role in needed or is_garbled):
            what = f"is '{cell[:30]}', not a number" if cell else "is missing"
            return f"its {role.replace('_', ' ')} {what}"
        if role in ("cells", "atoms") and (values[role] < 1 or values[role] % 1):
            return f"its number of {role} is {cell}, not a positive whole number"
    return None


def _check_decimal_marks(table: Table, columns: Columns) -> None:
    """Check for numbers whose comma or point may separate thousands.

    Among decimal points, 1,234 may well be over a thousand; and so 1.234 among commas.
    """
    numbers: list[tuple[Record, Column, Number]] = [
        (record, column, number)
        for record in table.records
        for column in columns.values()
        if (number := parse_number(record.cells[column.index])) and number.mark
    ]
    certain = {number.mark for _, _, number in numbers if not number.may_be_thousands}
    counts = Counter(number.mark for _, _, number in numbers)
    usual = max(counts, key=lambda mark: (mark in certain, counts[mark]), default="")
    for record, column, number in numbers:
        if number.mark != usual and number.may_be_thousands:
            raise InputError(
                f"{table.name}, {record.label}: the '{number.mark}' in "
                f"{record.cells[column.index]} may mark decimals or thousands. Write all numbers "
                "with one decimal mark and no thousands separator."
            )


def _volumes_of_axes(
    rows: dict[str, Values],
    table: Table,
    columns: Columns,
    options: TableOptions,
    notices: list[Notice],
) -> None:
    given = [role for role in ("lattice", "b", "c") if role in columns]
    for role in given:
        where = f"{table.name}: {column_name(table, columns[role].index)}"
        _check_sizes(where, "lattice", columns[role], [values[role] for values in rows.values()])
    lattice = options.lattice or _assumed_lattice(table, columns, notices)
    factor, powers = _CELL_VOLUMES[lattice]
    is_cubic = lattice in PRIMITIVE_CELLS
    if powers.keys() - set(given) or (is_cubic and given[1:]):
        named = ", ".join(given).replace("lattice", "a")
        count = "several lattice parameters" if given[1:] else "one lattice parameter"
        raise InputError(f"{table.name} gives {count} ({named}), unlike --lattice {lattice}.")
    for values in rows.values():
        values["volume"] = factor * math.prod(values[role] ** n for role, n in powers.items())
        shares = [
            power * values[f"sigma_{role}"] / values[role]
            for role, power in powers.items()
            if f"sigma_{role}" in values
        ]
        if shares:  # a negative σ keeps its sign, to be refused later
            values["sigma_volume"] = math.copysign(math.hypot(*shares), min(shares))
            values["sigma_volume"] *= values["volume"]


def _assumed_lattice(table: Table, columns: Columns, notices: list[Notice]) -> str:
    if not columns.keys() & {"b", "c"}:
        raise InputError(
            f"{table.name}: {column_name(table, columns['lattice'].index)} holds lattice"
            " parameters. Add --lattice fcc, bcc or sc to turn them into volumes: a³/4, a³/2 or a³."
        )
    has_angles = any(re.split(r"\W|_", h.text.lower())[0] in _ANGLES for h in table.headings)
    if has_angles or not columns.keys() >= {"b", "c"}:
        raise InputError(
            f"{table.name} gives several lattice parameters but no volume. Add a volume column, or"
            " give --lattice hexagonal, tetragonal or orthorhombic."
        )
    message = (
        "The table gives no volume and no angles, so the volume was taken as a·b·c. Confirm that"
        " with --lattice orthorhombic, or add a volume column."
    )
    notices.append(Notice(code="columns_assumed", message=message))
    return "orthorhombic"


def _to_volumes(
    rows: dict[str, Values],
    table: Table,
    columns: Columns,
    options: TableOptions,
    reference: Crystal | None,
) -> None:
    role = size_role(columns)
    where = f"{table.name}: {column_name(table, columns[role].index)}"
    sizes = [values[role] for values in rows.values()]
    _check_sizes(where, role, columns[role], sizes)
    power = 3 if role.startswith("linear") else 1
    offset = 1 if role.endswith("strain") else 0
    if role == "volume":
        if options.lattice:
            raise InputError(f"{where} holds volumes, so --lattice does not apply.")
        return
    if not reference:
        raise InputError(
            f"{where} holds {role.replace('_', ' ')}s. Add --reference with the unstrained "
            "structure to turn them into volumes."
        )
    factor = reference.volume_per_atom * (options.atoms or reference.natoms)
    for values in rows.values():
        size = values[role] + offset
        values["volume"] = factor * size**power
        if f"sigma_{role}" in values:
            values["sigma_volume"] = power * values["volume"] * values[f"sigma_{role}"] / size


def _check_sizes(where: str, role: str, column: Column, sizes: list[float]) -> None:
    low, high = min(sizes), max(sizes)
    span = f"{where} runs from {low:g} to {high:g}"
    if role.endswith("strain"):
        if low > 0.5 and high < 1.5:
            scale = role.replace("strain", "scale")
            raise InputError(f"{span}, like scale factors. If they are, use --columns {scale},...")
        if low < -_LARGEST_STRAIN or high > 2 * _LARGEST_STRAIN:
            raise InputError(f"{span}, too much for strains. If they are in %, add --percent.")
    elif low <= 0:
        raise InputError(
            f"{span}, so it is no {role.replace('_', ' ')}. Name the columns in order with "
            "--columns; strains are linear_strain or volume_strain, with --reference."
        )
    elif column.role_from == "assumed" and low > 0.5 and high < 1.5:
        raise InputError(
            f"{span}, like scale factors. Say what it is with --columns: linear_scale or "
            "volume_scale, with --reference; or volume."
        )


def _to_one_cell(rows: Iterable[Values]) -> None:
    """Scale the rows of a supercell sweep to one base cell.

    Some tables give the totals of each supercell, and others the values of one cell of it.
    """
    by_size = defaultdict(list)
    for values in rows:
        by_size[values["cells"]].append(values)
    small, large = min(by_size), max(by_size)

    def grows_with_size(role: str) -> bool:
        first, last = (statistics.median(abs(v[role]) for v in by_size[n]) for n in (small, large))
        return last > first * math.sqrt(large / small)

    totals = [
        role
        for role in _EXTENSIVE
        if small < large and all(role in v for n in (small, large) for v in by_size[n])
        if grows_with_size(role)
    ]
    # Energies may be counted from any zero, so those of total volumes are totals in any case.
    if "volume" in totals:
        totals = list(_EXTENSIVE)
    for cells, group in by_size.items():
        for values in group:
            _divide(values, totals, cells)
            if "atoms" in values and by_size[large][0]["atoms"] > by_size[small][0]["atoms"]:
                values["atoms_in_cell"] = values["atoms"] / cells


def _to_one_atom(rows: Iterable[Values], table: Table, columns: Columns, atoms: int | None) -> None:
    per_atom = {role: columns[role].per_atom for role in _EXTENSIVE if role in columns}
    per_atom.setdefault("volume", False)
    per_cell = [role for role, already in per_atom.items() if not already]
    if not atoms and "atoms" not in columns:
        if per_cell and len(per_cell) < len(per_atom):
            raise InputError(
                f"{table.name} gives some columns per atom, but not the {per_cell[0]}. Add --atoms "
                "with the number of atoms in the cell; 1 if everything is per atom."
            )
        return
    for values in rows:
        _divide(values, per_cell, values.get("atoms_in_cell") or values.get("atoms") or atoms or 1)


def _divide(values: Values, roles: list[str], divisor: float) -> None:
    for role in values.keys() & {*roles, *(f"sigma_{role}" for role in roles)}:
        values[role] /= divisor


def _mend_uncertainties(rows: dict[str, Values], table: Table, notices: list[Notice]) -> None:
    """Deal with σ that are zero or missing.

    A zero would give one row infinite weight, and a blank none that can be known.
    """
    for role in ("sigma_energy", "sigma_pressure", "sigma_volume"):
        given = {label: values[role] for label, values in rows.items() if role in values}
        if not given:
            continue
        noun = f"uncertainty of the {role.removeprefix('sigma_')}"
        if negative := [label for label, sigma in given.items() if sigma < 0]:
            raise InputError(
                f"{table.name}: the {noun} is negative in {some_of(negative)}. If that column is "
                "something else, skip it with --columns."
            )
        positive = [sigma for sigma in given.values() if sigma > 0]
        lacking = [label for label in rows if not given.get(label)]
        # So many zeros are no exact values, but rows from sources that gave no σ.
        if len(lacking) > max(_FEW_ROWS, len(rows) / 4):
            positive = []
        for label in lacking if positive else rows:
            rows[label].pop(role, None)
            if positive:
                # Ambient pressure is known best of all, which is why it has no σ.
                is_ambient = role == "sigma_pressure" and abs(rows[label].get("pressure", 1)) < 1e-3
                rows[label][role] = (min if label in given or is_ambient else max)(positive)
        if lacking:
            remedy = (
                "Zeros were given the column's smallest value, and blanks its largest"
                if positive
                else "The column was not used"
            )
            message = (
                f"The {noun} is zero or blank in {some_of(lacking)}. {remedy}. Fill in the real "
                "values, or skip the column with --columns."
            )
            notices.append(Notice(code="zero_uncertainty", message=message))

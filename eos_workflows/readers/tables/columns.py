"""Which column plays which role, and in what unit."""

import re
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.notices import Notice
from eos_workflows.readers.tables.cells import parse_number
from eos_workflows.readers.tables.find_table import Table
from eos_workflows.readers.tables.headers import Heading, group_words, parse_heading
from eos_workflows.readers.tables.options import (
    AXIS_ROLES,
    DIMENSIONS,
    MEASURED_ROLES,
    SIZE_ROLES,
    SKIP,
    TableOptions,
)
from eos_workflows.readers.tables.unit_names import (
    ATOMIC_UNITS,
    Unit,
    default_unit,
    find_unit,
    simplified,
)

Origin = Literal["option", "header", "assumed"]
_Entry = TypeVar("_Entry")

_UNIT_OPTIONS = {
    "length": "length_unit",
    "volume": "length_unit",
    "energy": "energy_unit",
    "pressure": "pressure_unit",
}
_MOST_POSITIONS = 12
"""Of more columns than this, it is easier to name some than to count them all."""
_RYDBERG_KEYWORDS = ("ecutwfc", "degauss")


@dataclass(frozen=True)
class Column:
    index: int
    heading: Heading
    role_from: Origin
    unit: Unit
    unit_from: Origin
    per_atom: bool


Columns = dict[str, Column]
"""By role. Exactly one role is among SIZE_ROLES."""


def choose_columns(table: Table, options: TableOptions, notices: list[Notice]) -> Columns:
    if options.columns:
        roles = _roles_from_option(table, options.columns)
    else:
        roles = _roles_from_header(table, options, notices)
    if not roles.keys() & set(SIZE_ROLES):
        roles = _renamed(roles, "a", "lattice")
    columns: Columns = {}
    # In the order of DIMENSIONS, so that a quantity is known before those that borrow its unit.
    for role in (role for role in DIMENSIONS if role in roles):
        index, origin = roles[role]
        heading = table.headings[index]
        lender = columns.get(role.removeprefix("sigma_").removeprefix("free_"))
        column = Column(
            index, heading, origin, default_unit(DIMENSIONS[role]), "assumed", heading.per_atom
        )
        if lender and not heading.unit:
            column = replace(lender, index=index, heading=heading, role_from=origin)
        elif role in ("cutoff", "smearing"):
            column = _with_setting_unit(column, columns)
        else:
            column = _with_unit(column, role, table, options, notices)
        columns[role] = column
    return columns


def size_role(columns: Columns) -> str:
    return next(role for role in SIZE_ROLES if role in columns)


def column_name(table: Table, index: int) -> str:
    text = table.headings[index].text
    return f"column {index + 1}" + (f" ('{text}')" if text else "")


def unit_option(role: str) -> str:
    return "--" + _UNIT_OPTIONS[DIMENSIONS[role]].replace("_", "-")


def _renamed(roles: dict[str, _Entry], old: str, new: str) -> dict[str, _Entry]:
    names = {old: new, f"sigma_{old}": f"sigma_{new}"}
    return {names.get(role, role): entry for role, entry in roles.items()}


def _index_of(table: Table, wanted: str) -> int:
    """Find a column by its heading, with or without the unit, or by its number."""
    names = [(h.text, h.name, str(number)) for number, h in enumerate(table.headings, 1)]
    for spelling in (str, str.lower):
        found = [i for i, own in enumerate(names) if spelling(wanted) in map(spelling, own)]
        if len(found) == 1 and wanted:
            return found[0]
    hint = did_you_mean(wanted, [heading.text for heading in table.headings])
    cause = "several columns" if found else "no column"
    raise InputError(
        f"--columns: {table.name} has {cause} '{wanted}'.{hint or ' Give its number instead.'}"
    )


def _roles_from_option(table: Table, roles: list[str]) -> dict[str, tuple[int, Origin]]:
    if "=" in roles[0]:
        named = (entry.partition("=") for entry in roles)
        return {role: (_index_of(table, heading), "option") for role, _, heading in named}
    if len(roles) > len(table.headings):
        raise InputError(
            f"--columns names {len(roles)} columns, but {table.name} has {len(table.headings)}."
        )
    # A margin of empty columns, as spreadsheets have, does not count unless it is skipped.
    margin = 0
    while roles[0] != SKIP and not any(record.cells[margin] for record in table.records):
        margin += 1
    margin = min(margin, len(table.headings) - len(roles))
    return {role: (margin + i, "option") for i, role in enumerate(roles) if role != SKIP}


def _roles_from_header(
    table: Table, options: TableOptions, notices: list[Notice]
) -> dict[str, tuple[int, Origin]]:
    found = _with_axes(table, _named_columns(table))
    roles: dict[str, tuple[int, Origin]] = {
        role: (indices[0], "header") for role, indices in found.items() if role in DIMENSIONS
    }
    sizes = [role for role in SIZE_ROLES if role in roles]
    for role in sizes[1:]:
        del roles[role]
    if not sizes and "strain" in found:
        raise InputError(
            f"{table.name}: {column_name(table, found['strain'][0])} may be linear or by volume, "
            "a factor of nine in B0. Say which with --columns: linear_strain or volume_strain "
            "(around 0), linear_scale or volume_scale (around 1)."
        )
    if sizes[:1] == ["lattice"] and "axial_ratio" in found and "c" not in found:
        raise InputError(
            f"{table.name} gives several lattice parameters but no volume. Add a volume column."
        )
    if "energy_change" in found and not roles.keys() & {"energy", "free_energy"}:
        roles["energy"] = (found["energy_change"][0], "header")
    # Beside measured pressures, f and F are the Eulerian strain and the normalised pressure.
    if "pressure" in roles and "energy" not in roles and "free_energy" in roles:
        heading = table.headings[roles["free_energy"][0]]
        if len(heading.name) == 1 and not find_unit(heading.unit or "", "energy"):
            del roles["free_energy"]
    _assume_the_rest(table, roles, options, notices)

    repeated = [role for role in roles if _is_repeated(table, found.get(role, []), role)]
    if repeated:
        _keep_to_first_set(table, roles, found, repeated, notices)
    if "sigma" in found and "smearing" not in roles:
        _read_sigma(table, roles, found["sigma"][0], notices)
    return {
        role: place
        for role, place in roles.items()
        if not role.startswith("sigma_") or role.removeprefix("sigma_") in roles
    }


def _named_columns(table: Table) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for index, heading in enumerate(table.headings):
        role = heading.role
        if role == "error" and index:
            role = f"sigma_{table.headings[index - 1].role}"
        if role and any(parse_number(record.cells[index]) for record in table.records):
            found.setdefault(role, []).append(index)
    return found


def _with_axes(table: Table, found: dict[str, list[int]]) -> dict[str, list[int]]:
    """Keep b and c only as lengths beside an a. A lone a may be that of a pressure marker."""
    for role in found.keys() & {"b", "c"}:
        unit = table.headings[found[role][0]].unit
        if "lattice" not in found or (unit and not find_unit(unit, "length")):
            del found[role]
    if found.keys() & set(AXIS_ROLES) and "volume" in found:
        return _renamed(found, "lattice", "a")
    return found


def _assume_the_rest(
    table: Table, roles: dict[str, tuple[int, Origin]], options: TableOptions, notices: list[Notice]
) -> None:
    """Fill in a missing volume or energy from the columns whose headings mean nothing."""
    wanted = []
    if not roles.keys() & set(SIZE_ROLES):
        wanted.append("lattice" if options.lattice else "volume")
    if not roles.keys() & set(MEASURED_ROLES):
        wanted.append("pressure" if options.pressure_unit and not options.energy_unit else "energy")
    if not wanted:
        return
    free = [index for index in table.numeric if not table.headings[index].role]
    if len(free) > len(wanted) and _counts_rows(table, free[0]):
        del free[0]
    if len(free) < len(wanted) or _has_misfit_header(table):
        headings = ", ".join(heading.text for heading in table.headings if heading.text)
        raise InputError(
            f"{table.name}: it is not clear which column is the {' and which the '.join(wanted)} "
            f"(header: {headings or 'none that fits the rows'}). Name them in order, as in "
            "--columns volume,energy."
        )
    for role, index in zip(wanted, free, strict=False):
        unit = table.headings[index].unit
        if (
            role == "energy"
            and unit
            and not find_unit(unit, "energy")
            and find_unit(unit, "pressure")
        ):
            role = "pressure"
        roles[role] = (index, "option" if role == "lattice" else "assumed")
    # Of two columns there is one sensible reading, and the fit fails if it is the wrong one.
    if len(free) > len(wanted) or (len(table.numeric) > 2 and wanted == ["energy"]):
        taken = " and ".join(
            f"{column_name(table, index)} as the {role}"
            for role, (index, origin) in roles.items()
            if origin != "header"
        )
        message = (
            f"No header says what the columns are, so the fit took {taken}. Confirm or correct "
            "that with --columns."
        )
        notices.append(Notice(code="columns_assumed", message=message))


def _counts_rows(table: Table, index: int) -> bool:
    cells = [record.cells[index].strip('"') for record in table.records]
    return any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def _has_misfit_header(table: Table) -> bool:
    """Return whether a line names quantities, but not one for each column.

    A line such as "P V" above three columns: not a header, but it rules out the default.
    """
    for note in table.notes[:50]:
        roles = [parse_heading(name).role for name in group_words(note)]
        if len(roles) >= 2 and all(roles) and roles[:2] != ["volume", "energy"]:
            return True
    return False


def _is_repeated(table: Table, indices: list[int], role: str) -> bool:
    """Return whether columns repeat one quantity in other units, and so are one data set."""
    headings = [table.headings[index] for index in indices]
    kinds = [(find_unit(h.unit or "", DIMENSIONS[role]), h.per_atom) for h in headings]
    return role in (*SIZE_ROLES, *MEASURED_ROLES) and len(set(kinds)) < len(kinds)


def _keep_to_first_set(
    table: Table,
    roles: dict[str, tuple[int, Origin]],
    found: dict[str, list[int]],
    repeated: list[str],
    notices: list[Notice],
) -> None:
    for role in repeated:
        sigma = f"sigma_{role}"
        if sigma in roles and len(found[sigma]) == 1 and found[sigma][0] > found[role][1]:
            del roles[sigma]  # It belongs to a later set.
    # The second set shares with the first whatever occurs only once.
    second = {found.get(role, [index])[:2][-1]: role for role, (index, _) in roles.items()}
    example = [second.get(index, SKIP) for index in range(max(second) + 1)]
    advice = f"; the second is --columns={','.join(example)}"
    if len(example) > _MOST_POSITIONS:
        main = (role for role in roles if not role.startswith("sigma_"))
        named = (f"{role}={table.headings[roles[role][0]].text}" for role in main)
        advice = f", by heading. These are --columns '{','.join(named)}'"
    taken = ", ".join(column_name(table, roles[role][0]) for role in repeated)
    message = (
        f"Several data sets stand side by side, and only the first was fitted: {taken}. Choose "
        f"with --columns{advice}."
    )
    notices.append(Notice(code="several_data_sets", message=message))


def _read_sigma(
    table: Table, roles: dict[str, tuple[int, Origin]], index: int, notices: list[Notice]
) -> None:
    """Decide what a column headed "sigma" holds.

    A bare "sigma" is VASP's smearing width to some people, and an error bar to others.
    """
    size = next(roles[role][0] for role in SIZE_ROLES if role in roles)
    widths, sizes = ({record.cells[i] for record in table.records} for i in (index, size))
    if len(widths) > 1 and len(widths) * len(sizes) < 1.5 * len(table.records):
        roles["smearing"] = (index, "header")
        return
    message = (
        f"{column_name(table, index).capitalize()} may be a smearing width or an uncertainty, and "
        "was not used. Name it with --columns, as smearing, sigma_energy or sigma_pressure."
    )
    notices.append(Notice(code="columns_assumed", message=message))


def _with_unit(
    column: Column, role: str, table: Table, options: TableOptions, notices: list[Notice]
) -> Column:
    dimension, heading = DIMENSIONS[role], column.heading
    stated = find_unit(heading.unit or "", dimension)
    if dimension == "temperature" and not stated:
        return column
    if dimension not in _UNIT_OPTIONS:
        percent = find_unit("%", "ratio") if options.percent and role in SIZE_ROLES else None
        return replace(column, unit=percent or stated or column.unit, unit_from="header")
    where, flag = column_name(table, column.index), unit_option(role)
    if chosen := find_unit(getattr(options, _UNIT_OPTIONS[dimension]) or "", dimension):
        if stated and stated != chosen and simplified(heading.unit or "") != ATOMIC_UNITS:
            message = (
                f"The header gives {where} in {stated.name}, but {flag} made it {chosen.name}. "
                "Drop the option if the header is right."
            )
            notices.append(Notice(code="unit_doubtful", message=message))
        return replace(column, unit=chosen, unit_from="option")
    if heading.unit and not stated and column.role_from != "option":
        raise InputError(
            f"{table.name}: {where} was taken for the {role}, but '{heading.unit}' is no unit of "
            f"that. Name the columns with --columns, or give {flag}."
        )
    doubt = None
    if simplified(heading.unit or "") == ATOMIC_UNITS and dimension in ("energy", "pressure"):
        doubt = "atomic units may be Hartree's or Rydberg's"
    elif not stated and heading.remark and not _is_label(table, heading):
        doubt = f"'{heading.remark}' is not a known unit"
    elif not stated and (mentioned := _unit_in_notes(table, role)):
        doubt = f"the text around the numbers mentions {mentioned.name}"
    if stated:
        column = replace(column, unit=stated, unit_from="header")
    if doubt:
        message = f"The fit took {where} in {column.unit.name}, but {doubt}. Settle it with {flag}."
        notices.append(Notice(code="unit_doubtful", message=message))
    return column


def _is_label(table: Table, heading: Heading) -> bool:
    """Return whether the remark in a heading names a data set.

    A remark that several columns share, as in p(en100) and v(en100), names a data set.
    """
    return sum(other.remark == heading.remark for other in table.headings) > 1


def _unit_in_notes(table: Table, role: str) -> Unit | None:
    dimension = DIMENSIONS[role]
    # After a number, as in "cutoff 40 Ry", a unit belongs to that number.
    lines = [*table.notes[:50], *(h.text.replace("_", " ") for h in table.headings if not h.unit)]
    text = re.sub(r"(?<![\w^*])[\d.]+ *[^\W\d]+", "", "\n".join(lines))
    for word in re.findall(r"(?i)\b(?:bohr|m?ry|ryd|hartree|ha\b|kbar|mev|kj/mol|a\.u)\w*", text):
        if (unit := find_unit(word, dimension)) and unit != default_unit(dimension):
            return unit
    return None


def _with_setting_unit(column: Column, columns: Columns) -> Column:
    """Return a column of cutoffs or widths with the energies' unit, where that applies.

    Codes that give energies in Ry or Ha take their cutoff and smearing in the same.
    """
    if stated := find_unit(column.heading.unit or "", "energy"):
        return replace(column, unit=stated, unit_from="header")
    energy = columns.get("energy") or columns.get("free_energy")
    name = "Ry" if column.heading.name.lower() in _RYDBERG_KEYWORDS else None
    if not name and energy and energy.unit.name in ("Ry", "Ha"):
        name = energy.unit.name
    return replace(column, unit=find_unit(name or "eV", "energy") or column.unit)

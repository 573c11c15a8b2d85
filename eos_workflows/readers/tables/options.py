"""What a user can say about a table, where its header does not."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from eos_workflows.documents.base import Options
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.readers.tables.unit_names import Dimension, find_unit, unit_choices

SKIP = "-"
DIMENSIONS: dict[str, Dimension] = {
    "volume": "volume",
    "lattice": "length",
    "volume_strain": "ratio",
    "linear_strain": "ratio",
    "volume_scale": "ratio",
    "linear_scale": "ratio",
    "energy": "energy",
    "free_energy": "energy",
    "pressure": "pressure",
    "sigma_volume": "volume",
    "sigma_lattice": "length",
    "sigma_energy": "energy",
    "sigma_pressure": "pressure",
    "cutoff": "energy",
    "smearing": "energy",
    "cells": "ratio",
    "atoms": "ratio",
    "temperature": "temperature",
    "sigma_temperature": "temperature",
    "a": "length",
    "b": "length",
    "c": "length",
    "sigma_a": "length",
    "sigma_b": "length",
    "sigma_c": "length",
}
"""Every role that a column can have."""
SIZE_ROLES = list(DIMENSIONS)[:6]
"""The roles that give a row's volume, the most direct first."""
MEASURED_ROLES = ["energy", "free_energy", "pressure"]
AXIS_ROLES = ["a", "b", "c"]
"""Where no column holds the volume, a gives it with the others, and has the role `lattice`."""
SWEEP_ROLES = ["cutoff", "smearing", "cells"]


class NotATable(InputError):
    """Table options were given for something else."""


class TableOptions(Options):
    columns: list[str] | None = None
    """The role of each column, as a list or joined by commas: by position, where "-" skips one,
    or by heading, as in "pressure=P_ruby"."""
    energy_unit: str | None = None
    length_unit: str | None = None
    """Volumes are in its cube."""
    pressure_unit: str | None = None
    percent: bool = False
    """Whether strains are in per cent."""
    atoms: int | None = Field(None, ge=1, le=10**9)
    """Atoms in the cell that the table describes."""
    formula: str | None = None
    lattice: Literal["fcc", "bcc", "sc", "hexagonal", "tetragonal", "orthorhombic"] | None = None
    """Turns lattice parameters into a volume. For cubic ones it is that of the primitive cell."""
    reference: Path | None = None
    """A structure file holding the cell that the table describes, unstrained."""
    where: list[str] = []
    """Conditions that a row must meet: "T=300", "T=290:310", "system=Cu" or "block=2"."""
    isotherm: bool = True
    """Whether rows at several temperatures are refused. If not, they only earn a warning."""
    sheet: str | None = None
    """The worksheet of a workbook."""

    @field_validator("columns", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        entries = [map(str.strip, entry.partition("=")) for entry in value.split(",")]
        return [
            (role.lower().replace("-", "_") if role.strip(SKIP) else SKIP) + sign + heading
            for role, sign, heading in entries
        ]

    @field_validator("columns")
    @classmethod
    def _check_roles(cls, columns: list[str] | None) -> list[str] | None:
        if columns is None:
            return None
        roles = [entry.partition("=")[0] for entry in columns if entry != SKIP]
        if len({"=" in entry for entry in columns}) > 1:
            raise ValueError("name all columns by position, or all as ROLE=HEADING")
        for role in roles:
            if role not in DIMENSIONS:
                hint = did_you_mean(role, DIMENSIONS) or f" Choose from {', '.join(DIMENSIONS)}."
                raise ValueError(f"'{role}' is no kind of column.{hint}")
            if roles.count(role) > 1:
                raise ValueError(f"'{role}' is named twice; skip a column with '{SKIP}'")
        if (len(set(roles) & set(SIZE_ROLES)) or "a" in roles) != 1:
            raise ValueError(f"name exactly one of {', '.join(SIZE_ROLES)}")
        if not set(roles) & set(MEASURED_ROLES):
            raise ValueError("name an energy or a pressure column")
        return columns

    @field_validator("energy_unit", "length_unit", "pressure_unit")
    @classmethod
    def _check_unit(cls, unit: str | None, info: ValidationInfo) -> str | None:
        dimension: Any = str(info.field_name).removesuffix("_unit")
        if unit is not None and not find_unit(unit, dimension):
            raise ValueError(f"'{unit}' is not one of {unit_choices(dimension)}")
        return unit

    @field_validator("where")
    @classmethod
    def _check_conditions(cls, conditions: list[str]) -> list[str]:
        for condition in conditions:
            if not all(condition.partition("=")):
                raise ValueError(f"'{condition}' should look like COLUMN=VALUE")
        return conditions

"""Signs, once a table is fitted, that its columns or units were not what they seemed."""

import numpy as np

from eos_workflows.analysis.result import Result
from eos_workflows.analysis.summary import Notice

_PLAUSIBLE_B0 = (0.5, 650.0)
"""GPa: from below solid neon to well above diamond."""
_LONGEST_LATTICE_PARAMETER = 30.0
"""In Å or bohr."""
_SMALLEST_USUAL_CELL = 7.0
_NARROWEST_USUAL_RANGE = 0.08
_HIGHEST_USUAL_B0_PRIME = 6.3
"""Lattice parameters read as volumes turn B0′ into 3 B0′ − 4, which is more for most solids."""
_SAME_PRESSURE_SCALE = 2.0


def doubts_about(result: Result) -> list[Notice]:
    columns = {column["role"]: column for column in result.source["columns"]}
    notices = []
    volume = columns.get("volume")
    if volume and volume["role_from"] == "assumed" and _like_lattice_parameters(result, volume):
        message = (
            f"Column {volume['number']} was taken for volumes, but its values look like lattice "
            "parameters. If they are, add --lattice fcc, bcc or sc, and check --length-unit and "
            "--energy-unit; if not, say --columns volume,energy."
        )
        notices.append(Notice(code="lattice_or_volume", message=message))
    if result.fit is None:
        if any(column["role_from"] == "assumed" for column in columns.values()) and not notices:
            message = "The columns were assumed. If they are others, name them with --columns."
            notices.append(Notice(code="columns_assumed", message=message))
    elif not _PLAUSIBLE_B0[0] < result.fit.b0 < _PLAUSIBLE_B0[1]:
        message = (
            f"B0 = {result.fit.b0:.3g} GPa is outside the range of ordinary solids. Check "
            "--energy-unit, --length-unit and --pressure-unit, and that volumes and energies "
            "are for the same cell."
        )
        notices.append(Notice(code="implausible_bulk_modulus", message=message))
    if (ratio := _pressure_scale(result)) and not (
        1 / _SAME_PRESSURE_SCALE < ratio < _SAME_PRESSURE_SCALE
    ):
        message = (
            f"The pressures change {ratio:.3g} times as fast with volume as the energies imply. "
            "Check --pressure-unit, --energy-unit and --length-unit, and the pressures' sign."
        )
        notices.append(Notice(code="unit_doubtful", message=message))
    return notices


def _like_lattice_parameters(result: Result, column: dict[str, list[float]]) -> bool:
    low, high = column["range"]
    if high > _LONGEST_LATTICE_PARAMETER:
        return False
    stiffening = result.fit is not None and result.fit.b0_prime > _HIGHEST_USUAL_B0_PRIME
    return high < _SMALLEST_USUAL_CELL or high / low - 1 < _NARROWEST_USUAL_RANGE or stiffening


def _pressure_scale(result: Result) -> float | None:
    """The slope of the given pressures against the fit's; Pulay stress leaves it near 1."""
    pairs = [(p.volume, p.pressure) for p in result.curve_points if p.pressure is not None]
    if result.fit is None or result.fit.e0 is None or len({volume for volume, _ in pairs}) < 3:
        return None
    volumes, pressures = np.array(pairs).T
    return float(np.polyfit(result.fit.curve().pressure(volumes), pressures, 1)[0])

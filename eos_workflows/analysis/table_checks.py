"""Signs, once a table is fitted, that its columns or units were not what they seemed."""

import math
from typing import Any

from eos_workflows.documents.result import ConventionalLattice, Result
from eos_workflows.notices import Notice

_LONGEST_LATTICE_PARAMETER = 30.0
"""In Å or bohr."""
_SMALLEST_USUAL_CELL = 7.0
_NARROWEST_USUAL_RANGE = 0.08
_WIDEST_RANGE_OF_LENGTHS = 0.3
_HIGHEST_USUAL_B0_PRIME = 6.3
"""Lattice parameters read as volumes turn B0′ into 3 B0′ − 4, which is more for most solids."""
_SOFTEST_USUAL_B0 = 5.0
"""GPa. Reading Ry and bohr as eV and Å divides B0 by 92, which takes even diamond below this."""
_UNIT_WARNINGS = {"implausible_b0", "pressure_mismatch"}
_UNIT_ADVICE = " Units are set with --energy-unit, --length-unit and --pressure-unit."


def with_table_checks(result: Result) -> Result:
    """Return a table's result with warnings about the columns and units that were assumed."""
    # Among the input's warnings they outlast a later analysis.
    doubts = [doubt for doubt in _signs_of_misreading(result) if doubt not in result.input_warnings]
    update: dict[str, Any] = {
        "warnings": [*doubts, *map(_with_unit_advice, result.warnings)],
        "input_warnings": [*doubts, *result.input_warnings],
        "status": "warning" if doubts and result.fit else result.status,
    }
    answer, count = result.headline, result.source.get("volumes_in_cube")
    if answer and answer.uncertainty and count:
        a = math.cbrt(count * answer.v0)
        half_width = a * answer.uncertainty.v0 / (3 * answer.v0)
        update["lattice"] = result.lattice or ConventionalLattice(
            a=a, b=a, c=a, alpha=90, beta=90, gamma=90, uncertainty=dict.fromkeys("abc", half_width)
        )
    return result.model_copy(update=update)


def _signs_of_misreading(result: Result) -> list[Notice]:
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
    elif result.fit is None and any(c["role_from"] == "assumed" for c in columns.values()):
        message = "The columns were assumed. If they are others, name them with --columns."
        notices.append(Notice(code="columns_assumed", message=message))
    elif reason := _why_atomic_units(result, columns):
        message = f"Some units were assumed, but {reason}.{_UNIT_ADVICE}"
        notices.append(Notice(code="unit_doubtful", message=message))
    return notices


def _with_unit_advice(notice: Notice) -> Notice:
    """Return a warning about doubtful units with the options that set them added."""
    if notice.code not in _UNIT_WARNINGS:
        return notice
    return Notice(code=notice.code, message=notice.message + _UNIT_ADVICE)


def _why_atomic_units(result: Result, columns: dict[str, dict[str, Any]]) -> str | None:
    size = columns.get("volume") or columns.get("lattice")
    energy = columns.get("energy") or columns.get("free_energy")
    if not energy:
        return None
    size_assumed = size is not None and size["unit_from"] == "assumed"
    if size_assumed and energy["unit"].startswith(("Ry", "Ha")):
        return f"energies in {energy['unit']} often go with lengths in bohr, not Å"
    is_soft = result.fit is not None and result.fit.b0 < _SOFTEST_USUAL_B0
    if is_soft and (size_assumed or energy["unit_from"] == "assumed"):
        return "B0 is as low as it would be if bohr and Ry had been read as Å and eV"
    return None


def _like_lattice_parameters(result: Result, column: dict[str, list[float]]) -> bool:
    low, high = column["range"]
    if high < _SMALLEST_USUAL_CELL:
        return True
    if high > _LONGEST_LATTICE_PARAMETER or high - low > _WIDEST_RANGE_OF_LENGTHS * low:
        return False
    stiffening = result.fit is not None and result.fit.b0_prime > _HIGHEST_USUAL_B0_PRIME
    return high / low - 1 < _NARROWEST_USUAL_RANGE or stiffening

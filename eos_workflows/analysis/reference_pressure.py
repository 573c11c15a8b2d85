"""Curves without a minimum, which are analysed as enthalpies at a reference pressure.

H = E + pV has its minimum at the volume where the pressure is p. So the ordinary analysis of H
gives V, B and their errors at p, and none of it needs to know that the curve is under pressure.
"""

from collections.abc import Sequence

from eos_workflows.documents.point import Point
from eos_workflows.documents.result import EnthalpyFit, Result, Subject

_OF_A_MINIMUM = ("implausible_b0", "minimum_at_edge")
"""B has no upper limit under pressure, and the reference is often one end of the range."""


def reference_pressure_of(points: Sequence[Point], subject: Subject | None) -> float:
    """Return the subject's reference pressure, or zero if the points hold a minimum anyway."""
    if subject is None or not subject.reference_pressure:
        return 0.0
    known = sorted(
        (point.volume, point.energy)
        for point in points
        if point.used and not point.sweep and point.volume and point.energy is not None
    )
    energies = [energy for _, energy in known]
    # Two volumes on either side, as for a minimum that is not at the edge of the range.
    has_minimum = len(energies) > 4 and min(energies[2:-2]) == min(energies)
    return 0.0 if has_minimum else subject.reference_pressure


def as_reported(of_enthalpy: Result, given: Sequence[Point], subject: Subject) -> Result:
    """Return the result with its energies as they were given, and with no V0 or B0."""
    pressure = of_enthalpy.reference_pressure
    fields = {name: getattr(of_enthalpy, name) for name in EnthalpyFit.model_fields}
    blank = {name: Result.model_fields[name].default for name in fields}
    original = {
        point.label: {name: getattr(point, name) for name in Point.SHIFTED} for point in given
    }
    warnings = [notice for notice in of_enthalpy.warnings if notice.code not in _OF_A_MINIMUM]
    update = {
        **blank,
        "warnings": warnings,
        "status": "failed" if of_enthalpy.error else "warning" if warnings else "ok",
        "enthalpy": EnthalpyFit(**fields) if of_enthalpy.fit else None,
        "points": [
            p.model_copy(update=original[p.label]) if p.label in original else p.about(-pressure)
            for p in of_enthalpy.points
        ],
        "curve_points": [point.about(-pressure) for point in of_enthalpy.curve_points],
        "relaxed_cell": subject.relaxed_cell,
        "fixed_shape_points": subject.fixed_shape_points,
    }
    return of_enthalpy.model_copy(update=update)

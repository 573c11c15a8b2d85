"""The static crystal at round pressures across the range that was asked for."""

from collections.abc import Sequence
from math import ceil, floor, log10
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.axes_along_curve import AxesAlongCurve
from eos_workflows.analysis.geometry import lattice_at
from eos_workflows.analysis.static_curve import StaticCurve
from eos_workflows.documents.pressure import PressureState
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice
from eos_workflows.units import GPA_PER_EV_A3
from eos_workflows.wording import some_of

_ROWS = 6
_LATTICE = ("a", "b", "c", "alpha", "beta", "gamma")


def with_pressure_states(result: Result) -> Result:
    """Return a fitted result with `under_pressure`, and with the `axes` of its structures.

    With a reference pressure, the result is still that of the enthalpy.
    """
    if (answer := result.headline) is None or result.thermal_fit:
        return result
    shape = AxesAlongCurve.of(result)
    if shape and not result.axes:
        widths = (answer.uncertainty.v0, answer.uncertainty.b0) if answer.uncertainty else None
        result = result.model_copy(update={"axes": shape.at(answer.v0, answer.b0, widths)})
    if not result.pressures:
        return result
    lowest, highest = covered_pressures(result)
    ends = result.pressures if result.pressures[1:] else (lowest, highest)
    wanted = sorted({*result.pressures, *_round_values(ends[0], ends[-1])})
    states = static_states(result, [each for each in wanted if lowest <= each <= highest], shape)
    notices = []
    if missed := [f"{each:g}" for each in result.pressures if not lowest <= each <= highest]:
        message = (
            f"The curve covers {lowest:.4g} to {highest:.4g} GPa, which leaves out"
            f" {some_of(missed)} GPa. Either calculations failed there, the crystal is not stable"
            " there, or the range in `strain` ends short of it."
        )
        notices.append(Notice(code="range_not_covered", message=message))
    if result.lattice and (changed := [f"{s.pressure:g}" for s in states if not s.lattice]):
        message = (
            f"The crystal changes its space group or cell on the way to {some_of(changed)} GPa, so"
            " no lattice is given there. The curve runs through both structures. Look at the"
            " structures of the points, and compute each phase over its own range of pressure."
        )
        notices.append(Notice(code="structure_not_interpolated", message=message))
    update: dict[str, object] = {"under_pressure": states}
    if notices:
        update |= {"warnings": [*result.warnings, *notices], "status": "warning"}
    return result.model_copy(update=update)


def covered_pressures(result: Result) -> tuple[float, float]:
    """Return the lowest and the highest pressure that the stable, computed volumes reach."""
    result = result.about_reference()
    curve = StaticCurve(result).for_energies
    ends = np.clip(curve.pressure(curve.volume_range), *curve.pressure_limits)
    return float(ends[1] + result.reference_pressure), float(ends[0] + result.reference_pressure)


def _round_values(low: float, high: float) -> list[float]:
    if not high > low:
        return []
    unit = 10.0 ** floor(log10((high - low) / _ROWS))
    step = next(unit * n for n in (1, 2, 5, 10) if (high - low) / (unit * n) <= _ROWS)
    return [round(step * n, 9) for n in range(ceil(low / step), floor(high / step) + 1)]


def static_states(
    result: Result, pressures: Sequence[float], shape: AxesAlongCurve | None = None
) -> list[PressureState]:
    """Return the crystal at these pressures, which the curve must reach."""
    if not pressures:
        return []
    result = result.about_reference()
    curve = StaticCurve(result).for_energies
    excess = np.subtract(pressures, result.reference_pressure)

    def volumes_and_moduli(moved: Any) -> Array:
        at = moved.volume(excess)
        return np.array([at, moved.bulk_modulus(at)])

    (volumes, moduli), _, _, high = curve.propagate(volumes_and_moduli)
    enthalpies = curve.energy(volumes) + excess * volumes / GPA_PER_EV_A3
    lattices = lattice_at(result, volumes)
    states = []
    for row, (pressure, volume, modulus) in enumerate(zip(pressures, volumes, moduli, strict=True)):
        lattice = {} if lattices is None else dict(zip(_LATTICE, lattices[row], strict=True))
        if has_changed := not np.isfinite(list(lattice.values())).all():
            lattice = {}
        widths = None if high is None else (high[0, row] - volume, high[1, row] - modulus)
        uncertainty = dict(zip(("volume", "bulk_modulus"), widths or (), strict=False))
        if widths and lattice:
            uncertainty |= {name: lattice[name] * widths[0] / (3 * volume) for name in "abc"}
        axes = shape.at(volume, modulus, widths) if shape and not has_changed else {}
        # An axis that symmetry ties to a is not listed.
        for name in "abc" if axes and lattice else ():
            axis = axes.get(name, axes.get("a"))
            if axis:
                lattice[name] = axis.length
                uncertainty |= {name: axis.uncertainty["length"]} if widths else {}
        states.append(
            PressureState(
                pressure=pressure,
                volume=volume,
                bulk_modulus=modulus,
                enthalpy=None if result.e0 is None else enthalpies[row],
                lattice=lattice,
                linear_moduli={name: axis.linear_modulus for name, axis in axes.items()},
                uncertainty=uncertainty,
            )
        )
    return states

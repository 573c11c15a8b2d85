"""The quasi-harmonic model of a result, on a grid of temperatures and pressures."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.fitted_thermal_model import FittedModel
from eos_workflows.analysis.geometry import lattice_at
from eos_workflows.analysis.thermal_models import ThermalModel, thermal_model
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import ThermalOptions, ThermalState, ThermalSummary, ZeroPoint
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.properties import debye
from eos_workflows.properties.quasiharmonic import AnyIsotherm, response
from eos_workflows.properties.transitions import enthalpy, stable_volume
from eos_workflows.wording import some_of

_CODE_PREFIX = "thermal_"
_Part = TypeVar("_Part", ThermalState, ZeroPoint)


def with_thermal(
    result: Result, options: ThermalOptions | None = None, *, strict: bool = True
) -> Result:
    """Return a copy of a result with its thermal properties computed afresh.

    Args:
        result: A result that has a curve.
        options: The temperatures (K), the pressures (GPa) and the model of the vibrations. The
            default is the result's own options.
        strict: Whether a model that cannot be built raises an error. Otherwise it gives a warning.

    Returns:
        The copy, whose `thermal.states` are per atom, in Å³, eV, GPa and K.
    """
    options = options or result.options.thermal or ThermalOptions()
    summary, notices = (_solve if strict else thermal_summary)(result, options)
    warnings = [old for old in result.warnings if not old.code.startswith(_CODE_PREFIX)] + notices
    return result.model_copy(
        update={
            "thermal": summary,
            "warnings": warnings,
            "status": "failed" if result.error else "warning" if warnings else "ok",
            "options": result.options.model_copy(update={"thermal": options}),
        }
    )


def thermal_summary(
    result: Result, options: ThermalOptions
) -> tuple[ThermalSummary | None, list[Notice]]:
    """Return the thermal properties and their warnings, or None and the reason as a warning.

    It raises no error for a model that cannot be built, so that the fit survives.
    """
    if not (result.fit or result.enthalpy):
        return None, []
    try:
        return _solve(result, options)
    except InputError as error:
        return None, [Notice(code="thermal_not_computed", message=str(error))]


def model_of(result: Result, options: ThermalOptions) -> ThermalModel:
    """Return the result's fit of measured P-V-T data, or else the model of its vibrations."""
    if result.thermal_fit:
        return FittedModel(result, result.thermal_fit, options)
    return thermal_model(result, options)


def _solve(result: Result, options: ThermalOptions) -> tuple[ThermalSummary, list[Notice]]:
    # For a curve without a minimum, the model is of the enthalpy and knows only excess pressures.
    result, offset = result.about_reference(), result.reference_pressure
    model = model_of(result, options)
    pressures = options.pressures if any(options.pressures) else [offset]
    asked = {pressure - offset: pressure for pressure in pressures}
    states = [state for t in options.temperatures for state in _states(model, t, [*asked])]
    states.sort(key=lambda state: state.pressure)
    summary = ThermalSummary(
        model=model.parameters,
        zero_point=_relabelled(_zero_point(result, model.isotherm(0.0), [*asked]), asked),
        states=_relabelled(_with_lattices(result, states), asked),
    )
    return summary, [*_notices(model, summary), *model.notices(options.temperatures[-1])]


def _relabelled(parts: list[_Part], pressures: Mapping[float, float]) -> list[_Part]:
    return [part.model_copy(update={"pressure": pressures[part.pressure]}) for part in parts]


def _states(model: ThermalModel, temperature: float, pressures: list[float]) -> list[ThermalState]:
    isotherm = model.isotherm(temperature)
    found = response(isotherm, pressures)
    columns, volumes = dict(vars(found)), found.volume
    columns["gamma"] = isotherm.gamma(volumes)
    columns["debye_temperature"] = isotherm.theta(volumes)
    columns["zero_point_energy"] = debye.zero_point_energy(columns["debye_temperature"])
    if model.fit.e0 is not None:
        columns["gibbs_energy"] = enthalpy(isotherm, pressures)
    widths = model.half_widths(temperature, pressures, found)
    # Far beyond the phonons' volumes, a polynomial takes a cold crystal's small heat below zero.
    for name in ("alpha", "c_v", "c_p", "entropy", "b_s", "b_s_from_expansion"):
        columns[name] = np.where((found.c_v < 0) | (found.entropy < 0), np.nan, columns[name])
    states = []
    for row, pressure in enumerate(pressures):
        stable = math.isfinite(volumes[row])
        states.append(
            ThermalState(
                temperature=temperature,
                pressure=pressure,
                stable=stable,
                extrapolated=stable and model.is_extrapolated(volumes[row], temperature),
                uncertainty=_known(widths, row),
                **(_known(columns, row) if stable else {}),
            )
        )
    return states


def _known(columns: Mapping[str, Array], row: int) -> dict[str, Any]:
    return {name: values[row] for name, values in columns.items() if math.isfinite(values[row])}


def _axes(result: Result, volumes: Sequence[float]) -> list[dict[str, float] | None]:
    rows = lattice_at(result, volumes) if len(volumes) else None
    if rows is None:
        return [None] * len(volumes)
    return [
        dict(zip("abc", map(float, row[:3]), strict=True)) if np.isfinite(row).all() else None
        for row in rows
    ]


def _with_lattices(result: Result, states: list[ThermalState]) -> list[ThermalState]:
    volumes = [state.volume for state in states if state.volume]
    lattices = dict(zip(volumes, _axes(result, volumes), strict=True))
    return [s.model_copy(update={"lattice": lattices.get(s.volume or 0)}) for s in states]


def _zero_point(result: Result, cold: AnyIsotherm, pressures: list[float]) -> list[ZeroPoint]:
    if result.thermal_fit:  # measured data do not show the static lattice
        return []
    both = np.array([pressures, stable_volume(cold.static, pressures), cold.volume(pressures)])
    reached, at_rest, moving = both[:, np.isfinite(both).all(axis=0)]
    energies = debye.zero_point_energy(cold.theta(moving))
    moduli = cold.bulk_modulus(moving) - cold.static.bulk_modulus(at_rest)
    before, after = _axes(result, at_rest), _axes(result, moving)
    return [
        ZeroPoint(
            pressure=pressure,
            energy=energies[row],
            volume_change=moving[row] - at_rest[row],
            bulk_modulus_change=moduli[row],
            lattice_change=(
                {axis: end[axis] - start[axis] for axis in "abc"} if start and end else None
            ),
        )
        for row, (pressure, start, end) in enumerate(zip(reached, before, after, strict=True))
    ]


def _notices(model: ThermalModel, summary: ThermalSummary) -> list[Notice]:
    notices, is_measured = [], isinstance(model, FittedModel)
    if where := _where(summary.states, lambda state: not state.stable):
        notices.append(
            Notice(
                code="thermal_unstable",
                message=f"No stable volume exists at {where}: the curve cannot balance the "
                "pressure there. The rest of the grid is kept; the model already overstates the "
                "expansion on the way to this limit.",
            )
        )
    low, high = model.volume_range
    if where := _where(summary.states, lambda s: s.stable and not low <= (s.volume or 0) <= high):
        volumes = [state.volume for state in summary.states if state.volume]
        # Pressures without energies were most likely measured.
        verb = "Add points" if model.fit.e0 is None else "Compute volumes"
        advice = (
            f" {verb} that cover {min(low, *volumes):.4g} to {max(high, *volumes):.4g}"
            f" Å³/atom{model.how_to_widen}."
        )
        notices.append(
            Notice(
                code="thermal_extrapolated",
                message=f"At {where} the volume lies outside the data, which cover {low:.4g} to "
                f"{high:.4g} Å³/atom. The values there are extrapolated, and depend on the choice "
                f"of equation.{'' if is_measured else advice}",
            )
        )
    if model.fit.e0 is None and not is_measured:
        notices.append(
            Notice(
                code="thermal_from_pressures",
                message="The fit is to pressures alone, so there is no Gibbs energy. It is taken "
                "for the static lattice: if the pressures were measured, they already hold heat "
                "and zero-point motion, which are now counted twice.",
            )
        )
    return notices


def _where(states: list[ThermalState], test: Callable[[ThermalState], bool]) -> str:
    """Describe the states that pass the test, as in "800 to 1000 K (0 GPa)"; empty if none does."""
    places = []
    for (pressure, passes), run in groupby(states, lambda state: (state.pressure, test(state))):
        if passes:
            first, *others = (f"{state.temperature:g}" for state in run)
            places.append(f"{' to '.join([first, *others[-1:]])} K ({pressure:g} GPa)")
    return some_of(places, 4)

"""The quasi-harmonic model of a result, on a grid of temperatures and pressures."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from eos_workflows.analysis.geometry import lattice_at
from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.labels import label_of
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import (
    DebyeParameters,
    ThermalOptions,
    ThermalState,
    ThermalSummary,
    ZeroPoint,
)
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice
from eos_workflows.properties import debye
from eos_workflows.properties.quasiharmonic import Isotherm, response
from eos_workflows.properties.transitions import enthalpy, stable_volume
from eos_workflows.wording import some_of

ASSUMED_POISSON = 0.25
_CODE_PREFIX = "thermal_"


def with_thermal(
    result: Result, options: ThermalOptions | None = None, *, strict: bool = True
) -> Result:
    """A copy of the result with `thermal` computed afresh, by default from its own options.

    Where the model cannot be built, that is an error if `strict`, and otherwise a warning.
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
    """For the pipeline: what stands in the way of the model is a warning, and the fit survives."""
    if result.fit is None:
        return None, []
    try:
        return _solve(result, options)
    except InputError as error:
        return None, [Notice(code="thermal_not_computed", message=str(error))]


def fit_per_atom(result: Result) -> FitSummary:
    """The reported fit, which physics beyond the curve needs per atom."""
    if result.fit is None:
        cause = result.error or Notice(code="no_fit", message="")
        raise FitError(cause.code, f"{label_of(result)} has no fit. {cause.message}")
    if result.basis != "atom":
        raise InputError(
            f"{label_of(result)} is given per cell, and this needs values per atom. "
            "Give the number of atoms in the cell with --atoms N when the table is read."
        )
    return result.fit


def debye_parameters(result: Result, options: ThermalOptions) -> DebyeParameters:
    fit = fit_per_atom(result)
    theta, mass, poisson = options.debye_temperature, None, None
    if theta is None:
        mass = options.mass or _mean_mass(result)
        poisson = ASSUMED_POISSON if options.poisson is None else options.poisson
        theta = debye.estimate_debye_temperature(fit.v0, fit.b0, mass, poisson)
    estimated_gamma = debye.estimate_gruneisen(fit.b0_prime, options.gamma_rule)
    return DebyeParameters(
        debye_temperature=theta,
        debye_temperature_source="given" if poisson is None else "estimated",
        gamma=estimated_gamma if options.gamma is None else options.gamma,
        gamma_source=options.gamma_rule if options.gamma is None else "given",
        q=options.q,
        poisson=poisson,
        poisson_source=(
            None if poisson is None else "assumed" if options.poisson is None else "given"
        ),
        mass=mass,
    )


def isotherms(
    fit: FitSummary, model: DebyeParameters, temperatures: Sequence[float]
) -> list[Isotherm]:
    curve = fit.curve()
    return [Isotherm(curve, t, model.debye_temperature, model.gamma, model.q) for t in temperatures]


def is_extrapolated(fit: FitSummary, volume: float) -> bool:
    return not fit.volume_range[0] <= volume <= fit.volume_range[1]


def _mean_mass(result: Result) -> float:
    from ase.data import atomic_masses, atomic_numbers

    # ASE numbers its placeholder "X" zero and gives it a mass.
    if not result.composition or not all(map(atomic_numbers.get, result.composition)):
        raise InputError(
            f"The Debye temperature of {label_of(result)} cannot be estimated without the masses "
            "of its atoms. Give --formula, --mass (the mean atomic mass) or --debye-temperature."
        )
    masses = [atomic_masses[atomic_numbers[element]] for element in result.composition]
    return float(np.average(masses, weights=list(result.composition.values())))


def _solve(result: Result, options: ThermalOptions) -> tuple[ThermalSummary, list[Notice]]:
    model = debye_parameters(result, options)
    fit = fit_per_atom(result)
    cold, *warm = isotherms(fit, model, [0.0, *options.temperatures])
    states = [state for isotherm in warm for state in _states(fit, isotherm, options.pressures)]
    states.sort(key=lambda state: state.pressure)
    summary = ThermalSummary(
        model=model,
        zero_point=_zero_point(result, cold, options.pressures),
        states=_with_lattices(result, states),
    )
    return summary, _notices(fit, summary)


def _states(fit: FitSummary, isotherm: Isotherm, pressures: list[float]) -> list[ThermalState]:
    columns = dict(vars(response(isotherm, pressures)))
    volumes = columns["volume"]
    columns["gamma"] = isotherm.gamma(volumes)
    columns["debye_temperature"] = isotherm.theta(volumes)
    columns["zero_point_energy"] = debye.zero_point_energy(columns["debye_temperature"])
    if fit.e0 is not None:
        columns["gibbs_energy"] = enthalpy(isotherm, pressures)
    states = []
    for row, pressure in enumerate(pressures):
        stable = math.isfinite(volumes[row])
        values = {name: column[row] for name, column in columns.items()} if stable else {}
        states.append(
            ThermalState(
                temperature=isotherm.temperature,
                pressure=pressure,
                stable=stable,
                extrapolated=stable and is_extrapolated(fit, volumes[row]),
                **{name: value for name, value in values.items() if math.isfinite(value)},
            )
        )
    return states


def _axes(result: Result, volumes: Sequence[float]) -> list[dict[str, float]] | None:
    rows = lattice_at(result, volumes) if len(volumes) else None
    if rows is None:
        return None
    return [dict(zip("abc", map(float, row[:3]), strict=True)) for row in rows]


def _with_lattices(result: Result, states: list[ThermalState]) -> list[ThermalState]:
    volumes = [state.volume for state in states if state.volume]
    lattices = dict(zip(volumes, _axes(result, volumes) or [], strict=False))
    return [s.model_copy(update={"lattice": lattices.get(s.volume or 0)}) for s in states]


def _zero_point(result: Result, cold: Isotherm, pressures: list[float]) -> list[ZeroPoint]:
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
                {axis: after[row][axis] - before[row][axis] for axis in "abc"}
                if before and after
                else None
            ),
        )
        for row, pressure in enumerate(reached)
    ]


def _notices(fit: FitSummary, summary: ThermalSummary) -> list[Notice]:
    notices = []
    if where := _where(summary.states, lambda state: not state.stable):
        notices.append(
            Notice(
                code="thermal_unstable",
                message=f"No stable volume exists at {where}: the curve cannot balance the "
                "pressure there. The rest of the grid is kept; the model already overstates the "
                "expansion on the way to this limit.",
            )
        )
    if where := _where(summary.states, lambda state: state.extrapolated):
        volumes = [state.volume for state in summary.states if state.volume]
        low, high = fit.volume_range
        notices.append(
            Notice(
                code="thermal_extrapolated",
                message=f"The volume leaves the computed {low:.4g} to {high:.4g} Å³/atom at "
                f"{where}, where the numbers depend on the form. Compute volumes that cover "
                f"{min(low, *volumes):.4g} to {max(high, *volumes):.4g} Å³/atom.",
            )
        )
    if fit.e0 is None:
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
    """The states that pass the test, such as "800 to 1000 K (0 GPa)"; empty if none does."""
    places = []
    for (pressure, passes), run in groupby(states, lambda state: (state.pressure, test(state))):
        if passes:
            first, *others = (f"{state.temperature:g}" for state in run)
            places.append(f"{' to '.join([first, *others[-1:]])} K ({pressure:g} GPa)")
    return some_of(places, 4)

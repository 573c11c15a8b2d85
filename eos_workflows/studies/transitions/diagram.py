"""Phases of one composition set against each other: which is stable, and where that changes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eos_workflows.analysis.coverage import origin_of
from eos_workflows.analysis.pipeline import analyse_again
from eos_workflows.analysis.static_curve import StaticCurve
from eos_workflows.analysis.thermal_models import ThermalModel, fit_per_atom, thermal_model
from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.labels import unique_labels
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.eos import UncertainCurve
from eos_workflows.eos.estimated_curve import EstimatedCurve
from eos_workflows.eos.shifted_curve import ShiftedCurve
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.notices import Notice
from eos_workflows.properties.transitions import AnyPhase, Crossing, enthalpy, stable_phases
from eos_workflows.studies.transitions.documents import (
    Phase,
    PhaseDiagram,
    PhaseSequence,
    StableRange,
    Transition,
)
from eos_workflows.studies.transitions.phase_checks import check_models, check_phases
from eos_workflows.studies.transitions.uncertainty import energy_gap_errors
from eos_workflows.units import GPA_PER_EV_A3

MAX_TEMPERATURES = 200
# The default search goes on to this fraction of the smallest fitted volume, so that a crossing
# beyond the data is flagged and not missed.
_BEYOND_THE_DATA = 0.85
_ENTHALPY_SAMPLES = 201


@dataclass(frozen=True)
class _Phase:
    name: str
    result: Result
    """For a curve without a minimum, that of its enthalpy, like `fit` and `static`."""
    fit: FitSummary
    model: ThermalModel | None = None

    @cached_property
    def static(self) -> UncertainCurve | EstimatedCurve:
        return StaticCurve(self.result).for_energies

    def volume_range(self, temperature: float | None) -> tuple[float, float]:
        if self.model is None or temperature is None:
            return self.static.volume_range
        return self.model.volume_range

    def curve(self, temperature: float | None = None) -> AnyPhase:
        curve: AnyPhase = self.static
        if self.model and temperature is not None:
            curve = replace(self.model.isotherm(temperature), static=self.static)
        pressure = self.result.reference_pressure
        return ShiftedCurve(curve, pressure) if pressure else curve


def phase_diagram(
    results: Iterable[Result],
    *,
    min_pressure: float | None = None,
    max_pressure: float | None = None,
    temperatures: Sequence[float] = (),
    thermal: ThermalOptions | Mapping[str, ThermalOptions] | None = None,
) -> PhaseDiagram:
    """Find which phase is stable at each pressure, and the transitions between them.

    Args:
        results: A result for each phase. All must have the same composition.
        min_pressure: The lowest pressure to search, in GPa. The default follows the data.
        max_pressure: The highest pressure to search, in GPa. The default follows the data.
        temperatures: The temperatures in K at which to repeat the search.
        thermal: The thermal model of every phase, or a dictionary of models by the phase's name. A
            phase for which nothing is given keeps the options that it was stored with.

    Returns:
        The diagram. `static.transitions` lists the transitions of the static lattice, in GPa.
    """
    results = list(map(_even_without_minimum, results))
    if len(results) < 2:
        raise InputError(f"A transition needs two or more phases, but {len(results)} was found.")
    if len(temperatures) > MAX_TEMPERATURES:
        raise InputError(f"A boundary takes at most {MAX_TEMPERATURES} temperatures.")
    names = unique_labels(results)
    fitted = [result.about_reference() for result in results]
    phases = [_Phase(n, r, fit_per_atom(r)) for n, r in zip(names, fitted, strict=True)]
    warnings = check_phases(dict(zip(names, results, strict=True)))
    low, high = _search_range(phases, min_pressure, max_pressure)
    static = _sequence(phases, low, high, None)

    options = _options_by_phase(phases, thermal)
    if len(temperatures):
        models = {p.name: thermal_model(p.result, options[p.name]) for p in phases}
        phases = [replace(phase, model=models[phase.name]) for phase in phases]
        warnings += check_models(models, max(temperatures))
    boundary = [_sequence(phases, low, high, t) for t in sorted(set(map(float, temperatures)))]

    drawn = high
    if max_pressure is None and static.transitions:
        computed = max(_computed_pressures(phase)[1] for phase in phases)
        drawn = min(high, max(computed, low + 1.2 * (static.transitions[-1].pressure - low)))
    pressures = np.linspace(low, drawn, _ENTHALPY_SAMPLES)
    return PhaseDiagram(
        formula=next((result.formula for result in results if result.formula), None),
        phases=[_describe(phase, pressures) for phase in phases],
        searched=(low, high),
        pressures=pressures.tolist(),
        static=static,
        boundary=boundary,
        warnings=warnings + _notices(phases, [static, *boundary], low, high),
    )


def _even_without_minimum(result: Result) -> Result:
    """Analyse files that hold only compressed volumes about the pressure in their middle."""
    if not (result.error and result.error.code == "no_minimum"):
        return result
    known = {p.volume: p.energy for p in result.points if p.used and p.volume and not p.sweep}
    volumes = np.array(sorted(known))
    slopes = np.diff(np.array([known[volume] for volume in volumes], float)) / np.diff(volumes)
    if not (len(slopes) and (slopes < 0).all()):
        return result
    pressure = float(f"{-GPA_PER_EV_A3 * np.median(slopes):.3g}")
    again = analyse_again(result.model_copy(update={"reference_pressure": pressure}))
    return again if again.enthalpy else result


def _options_by_phase(
    phases: list[_Phase], thermal: ThermalOptions | Mapping[str, ThermalOptions] | None
) -> dict[str, ThermalOptions]:
    options = {phase.name: phase.result.options.thermal or ThermalOptions() for phase in phases}
    given = (
        dict.fromkeys(options, thermal) if isinstance(thermal, ThermalOptions) else thermal or {}
    )
    for name in given.keys() - options.keys():
        raise InputError(f"No phase is called '{name}'.{did_you_mean(name, options)}")
    return {**options, **given}


def _computed_pressures(phase: _Phase) -> tuple[float, float]:
    pressures = phase.curve().pressure(np.linspace(*phase.static.volume_range))
    return float(pressures.min()), float(pressures.max())


def _search_range(
    phases: list[_Phase], low: float | None, high: float | None
) -> tuple[float, float]:
    """Return the pressures between which to look for transitions.

    From the tension that all phases were computed at, to beyond the highest compression.
    """
    if low is None:
        lowest = [_computed_pressures(phase)[0] for phase in phases]
        low = max(min(0.0, max(lowest)), min(lowest))
        # Towards zero, onto a round number that all the data still cover.
        low = math.ceil(10 * low) / 10
    if high is None:
        reach = []
        for phase in phases:
            smallest = _BEYOND_THE_DATA * min(phase.static.volume_range[0], phase.fit.v0)
            reach.append(phase.curve().pressure(np.linspace(smallest, phase.fit.v0)).max())
        high = float(f"{max(reach):.2g}")
    return low, high


def _describe(phase: _Phase, pressures: np.ndarray) -> Phase:
    group = phase.result.space_group
    at_minimum = () if phase.result.reference_pressure else ("v0", "e0", "b0", "b0_prime")
    return Phase(
        name=phase.name,
        id=phase.result.id,
        space_group=group.symbol if group else None,
        form=phase.fit.form,
        origin=origin_of(phase.result.points),
        **{name: getattr(phase.result.headline, name) for name in at_minimum},
        computed_pressures=_computed_pressures(phase),
        model=phase.model.parameters if phase.model else None,
        enthalpies=[
            value if math.isfinite(value) else None
            for value in enthalpy(phase.curve(), pressures).tolist()
        ],
    )


def _sequence(
    phases: list[_Phase], low: float, high: float, temperature: float | None
) -> PhaseSequence:
    curves = [phase.curve(temperature) for phase in phases]
    found = stable_phases(curves, low, high)
    return PhaseSequence(
        temperature=temperature,
        stable=[StableRange(phase=phases[i].name, low=a, high=b) for i, a, b in found.ranges],
        transitions=[_transition(phases, temperature, crossing) for crossing in found.crossings],
    )


def _transition(phases: list[_Phase], temperature: float | None, crossing: Crossing) -> Transition:
    sides = (
        (phases[crossing.before], crossing.volume_before),
        (phases[crossing.after], crossing.volume_after),
    )
    jump = crossing.volume_after - crossing.volume_before
    # To first order an error in the curves moves the crossing by δ(ΔE)/ΔV, at fixed volumes.
    errors = energy_gap_errors([(p.result, p.static, v) for p, v in sides]) if jump else {}
    if jump and temperature is not None:
        widths = [p.model.free_energy_half_width(temperature, v) for p, v in sides if p.model]
        errors |= {"phonons": math.hypot(*widths)} if any(widths) else {}
    parts = {source: GPA_PER_EV_A3 * error / abs(jump) for source, error in errors.items()}
    slope = None
    if jump and temperature is not None:
        before, after = (p.model.isotherm(temperature).entropy(v) for p, v in sides if p.model)
        slope = GPA_PER_EV_A3 * float(after - before) / jump + 0.0
    return Transition(
        from_phase=sides[0][0].name,
        to_phase=sides[1][0].name,
        pressure=crossing.pressure,
        uncertainty=math.hypot(*parts.values()) if "statistical" in parts else None,
        uncertainty_parts=parts,
        volume_from=crossing.volume_before,
        volume_to=crossing.volume_after,
        volume_jump=jump,
        extrapolated=any(_is_outside(p.volume_range(temperature), v) for p, v in sides),
        clapeyron_slope=slope,
    )


def _is_outside(limits: tuple[float, float], volume: float) -> bool:
    return not limits[0] <= volume <= limits[1]


def _notices(
    phases: list[_Phase], sequences: list[PhaseSequence], low: float, high: float
) -> list[Notice]:
    notices = []
    by_name = {phase.name: phase for phase in phases}
    needed: dict[tuple[str, tuple[float, float]], list[float]] = {}
    for sequence in sequences:
        for change in sequence.transitions:
            sides = (change.from_phase, change.volume_from), (change.to_phase, change.volume_to)
            for name, volume in sides:
                if _is_outside(limits := by_name[name].volume_range(sequence.temperature), volume):
                    needed.setdefault((name, limits), []).append(volume)
    for (name, (smallest, largest)), volumes in needed.items():
        furthest = max(volumes, key=lambda volume: max(smallest - volume, volume - largest))
        notices.append(
            Notice(
                code="transition_extrapolated",
                message=f"A crossing needs {name} at {furthest:.4g} Å³/atom, outside its computed "
                f"{smallest:.4g} to {largest:.4g}. Compute that volume before trusting it.",
            )
        )
    if broken := [s.temperature for s in sequences if not _unbroken(s, low, high)]:
        where = ", ".join("the static lattice" if t is None else f"{t:g} K" for t in broken)
        notices.append(
            Notice(
                code="phase_without_volume",
                message=f"For {where}, the lowest phase has no stable volume over part of "
                f"{low:g} to {high:g} GPa. Where its curve ends is no transition, and none is "
                "listed there. Narrow the range, or compute more volumes.",
            )
        )
    return notices


def _unbroken(sequence: PhaseSequence, low: float, high: float) -> bool:
    """Return whether the whole range is covered, and every change of phase is a crossing."""
    stable = sequence.stable
    if len(stable) != len(sequence.transitions) + 1:
        return False
    return stable[0].low == low and stable[-1].high == high

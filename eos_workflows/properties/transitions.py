"""Which phase is stable at each pressure: the one with the lowest E + PV per atom."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.eos import AnyCurve
from eos_workflows.eos.shifted_curve import ShiftedCurve
from eos_workflows.errors import InputError
from eos_workflows.properties.quasiharmonic import AnyIsotherm
from eos_workflows.units import GPA_PER_EV_A3

# A step in which the lowest phase changes is divided again, so that a phase which is stable only
# in a narrow window is found. Two passes leave a bracket that a straight line crosses exactly.
_DIVISIONS = 512
_PASSES = 2
# Enthalpies closer than this (eV) are equal, so two copies of one curve do not cross by rounding.
_TIE = 1e-9

AnyPhase = AnyCurve | AnyIsotherm | ShiftedCurve


@dataclass(frozen=True)
class Crossing:
    """With rising pressure, phase `before` gives way to `after` (indices into the phases)."""

    before: int
    after: int
    pressure: float
    volume_before: float
    volume_after: float


@dataclass(frozen=True)
class Stability:
    ranges: list[tuple[int, float, float]]
    """The phase, and the pressures between which it is the lowest."""
    crossings: list[Crossing]
    """Two ranges meet without a crossing where a phase ceases to have a stable volume."""


def stable_volume(phase: AnyPhase, pressure: ArrayLike) -> Array:
    """Return the volume at each pressure; NaN where there is none."""
    if isinstance(phase, AnyIsotherm):
        return phase.volume(pressure)
    if isinstance(phase, ShiftedCurve):
        return stable_volume(phase.enthalpy, np.subtract(pressure, phase.reference_pressure))
    reached = np.clip(pressure, *phase.pressure_limits)
    return np.where(reached == pressure, phase.volume(reached), np.nan)


def enthalpy(phase: AnyPhase, pressure: ArrayLike) -> Array:
    """Return E + PV in eV, which for an isotherm is the Gibbs energy; NaN where no volume is
    stable.
    """
    volume = stable_volume(phase, pressure)
    return phase.energy(volume) + np.multiply(pressure, volume) / GPA_PER_EV_A3


def stable_phases(phases: Sequence[AnyPhase], low: float, high: float) -> Stability:
    """Return the sequence of stable phases between two pressures, all phases per atom."""
    if not -np.inf < low < high < np.inf:
        raise InputError(f"The pressures from {low:g} to {high:g} GPa are not a range.")
    changes = _changes(phases, low, high, _PASSES)
    first = int(_lowest(_enthalpies(phases, np.array([low])))[0])
    winners = [first, *(change.after for change in changes)]
    edges = pairwise([low, *(change.pressure for change in changes), high])
    return Stability(
        ranges=[(phase, *edge) for phase, edge in zip(winners, edges, strict=True) if phase >= 0],
        crossings=[c for c in changes if np.isfinite(c.volume_before + c.volume_after)],
    )


def _enthalpies(phases: Sequence[AnyPhase], pressures: Array) -> Array:
    return np.array([enthalpy(phase, pressures) for phase in phases])


def _lowest(enthalpies: Array) -> np.ndarray:
    """Return the index of the lowest phase at each pressure; −1 where no phase exists."""
    finite = np.where(np.isnan(enthalpies), np.inf, enthalpies)
    least = finite.min(axis=0)
    return np.where(np.isfinite(least), np.argmax(finite <= least + _TIE, axis=0), -1)


def _changes(phases: Sequence[AnyPhase], low: float, high: float, passes: int) -> list[Crossing]:
    """Return every change of the lowest phase; its volumes are NaN where it is no true crossing."""
    pressures = np.linspace(low, high, _DIVISIONS + 1)
    enthalpies = _enthalpies(phases, pressures)
    lowest = _lowest(enthalpies)
    changes = []
    for step in np.flatnonzero(np.diff(lowest)):
        start, end = map(float, pressures[step : step + 2])
        if passes > 1:
            changes += _changes(phases, start, end, passes - 1)
            continue
        before, after = map(int, lowest[step : step + 2])
        gap = (enthalpies[after] - enthalpies[before])[step : step + 2]
        if min(before, after) < 0 or np.isnan(gap).any() or gap[0] == gap[1]:
            changes.append(Crossing(before, after, (start + end) / 2, np.nan, np.nan))
            continue
        pressure = start + (end - start) * float(np.clip(gap[0] / (gap[0] - gap[1]), 0, 1))
        volumes = (float(stable_volume(phases[index], pressure)) for index in (before, after))
        changes.append(Crossing(before, after, pressure, *volumes))
    return changes

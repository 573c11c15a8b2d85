"""The trend of a sweep: the law by which its cutoff, smearing or cell size can be extrapolated."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import (
    ENERGY,
    FREE_ENERGY,
    PRESSURE,
    quantities,
    with_quantities,
)
from eos_workflows.analysis.sweeps.grouping import Row
from eos_workflows.analysis.sweeps.settings import CUTOFF, SMEARING, SUPERCELL, Level
from eos_workflows.analysis.sweeps.sweep import Sweep
from eos_workflows.corrections import (
    Extrapolation,
    extrapolate_cutoff,
    extrapolate_size,
    extrapolate_smearing,
    smearing_powers,
)
from eos_workflows.documents.corrections import CorrectionOptions
from eos_workflows.errors import FitError
from eos_workflows.units import GPA_PER_EV_A3

# An unnamed scheme is taken to go as σ² unless other powers fit this many times better.
OTHER_POWERS_GAIN = 3


ErrorFunction = Callable[[ArrayLike, ArrayLike], Array]


@dataclass(frozen=True)
class Trend:
    """An extrapolation on the volumes of a sweep, and in the units of its setting."""

    sweep: Sweep
    extrapolation: Extrapolation
    fit_pressures: Callable[[], ErrorFunction]
    """Returns the error of the pressures. Most trends are only tested, and never need it."""
    units_per_value: float = 1

    @property
    def limit(self) -> Array:
        return self.sweep.spread_out(self.extrapolation.volumes, self.extrapolation.limit)

    @property
    def spread(self) -> list[Array]:
        found = self.extrapolation
        return [self.sweep.spread_out(found.volumes, row) for row in found.spread]

    def predict(self, value: float) -> Array:
        found = self.extrapolation
        return self.sweep.spread_out(found.volumes, found.predict(value * self.units_per_value))

    def removed_from(self, level: Level, row: Row) -> Row:
        """Return the runs of a row without the error that the trend gives their setting."""
        sweep = self.sweep
        value = sweep.setting.value(level) * self.units_per_value
        if not value or (sweep.setting is SMEARING and level.scheme != sweep.best.settings.scheme):
            return row
        volumes, data = np.array(list(row)), quantities(list(row.values()))
        if sweep.modelled == FREE_ENERGY:
            data[ENERGY] = data[FREE_ENERGY]
        if sweep.modelled != PRESSURE:
            data[[ENERGY, FREE_ENERGY]] -= self.extrapolation.error(volumes, value)
        data[PRESSURE] -= self._pressure_error(volumes, value)
        return {v: with_quantities(row[v], each) for v, each in zip(row, data.T, strict=True)}

    @cached_property
    def _pressure_error(self) -> ErrorFunction:
        try:
            return self.fit_pressures()
        except FitError:
            return lambda *_: np.array(np.nan)


Extrapolator = Callable[[Sweep], Trend]


def extrapolator(sweep: Sweep, options: CorrectionOptions) -> Extrapolator | None:
    """Return a function that fits the convergence law to any part of this sweep.

    It is None for k-points, which follow no law.
    """
    if sweep.setting is CUTOFF:
        return _cutoff_model
    if sweep.setting is SMEARING:
        powers = _powers(sweep, options)
        return lambda part: _smearing_model(part, powers)
    if sweep.setting is SUPERCELL:
        return lambda part: _size_model(part, options)
    return None


def _cutoff_model(sweep: Sweep) -> Trend:
    found = extrapolate_cutoff(*sweep.table(sweep.modelled))
    # The Pulay stress of a power law falls with the same power.
    power = found.parameters["exponent"]
    return Trend(sweep, found, lambda: extrapolate_cutoff(*sweep.table(PRESSURE), power).error)


def _smearing_model(sweep: Sweep, powers: tuple[int, int]) -> Trend:
    found = extrapolate_smearing(*sweep.table(sweep.modelled), powers)
    return Trend(sweep, found, lambda: extrapolate_smearing(*sweep.table(PRESSURE), powers).error)


def _powers(sweep: Sweep, options: CorrectionOptions) -> tuple[int, int]:
    run = sweep.best.example.settings
    scheme = run.smearing_scheme or options.smearing_scheme
    if scheme not in (None, "tetrahedron"):
        return smearing_powers(str(scheme), 1 if run.smearing_order is None else run.smearing_order)

    def miss(powers: tuple[int, int]) -> float:
        """Return the rms by which a model of the wider widths misses the narrowest one."""
        narrowest = sweep.curves[-1]
        predicted = _smearing_model(sweep.only(sweep.curves[:-1]), powers).predict(narrowest.value)
        return float(np.sqrt(np.nanmean((predicted - narrowest.data[sweep.modelled]) ** 2)))

    usual, *others = map(smearing_powers, ("gaussian", "cold", "methfessel_paxton"))
    if len(sweep.curves) > 2:
        with suppress(FitError):
            other = min(others, key=miss)
            if OTHER_POWERS_GAIN * miss(other) < miss(usual):
                return other
    return usual


def _size_model(sweep: Sweep, options: CorrectionOptions) -> Trend:
    if sweep.modelled == PRESSURE:
        raise FitError("no_energies", "The model is for energies, and only pressures are fitted.")
    smallest = sweep.levels[0]
    atoms_per_cell = (smallest.example.natoms or smallest.value) / smallest.value
    volumes, cells, energies = sweep.table(ENERGY)
    sigmas = np.array(
        [
            [(v in level.row and level.row[v].sigma_energy) or np.nan for v in volumes]
            for level in sweep.levels
        ]
    )
    weighted = bool(np.isfinite(sigmas[np.isfinite(energies)]).all())
    found = extrapolate_size(
        volumes,
        cells * atoms_per_cell,
        energies,
        options.dielectric_constant,
        sigmas if weighted else None,
    )

    def pressure_error(volumes: ArrayLike, size: ArrayLike) -> Array:
        step = 1e-4 * np.asarray(volumes)
        ahead, behind = (found.error(volumes + shift, size) for shift in (step, -step))
        return GPA_PER_EV_A3 * (behind - ahead) / (2 * step)

    return Trend(sweep, found, lambda: pressure_error, atoms_per_cell)

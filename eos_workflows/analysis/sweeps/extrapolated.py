"""Apply the pure extrapolations to a sweep, with what its points say about themselves."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import ENERGY, FREE_ENERGY, PRESSURE
from eos_workflows.analysis.sweeps.settings import CUTOFF, SMEARING, SUPERCELL
from eos_workflows.analysis.sweeps.sweep import Level, Sweep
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


@dataclass(frozen=True)
class ExtrapolatedSweep:
    """An extrapolation on the volumes of a sweep, and in the units of its setting."""

    sweep: Sweep
    extrapolation: Extrapolation
    pressures: Callable[[], Array]
    """Computes the converged pressures; most models are only tested, and never need them."""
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

    def sources(self) -> list[Level | None]:
        """At each volume, the level whose run the limit rests on."""
        found = self.extrapolation
        levels = {level.value * self.units_per_value: level for level in self.sweep.levels}
        return [levels.get(value) for value in self.sweep.spread_out(found.volumes, found.source)]

    def corrected(self) -> Array:
        """Energy, free energy and pressure in the limit."""
        data = np.full((3, len(self.sweep.volumes)), np.nan)
        for column, level in enumerate(self.sources()):
            if level is not None:
                data[:, column] = level.data[:, column]
        if self.sweep.modelled == PRESSURE:
            data[PRESSURE] = self.limit
            return data
        entropy_term = data[FREE_ENERGY] - data[ENERGY]
        data[ENERGY] = self.limit
        data[FREE_ENERGY] = self.limit + (self.sweep.setting is not SMEARING) * entropy_term
        data[PRESSURE] = np.nan
        with suppress(FitError):
            data[PRESSURE] = self.pressures()
        return data


Extrapolator = Callable[[Sweep], ExtrapolatedSweep]


def extrapolator(sweep: Sweep, options: CorrectionOptions) -> Extrapolator | None:
    """What fits the model to any part of this sweep; None for k-points, which follow none."""
    if sweep.setting is CUTOFF:
        return _cutoff_model
    if sweep.setting is SMEARING:
        powers = _powers(sweep, options)
        return lambda part: _smearing_model(part, powers)
    if sweep.setting is SUPERCELL:
        return lambda part: _size_model(part, options)
    return None


def _cutoff_model(sweep: Sweep) -> ExtrapolatedSweep:
    found = extrapolate_cutoff(*sweep.table(sweep.modelled))

    def pressures() -> Array:
        # The Pulay stress of a power law falls with the same power.
        limit = extrapolate_cutoff(*sweep.table(PRESSURE), found.parameters["exponent"])
        return sweep.spread_out(limit.volumes, limit.limit)

    return ExtrapolatedSweep(sweep, found, pressures)


def _smearing_model(sweep: Sweep, powers: tuple[int, int]) -> ExtrapolatedSweep:
    def pressures() -> Array:
        limit = extrapolate_smearing(*sweep.table(PRESSURE), powers)
        return sweep.spread_out(limit.volumes, limit.limit)

    return ExtrapolatedSweep(
        sweep, extrapolate_smearing(*sweep.table(sweep.modelled), powers), pressures
    )


def _powers(sweep: Sweep, options: CorrectionOptions) -> tuple[int, int]:
    run = sweep.best.example.settings
    scheme = run.smearing_scheme or options.smearing_scheme
    if scheme not in (None, "tetrahedron"):
        return smearing_powers(str(scheme), 1 if run.smearing_order is None else run.smearing_order)

    def miss(powers: tuple[int, int]) -> float:
        """By how much the wider widths miss the narrowest."""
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


def _size_model(sweep: Sweep, options: CorrectionOptions) -> ExtrapolatedSweep:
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

    def pressures() -> Array:
        step = 1e-4 * found.volumes
        ahead, behind = (found.error(found.volumes + s, found.source) for s in (step, -step))
        slope = sweep.spread_out(found.volumes, (ahead - behind) / (2 * step))
        raw = [
            np.nan if level is None else level.data[PRESSURE, column]
            for column, level in enumerate(model.sources())
        ]
        return raw + GPA_PER_EV_A3 * slope

    model = ExtrapolatedSweep(sweep, found, pressures, atoms_per_cell)
    return model

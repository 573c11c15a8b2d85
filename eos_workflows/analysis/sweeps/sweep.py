"""One sweep: a curve for each value of a setting."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import (
    ENERGY,
    FREE_ENERGY,
    PRESSURE,
    Fitter,
    optional,
    quantities,
)
from eos_workflows.analysis.sweeps.grouping import MIN_VOLUMES, Row, SweepGroups, is_full
from eos_workflows.analysis.sweeps.settings import SMEARING, Level, Setting
from eos_workflows.documents.corrections import SweepStep
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.point import Point


@dataclass(frozen=True)
class Series:
    """The runs at one value of the setting."""

    settings: Level
    value: float
    label: str
    row: Row
    data: Array
    """Energy, free energy and pressure at each of the sweep's volumes."""

    @property
    def example(self) -> Point:
        return next(iter(self.row.values()))


@dataclass(frozen=True)
class Sweep:
    setting: Setting
    volumes: Array
    levels: list[Series]
    """Best converged last."""
    fit_options: FitOptions

    @classmethod
    def of(cls, setting: Setting, groups: SweepGroups, fit_options: FitOptions) -> "Sweep":
        line = groups.line(setting)
        volumes = np.array(sorted(set().union(*line.values())), dtype=float)
        series = [
            Series(
                level,
                setting.value(level),
                setting.label(level),
                row,
                quantities([row.get(volume) for volume in volumes]),
            )
            for level, row in line.items()
        ]
        return cls(setting, volumes, series, fit_options)

    @cached_property
    def reported(self) -> int:
        """The quantity that a raw curve is fitted to."""
        has_energy = any(np.isfinite(level.data[ENERGY]).any() for level in self.levels)
        return ENERGY if has_energy and self.fit_options.data != "pressure" else PRESSURE

    @cached_property
    def modelled(self) -> int:
        """The quantity that is extrapolated: for smearing not E(σ→0), which is so already."""
        points = [point for level in self.levels for point in level.row.values()]
        has_free_energy = all(point.free_energy is not None for point in points)
        if self.setting is SMEARING and self.reported == ENERGY and has_free_energy:
            return FREE_ENERGY
        return self.reported

    @cached_property
    def fitter(self) -> Fitter:
        return Fitter(self.volumes, self.fit_options, self.reported == PRESSURE)

    @cached_property
    def best(self) -> Series:
        """The best-converged level that has enough of the volumes to stand for the curve."""
        fullest = max(len(level.row) for level in self.levels)
        return next(level for level in reversed(self.levels) if is_full(level.row, fullest))

    @cached_property
    def curves(self) -> list[Series]:
        """The levels that have volumes enough for a fit."""
        return [level for level in self.levels if len(level.row) >= MIN_VOLUMES]

    @cached_property
    def column(self) -> int:
        """The volume at which most levels can be compared, nearest the middle."""
        counts = np.isfinite([level.data[self.reported] for level in self.levels]).sum(axis=0)
        return int(np.lexsort((np.abs(self.volumes - np.median(self.volumes)), -counts))[0])

    @property
    def advice(self) -> str:
        return self.setting.advice(self.levels[-1].settings)

    def only(self, levels: list[Series]) -> "Sweep":
        return replace(self, levels=levels)

    def table(self, quantity: int) -> tuple[Array, Array, Array]:
        """Return the volumes, settings and values of a quantity, with one row for each level."""
        settings = np.array([[level.value] for level in self.levels], dtype=float)
        return self.volumes, settings, np.array([level.data[quantity] for level in self.levels])

    def spread_out(self, volumes: Array, values: Array) -> Array:
        """Return values known at some of the sweep's volumes as an array over all of them."""
        curve = np.full(len(self.volumes), np.nan)
        curve[np.searchsorted(self.volumes, volumes)] = values
        return curve

    def step(
        self, value: float, curve: Array, label: str = "", pressure: float = np.nan
    ) -> SweepStep:
        v0, b0, b0_prime = map(optional, self.fitter.parameters(curve))
        here = curve[self.column]
        energy, pressure = (np.nan, here) if self.reported == PRESSURE else (here, pressure)
        return SweepStep(
            value=value,
            label=label,
            energy=optional(energy),
            pressure=optional(pressure),
            v0=v0,
            b0=b0,
            b0_prime=b0_prime,
        )

    def steps(self) -> list[SweepStep]:
        return [
            self.step(
                each.value, each.data[self.modelled], each.label, each.data[PRESSURE, self.column]
            )
            for each in self.levels
        ]

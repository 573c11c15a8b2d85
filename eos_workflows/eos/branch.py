"""Turning P(V) into V(P)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.errors import InputError

OfVolume = Callable[[Array], Array]


class StableBranch:
    """The volumes around `start` where B > 0, so that each pressure has just one.

    It ends at a spinodal, or at the multiples of `start` in `reach`. It is empty if B(start) ≤ 0.
    Between the `known` volumes it passes over any wiggle whose B is negative.
    """

    def __init__(
        self,
        pressure: OfVolume,
        bulk_modulus: OfVolume,
        start: float,
        reach: tuple[float, float] = (0.01, 100.0),
        known: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self._pressure, self._bulk_modulus, self._known = pressure, bulk_modulus, known
        compressed, expanded = (self._stable_volumes(start, factor) for factor in reach)
        volumes = np.concatenate([expanded[::-1], compressed[1:]])
        pressures = pressure(volumes)
        # Outward from the start, a volume counts once it passes the pressure of all before it.
        middle = max(len(expanded) - 1, 0)
        lowest = np.minimum.accumulate(pressures[: middle + 1][::-1])[:0:-1]
        is_stable = pressures == np.append(lowest, np.maximum.accumulate(pressures[middle:]))
        self._volumes, self._pressures = volumes[is_stable], pressures[is_stable]

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest pressure; NaN for an empty branch."""
        if len(self._volumes) < 2:
            return np.nan, np.nan
        return float(self._pressures[0]), float(self._pressures[-1])

    def volume(self, pressure: ArrayLike) -> Array:
        """Return the volume at each pressure; NaN beyond the `limits`."""
        pressures = np.asarray(pressure, dtype=float)
        lowest, highest = self.limits
        reached = (pressures >= lowest) & (pressures <= highest)
        volumes = np.full(pressures.shape, np.nan)
        if reached.any():
            volumes[reached] = self._newton(pressures[reached])
        return volumes

    def checked_volume(self, pressure: ArrayLike, name: str) -> Any:
        """Return the volume at each pressure, or raise InputError beyond the `limits`.

        The error's message starts with `name`.
        """
        volumes = self.volume(pressure)
        if np.isnan(volumes).any():
            beyond = np.asarray(pressure, dtype=float)[np.isnan(volumes)][0]
            lowest, highest = self.limits
            raise InputError(
                f"{name} has no stable volume at {beyond:.4g} GPa: it is stable "
                f"from {lowest:.4g} to {highest:.4g} GPa."
            )
        return volumes[()]

    def _newton(self, target: Array) -> Array:
        above = np.searchsorted(self._pressures, target).clip(1, len(self._pressures) - 1)
        small, large = self._volumes[above], self._volumes[above - 1]
        volume = np.interp(target, self._pressures, self._volumes)
        for _ in range(40):
            excess = self._pressure(volume) - target
            step = volume * excess / self._bulk_modulus(volume)
            small, large = np.where(excess > 0, volume, small), np.where(excess < 0, volume, large)
            is_inside = (volume + step >= small) & (volume + step <= large)
            step = np.where(is_inside, step, (small + large) / 2 - volume)
            volume = volume + step
            if np.all(np.abs(step) < 1e-9 * volume):
                break
        return volume

    def _stable_volumes(self, start: float, factor: float) -> Array:
        volumes = start * factor ** np.linspace(0, 1, 400)
        found: list[Array] = []
        for _ in range(3):  # each pass looks closer at where B reaches zero
            with np.errstate(all="ignore"):
                moduli = self._bulk_modulus(volumes)
            is_known = (volumes >= self._known[0]) & (volumes <= self._known[1])
            stable = int(np.cumprod(((moduli > 0) | is_known) & np.isfinite(moduli)).sum())
            found.append(volumes[1 if found else 0 : stable])
            if stable in (0, len(volumes)):
                break
            volumes = np.linspace(volumes[stable - 1], volumes[stable], 64)
        return np.concatenate(found)

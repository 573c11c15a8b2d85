"""Turning P(V) into V(P)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array

OfVolume = Callable[[Array], Array]


class StableBranch:
    """The volumes around `start` where B > 0, so that each pressure has just one.

    It ends at a spinodal, or at the multiples of `start` in `reach`. It is empty if B(start) ≤ 0.
    """

    def __init__(
        self,
        pressure: OfVolume,
        bulk_modulus: OfVolume,
        start: float,
        reach: tuple[float, float] = (0.01, 100.0),
    ) -> None:
        self._pressure, self._bulk_modulus = pressure, bulk_modulus
        compressed, expanded = (self._stable_volumes(start, factor) for factor in reach)
        self._volumes = np.concatenate([expanded[::-1], compressed[1:]])
        self._pressures = pressure(self._volumes)

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest pressure; NaN for an empty branch."""
        if len(self._volumes) < 2:
            return np.nan, np.nan
        return float(self._pressures[0]), float(self._pressures[-1])

    def volume(self, pressure: ArrayLike) -> Array:
        """The volume at each pressure; NaN beyond the `limits`."""
        pressures = np.asarray(pressure, dtype=float)
        lowest, highest = self.limits
        reached = (pressures >= lowest) & (pressures <= highest)
        volumes = np.full(pressures.shape, np.nan)
        if reached.any():
            volumes[reached] = self._newton(pressures[reached])
        return volumes

    def _newton(self, target: Array) -> Array:
        above = np.searchsorted(self._pressures, target).clip(1, len(self._pressures) - 1)
        small, large = self._volumes[above], self._volumes[above - 1]
        volume = np.interp(target, self._pressures, self._volumes)
        for _ in range(40):
            step = volume * (self._pressure(volume) - target) / self._bulk_modulus(volume)
            volume = np.clip(volume + step, small, large)
            if np.all(np.abs(step) < 1e-9 * volume):
                break
        return volume

    def _stable_volumes(self, start: float, factor: float) -> Array:
        volumes = start * factor ** np.linspace(0, 1, 400)
        found: list[Array] = []
        for _ in range(3):  # each pass looks closer at where B reaches zero
            with np.errstate(all="ignore"):
                moduli = self._bulk_modulus(volumes)
            stable = int(np.cumprod((moduli > 0) & np.isfinite(moduli)).sum())
            found.append(volumes[1 if found else 0 : stable])
            if stable in (0, len(volumes)):
                break
            volumes = np.linspace(volumes[stable - 1], volumes[stable], 64)
        return np.concatenate(found)

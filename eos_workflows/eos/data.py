"""The numbers to be fitted, checked and held one curve a row."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eos_workflows.eos.families import Array, Form
from eos_workflows.errors import InputError

DataKind = Literal["energy", "pressure", "joint"]
Mask = NDArray[np.bool_]

SAME_VOLUME = 1e-7
"""Volumes closer than this fraction are one volume."""


@dataclass(frozen=True, eq=False)
class Data:
    """Arrays of shape (curves, points)."""

    volumes: Array
    energies: Array | None = None
    pressures: Array | None = None
    sigma_energy: Array | None = None
    sigma_pressure: Array | None = None
    sigma_volume: Array | None = None

    @classmethod
    def of(cls, ndim: int, **columns: ArrayLike | None) -> Self:
        """Users' arrays, for one curve (`ndim` 1) or for many (2)."""
        given = {
            name: _numbers(name, value) for name, value in columns.items() if value is not None
        }
        if "volumes" not in given or not given.keys() & {"energies", "pressures"}:
            raise InputError("A fit needs volumes, with energies, pressures or both.")
        leading = "energies" if "energies" in given else "pressures"
        shape = given[leading].shape
        if len(shape) != ndim:
            wanted = "a flat list" if ndim == 1 else "a 2-D array, one curve a row"
            raise InputError(f"The {leading} must be {wanted}; their shape is {shape}.")
        for name, array in given.items():
            if array.shape != shape:
                shared = (shape[-1:], (), (*shape[:-1], 1)) if "sigma" in name else (shape[-1:],)
                if array.shape not in shared:
                    raise InputError(
                        f"`{name}` has shape {array.shape}, but `{leading}` has shape {shape}."
                    )
                given[name] = np.broadcast_to(array, shape)
        data = cls(**{name: a if ndim == 2 else a[None].copy() for name, a in given.items()})
        data._check_sigmas()
        return data

    def _check_sigmas(self) -> None:
        if self.sigma_energy is not None and self.energies is None:
            raise InputError("sigma_energy is given, but no energies.")
        if self.sigma_pressure is not None and self.pressures is None:
            raise InputError("sigma_pressure is given, but no pressures.")
        if self.has_sigma and self.energies is not None and self.sigma_energy is None:
            raise InputError("A weighted fit of energies needs sigma_energy too.")
        if self.has_sigma and self.kind == "joint" and self.sigma_pressure is None:
            raise InputError("A weighted fit of energies and pressures needs sigma_pressure too.")

    @cached_property
    def columns(self) -> dict[str, Array]:
        present = ((column.name, getattr(self, column.name)) for column in fields(self))
        return {name: array for name, array in present if array is not None}

    def select(self, index: Any) -> Self:
        """Some curves, `data.select(rows)`, or some points, `data.select(np.s_[:, points])`."""
        return type(self)(**{name: array[index] for name, array in self.columns.items()})

    @property
    def kind(self) -> DataKind:
        if self.pressures is None:
            return "energy"
        return "pressure" if self.energies is None else "joint"

    @property
    def has_sigma(self) -> bool:
        return any(name.startswith("sigma") for name in self.columns)

    @cached_property
    def finite(self) -> Mask:
        return np.logical_and.reduce([np.isfinite(array) for array in self.columns.values()])

    @cached_property
    def valid_sigma(self) -> Mask:
        """No σ is negative, and every value has some uncertainty."""
        valid = np.ones(self.volumes.shape, dtype=bool)
        if self.has_sigma:
            of_volume = self.columns.get("sigma_volume", 0.0)
            of_pressure = self.columns.get("sigma_pressure", 0.0)
            valid &= (of_volume >= 0) & (of_pressure >= 0)
            if self.sigma_energy is not None:
                valid &= self.sigma_energy > 0
            if self.pressures is not None:
                valid &= of_pressure + of_volume > 0
        return valid

    @cached_property
    def distinct_volumes(self) -> NDArray[np.intp]:
        ordered = np.sort(self.volumes)
        gaps = ordered[:, 1:] - ordered[:, :-1] > SAME_VOLUME * ordered[:, 1:]
        return gaps.sum(axis=1) + min(1, ordered.shape[1])

    @cached_property
    def counted(self) -> Mask:
        """False for exact copies of another point, which would only shrink the error bars."""
        counted = np.ones(self.volumes.shape, dtype=bool)
        if not self.has_sigma and (self.distinct_volumes < self.volumes.shape[1]).any():
            table = np.array(list(self.columns.values()))
            order = np.lexsort(table)
            ordered = np.take_along_axis(table, order[None], axis=2)
            differs = (ordered[..., 1:] != ordered[..., :-1]).any(axis=0)
            np.put_along_axis(counted, order[:, 1:], differs, axis=1)
        return counted

    @cached_property
    def mean_energy(self) -> Array:
        return np.zeros(len(self.volumes)) if self.energies is None else self.energies.mean(axis=1)

    def stack(self, for_energies: Any, for_pressures: Any) -> Array:
        """Lay out values like the observations: energies, then pressures, as far as present."""
        if self.kind == "joint":
            return np.concatenate([for_energies, for_pressures], axis=-1)
        return for_energies if self.kind == "energy" else for_pressures

    def observations(self, origin: Array) -> Array:
        energies = None if self.energies is None else self.energies - origin[:, None]
        return self.stack(energies, self.pressures)

    def predicted(self, form: Form, theta: Array) -> Array:
        """What a form gives for the observations; the last axis of `theta` runs over curves."""
        theta = theta[..., None]
        return self.stack(
            None if self.energies is None else form.energy(theta, self.volumes),
            None if self.pressures is None else form.pressure(theta, self.volumes),
        )


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return values.astype(float).filled(np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must be numbers, in rows of equal length: {error}") from None

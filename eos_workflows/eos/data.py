"""The numbers to be fitted, checked and held one curve a row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eos_workflows.aliases import Array
from eos_workflows.eos.families import Form
from eos_workflows.errors import FitError, InputError

DataKind = Literal["energy", "pressure", "joint"]
Mask = NDArray[np.bool_]
Codes = NDArray[np.str_]
"""An error code for each curve, or "" where all is well."""

SAME_VOLUME = 1e-7
"""Volumes closer than this fraction are one volume."""


LARGEST_NUMBER = 1e30
"""Anything larger stands for a failed calculation, and its square might overflow."""

_FAULTS = {
    "not_finite": "holds NaN, infinity or an absurdly large number. Correct or remove it.",
    "invalid_volume": "is not above zero in volume. Check the order of the columns.",
    "invalid_sigma": "cannot be weighted, as its σ is zero or negative. Give it a realistic one.",
}


def no_errors(curves: int) -> Codes:
    return np.zeros(curves, dtype="U16")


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
        """Check users' arrays and build the data of one curve (`ndim` 1) or of many (2)."""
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
        present = ((name, getattr(self, name)) for name in self.__dataclass_fields__)
        return {name: array for name, array in present if array is not None}

    def select(self, index: Any) -> Self:
        """Return some curves, `select(rows)`, or some points, `select(np.s_[:, points])`."""
        return type(self)(**{name: array[index] for name, array in self.columns.items()})

    @cached_property
    def kind(self) -> DataKind:
        if self.pressures is None:
            return "energy"
        return "pressure" if self.energies is None else "joint"

    @cached_property
    def has_sigma(self) -> bool:
        return any(name.startswith("sigma") for name in self.columns)

    def _faults(self) -> Iterator[tuple[str, Mask]]:
        """Error codes, each with the points that deserve it; the most basic comes last."""
        if self.has_sigma:
            of_volume = self.columns.get("sigma_volume", 0.0)
            of_pressure = self.columns.get("sigma_pressure", 0.0)
            invalid = np.zeros(self.volumes.shape, dtype=bool) | (of_volume < 0) | (of_pressure < 0)
            if self.sigma_energy is not None:
                invalid |= self.sigma_energy <= 0
            if self.pressures is not None:
                invalid |= (of_pressure == 0) & (of_volume == 0)
            yield "invalid_sigma", invalid
        yield "invalid_volume", self.volumes <= 0
        for array in self.columns.values():
            yield "not_finite", ~(np.abs(array) < LARGEST_NUMBER)

    @cached_property
    def fault(self) -> Codes:
        """Why each curve cannot be fitted by any form."""
        codes = no_errors(len(self.volumes))
        for code, points in self._faults():
            if np.count_nonzero(points):
                codes[points.any(axis=1)] = code
        return codes

    def refuse_faults(self, names: Sequence[str] = ()) -> None:
        """Raise FitError for a point of the first curve that no form can use."""
        if code := str(self.fault[0]):
            found = [points[0] for fault, points in self._faults() if fault == code]
            index = int(np.any(found, axis=0).argmax())
            name = names[index] if names else f"point {index + 1}"
            raise FitError(code, f"The entry for {name} {_FAULTS[code]}")

    @cached_property
    def _ordered_volumes(self) -> Array:
        return np.sort(self.volumes)

    @cached_property
    def volume_range(self) -> tuple[Array, Array]:
        return self._ordered_volumes[:, 0], self._ordered_volumes[:, -1]

    @cached_property
    def distinct_volumes(self) -> NDArray[np.intp]:
        ordered = self._ordered_volumes
        gaps = ordered[:, 1:] * (1 - SAME_VOLUME) > ordered[:, :-1]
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
        if self.energies is None:
            return np.zeros(len(self.volumes))
        return self.energies.sum(axis=1) / self.energies.shape[1]

    @cached_property
    def wrong_shape(self) -> Mask:
        """Pressures that rise with volume, or energies that fall to an end without curving up."""
        wrong = np.zeros(len(self.volumes), dtype=bool)
        if self.pressures is not None:
            trend = np.vecdot(_centred(self.volumes), self.pressures - self.pressures[:, :1])
            wrong |= (trend >= 0) & (self.distinct_volumes > 1)
        if self.energies is not None:
            lowest = self.volumes[np.arange(len(wrong)), self.energies.argmin(axis=1)]
            rows = (lowest == self.volume_range[0]) | (lowest == self.volume_range[1])
            if np.count_nonzero(rows):
                rows &= self.distinct_volumes > 2
                line, energies = _centred(self.volumes[rows]), _centred(self.energies[rows])
                bend = _centred(line**2)
                bend -= line * (np.vecdot(bend, line) / np.vecdot(line, line))[:, None]
                size = np.linalg.norm(bend, axis=1) * np.linalg.norm(energies, axis=1)
                wrong[rows] |= np.vecdot(bend, energies) <= 1e-6 * size
        return wrong

    def stack(self, for_energies: Any, for_pressures: Any) -> Array:
        """Lay out values like the observations: energies, then pressures, as far as present."""
        if self.kind == "joint":
            return np.concatenate([for_energies, for_pressures], axis=-1)
        return for_energies if self.kind == "energy" else for_pressures

    def observations(self, origin: Array) -> Array:
        energies = None if self.energies is None else self.energies - origin[:, None]
        return self.stack(energies, self.pressures)

    def predicted(self, form: Form, theta: Array) -> Array:
        """Return what a form gives for the observations; `theta`'s last axis is the curve."""
        theta = theta[..., None]
        return self.stack(
            None if self.energies is None else form.energy(theta, self.volumes),
            None if self.pressures is None else form.pressure(theta, self.volumes),
        )


def _centred(values: Array) -> Array:
    return values - values.mean(axis=1, keepdims=True)


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must be numbers, in rows of equal length: {error}") from None

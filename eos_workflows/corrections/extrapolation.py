"""The least-squares problem that cutoff, smearing and finite size share.

Each says: value(V, setting) = limit(V) + error(V, setting), where the limit is free at every
volume and the error is a linear combination of a few known functions. Only differences between
runs at one volume bear on the coefficients, so any run may be missing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eos_workflows.aliases import Array
from eos_workflows.errors import FitError, InputError

Basis = Callable[[Array, Array], Array]
"""From volumes and settings to a matrix: one row a run, one column a term of the error."""

# As flexible in the volume as a third-order Birch-Murnaghan curve.
AMPLITUDE_DEGREE = 3
# A misfit below this fraction of the differences between runs is no evidence against a model.
NEGLIGIBLE_MISFIT = 1e-4


@dataclass(frozen=True)
class Runs:
    """Runs in any order. Those that share a volume must give exactly the same number for it."""

    volumes: Array
    settings: Array
    values: Array

    @classmethod
    def of(cls, volumes: ArrayLike, settings: ArrayLike, values: ArrayLike) -> "Runs":
        """Broadcast the three together; a NaN value marks a missing run."""
        try:
            arrays = np.array(np.broadcast_arrays(volumes, settings, values), dtype=float)
        except ValueError:
            raise InputError("Volumes, settings and values must be numbers of one shape.") from None
        arrays = arrays.reshape(3, -1)
        arrays = arrays[:, ~np.isnan(arrays[2])]
        if not (np.isfinite(arrays).all() and (arrays[:2] > 0).all()):
            raise InputError("Volumes and settings must be positive, and values finite.")
        return cls(*arrays)

    @cached_property
    def same_volume(self) -> NDArray[np.bool_]:
        return self.volumes[:, None] == self.volumes

    @cached_property
    def compared_volumes(self) -> Array:
        """The volumes at which the setting varies."""
        varies = (self.same_volume & (self.settings[:, None] != self.settings)).any(axis=1)
        return np.unique(self.volumes[varies])

    def require_settings(self, count: int, name: str) -> int:
        """Return the number of settings that can be compared, which must be `count` or more."""
        found = len(np.unique(self.settings[np.isin(self.volumes, self.compared_volumes)]))
        if found < count:
            raise FitError(
                "too_few_settings",
                f"The model needs {count} {name} at the same volumes, and has {found}.",
            )
        return found

    def amplitudes(self, volumes: Array) -> Array:
        """Return a basis for smooth functions of the volume: powers of the centred V^(−2/3)."""
        known = self.compared_volumes ** (-2 / 3)
        x = (volumes ** (-2 / 3) - known.mean()) / (np.ptp(known) or 1.0)
        return np.vander(x, min(AMPLITUDE_DEGREE + 1, len(known)), increasing=True)

    def smooth(self, terms: Callable[[Array], Array]) -> Basis:
        """Return each of some functions of the setting, times a smooth function of the volume."""

        def basis(volumes: Array, settings: Array) -> Array:
            products = terms(settings)[:, :, None] * self.amplitudes(volumes)[:, None, :]
            return products.reshape(len(volumes), -1)

        return basis


@dataclass(frozen=True)
class Solution:
    coefficients: Array
    spread: Array
    """Rows are independent displacements of the coefficients, each of one standard deviation."""
    rss: float
    total: float
    """The sum of squares that there was to explain."""
    dof: int


def solve(runs: Runs, design: Array, weights: Array | None = None) -> Solution:
    """Least squares with the limit at each volume eliminated. Weights are 1/σ."""
    weights = np.ones(len(design)) if weights is None else weights
    mean = runs.same_volume * weights**2
    mean /= mean.sum(axis=1, keepdims=True)
    # Total energies can be huge: take the offset out exactly before any rounding.
    values = runs.values - runs.values[runs.same_volume.argmax(axis=1)]
    target = weights * (values - mean @ values)
    matrix = weights[:, None] * (design - mean @ design)
    scale = np.linalg.norm(weights[:, None] * design, axis=0) + np.finfo(float).tiny
    left, singular, right = np.linalg.svd(matrix / scale, full_matrices=False)
    keep = singular > 1e-11
    inverse = right[keep] / singular[keep, None] / scale
    coefficients = (target @ left[:, keep]) @ inverse
    rss = float(np.sum((target - matrix @ coefficients) ** 2))
    dof = len(design) - len(np.unique(runs.volumes)) - int(keep.sum())
    spread = inverse * np.sqrt(rss / max(dof, 1))
    return Solution(coefficients, spread, rss, float(target @ target), dof)


@dataclass(frozen=True)
class Extrapolation:
    """A fitted model of the error. Arrays run over `volumes`."""

    volumes: Array
    limit: Array
    """The converged values: the best run at each volume, less its modelled error."""
    source: Array
    """The setting of that run."""
    parameters: dict[str, float]
    spread: Array
    """Rows are independent displacements of `limit`, each of one standard deviation."""
    dof: int
    lack_of_fit: float | None
    """The chance that noise alone leaves the smooth misfit seen; None if none could show."""
    error: Callable[[ArrayLike, ArrayLike], Array]
    """The modelled error, as a function of volumes and settings."""

    def predict(self, setting: float) -> Array:
        """Return the curve that a run at this setting would give."""
        return self.limit + self.error(self.volumes, setting)


def extrapolate(
    runs: Runs,
    basis: Basis,
    distance: Array,
    describe: Callable[[Solution], dict[str, float]],
    weights: Array | None = None,
) -> Extrapolation:
    """Fit the error's terms. `distance` ranks the runs: the smallest is the best converged."""
    design = basis(runs.volumes, runs.settings)
    solution = solve(runs, design, weights)
    if len(solution.spread) < design.shape[1]:
        raise FitError("too_few_settings", "The runs do not determine every term of the model.")
    order = np.lexsort((distance, runs.volumes))
    volumes, first = np.unique(runs.volumes[order], return_index=True)
    best = order[first]

    def error(volumes: ArrayLike, settings: ArrayLike) -> Array:
        arrays = np.array(np.broadcast_arrays(volumes, settings), dtype=float)
        return (basis(*arrays.reshape(2, -1)) @ solution.coefficients).reshape(arrays.shape[1:])

    return Extrapolation(
        volumes=volumes,
        limit=runs.values[best] - design[best] @ solution.coefficients,
        source=runs.settings[best],
        parameters=describe(solution),
        spread=solution.spread @ design[best].T,
        dof=solution.dof,
        lack_of_fit=_lack_of_fit(runs, solution, weights),
        error=error,
    )


def _lack_of_fit(runs: Runs, model: Solution, weights: Array | None) -> float | None:
    """Return the p-value of an F test against a separate smooth curve for each setting."""
    from scipy.special import fdtrc

    rival_basis = runs.smooth(lambda settings: 1.0 * (settings[:, None] == np.unique(settings)))
    rival = solve(runs, rival_basis(runs.volumes, runs.settings), weights)
    extra = model.dof - rival.dof
    if extra < 1 or rival.dof < 1:
        return None
    noise = max(rival.rss, NEGLIGIBLE_MISFIT**2 * model.total, np.finfo(float).tiny) / rival.dof
    return float(fdtrc(extra, rival.dof, max(model.rss - rival.rss, 0) / extra / noise))

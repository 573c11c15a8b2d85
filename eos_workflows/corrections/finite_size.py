"""Finite size: ΔE = c1/(ε L) + c3/(ε L³), with L³ = M V the volume of the simulation cell."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.corrections.extrapolation import Extrapolation, Runs, Solution, extrapolate
from eos_workflows.errors import InputError

# A table of ε may end this far short of the volumes, as a fraction.
TABLE_MARGIN = 0.02


def extrapolate_size(
    volumes: ArrayLike,
    sizes: ArrayLike,
    energies: ArrayLike,
    dielectric_constant: ArrayLike | Callable[[float], float] = 1.0,
    sigma_energy: ArrayLike | None = None,
) -> Extrapolation:
    """Extrapolate to an infinite cell from cells of `sizes` units, given V and E for one unit.

    ε is a number, [volume, ε] pairs or a function of the volume. The parameters are `c1` (eV Å),
    `c3` (eV Å³), `c1_stderr` and `c3_stderr`; two sizes determine them poorly.
    """
    runs = Runs.of(volumes, sizes, energies)
    runs.require_settings(2, "cell sizes")
    weights = None
    if sigma_energy is not None:
        sigmas = np.where(np.isnan(np.asarray(energies, dtype=float)), np.nan, sigma_energy)
        errors = Runs.of(volumes, sizes, sigmas).values
        if len(errors) != len(runs.values) or not (errors > 0).all():
            raise InputError("Every energy needs a positive sigma_energy.")
        weights = 1 / errors
    dielectric = _as_function(dielectric_constant)

    def basis(volumes: Array, sizes: Array) -> Array:
        try:
            screening = np.array([dielectric(volume) for volume in volumes.tolist()], dtype=float)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f"The dielectric constant cannot be evaluated: {error}.") from error
        if not (np.isfinite(screening) & (screening > 0)).all():
            raise InputError("The dielectric constant must be positive at every volume.")
        return np.cbrt(sizes * volumes)[:, None] ** [-1.0, -3.0] / screening[:, None]

    def describe(solution: Solution) -> dict[str, float]:
        numbers = [*solution.coefficients, *np.linalg.norm(solution.spread, axis=0)]
        return dict(zip(("c1", "c3", "c1_stderr", "c3_stderr"), map(float, numbers), strict=True))

    return extrapolate(runs, basis, -runs.settings, describe, weights)


def _as_function(dielectric: ArrayLike | Callable[[float], float]) -> Callable[[float], float]:
    if callable(dielectric):
        return dielectric
    table = np.asarray(dielectric, dtype=float)
    if table.ndim == 0:
        return lambda _: float(table)
    if table.shape[1:] != (2,) or not len(table) == len(set(table[:, 0])) >= 2:
        raise InputError("A table of dielectric constants needs two or more [volume, ε] pairs.")

    from scipy.interpolate import CubicSpline

    volumes, constants = table[table[:, 0].argsort()].T
    spline = CubicSpline(volumes, constants)

    def interpolate(volume: float) -> float:
        if not volumes[0] * (1 - TABLE_MARGIN) <= volume <= volumes[-1] * (1 + TABLE_MARGIN):
            raise InputError(
                f"its table spans {volumes[0]:g} to {volumes[-1]:g} Å³, not {volume:g}"
            )
        return float(spline(volume))

    return interpolate

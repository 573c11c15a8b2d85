"""The plane-wave cutoff: E(V, Ec) = E∞(V) + A(V) Ec^(−p), with one p and a smooth A(V)."""

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.corrections.extrapolation import (
    Basis,
    Extrapolation,
    Runs,
    Solution,
    extrapolate,
    solve,
)
from eos_workflows.errors import FitError, InputError

EXPONENTS = np.geomspace(0.3, 30, 25)


def extrapolate_cutoff(
    volumes: ArrayLike, cutoffs: ArrayLike, values: ArrayLike, exponent: float | None = None
) -> Extrapolation:
    """Extrapolate energies or pressures to an infinite cutoff; p is fitted unless it is given.

    The parameters are `exponent`, and `error_at_highest`: A Ec^(−p) in the middle of the volumes.
    Real energies often follow no power law, so test the model on a cutoff that it has not seen.
    """
    runs = Runs.of(volumes, cutoffs, values)
    runs.require_settings(3 if exponent is None else 2, "cutoffs")
    if exponent is not None and not exponent > 0:
        raise InputError(f"The exponent must be positive, not {exponent}.")
    power = _best_exponent(runs) if exponent is None else exponent
    basis = _power_law(runs, power)
    if exponent is None:
        basis = _with_free_exponent(runs, basis)

    def describe(solution: Solution) -> dict[str, float]:
        return {"exponent": power, "error_at_highest": float(solution.coefficients[0])}

    return extrapolate(runs, basis, -runs.settings, describe)


def _power_law(runs: Runs, exponent: float) -> Basis:
    return runs.smooth(lambda cutoffs: (cutoffs[:, None] / runs.settings.max()) ** -exponent)


def _best_exponent(runs: Runs) -> float:
    from scipy.optimize import minimize_scalar

    def misfit(exponent: float) -> float:
        return solve(runs, _power_law(runs, exponent)(runs.volumes, runs.settings)).rss

    best = int(np.argmin([misfit(exponent) for exponent in EXPONENTS]))
    if best in (0, len(EXPONENTS) - 1):
        raise FitError(
            "no_power_law",
            f"No power of the cutoff from −{EXPONENTS[0]:g} to −{EXPONENTS[-1]:g} fits the runs.",
        )
    bounds = EXPONENTS[best - 1], EXPONENTS[best + 1]
    return float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-9}).x)


def _with_free_exponent(runs: Runs, basis: Basis) -> Basis:
    """Add the derivative by p. Its coefficient is zero, but its variance is the error of p."""
    amplitude = solve(runs, basis(runs.volumes, runs.settings)).coefficients

    def extended(volumes: Array, cutoffs: Array) -> Array:
        terms = basis(volumes, cutoffs)
        return np.column_stack([terms, terms @ amplitude * np.log(cutoffs / runs.settings.max())])

    return extended

"""Independent excitations, as a few weighted levels that give their heat at any temperature."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

from eos_workflows.aliases import Array
from eos_workflows.units import BOLTZMANN_EV_PER_K

EV_PER_THZ: float = constants.h * constants.tera / constants.e

Statistics = Literal["bose", "fermi"]

_QUADRATURE_LEVELS = 16
# From 0.1 K to 60,000 K in steps of 9 %; a fit keeps about twenty of them.
_TRIAL_LEVELS = np.geomspace(1e-5, 5.0, 150)
# E/kT stops here, where exp(−x) is exactly zero, so that 0 K needs no case of its own.
_FROZEN = 800.0


@dataclass(frozen=True)
class Spectrum:
    """Harmonic oscillators ("bose") or electrons and holes ("fermi"); energies in eV."""

    energies: Array
    weights: Array
    statistics: Statistics = "bose"

    def heat(self, temperature: ArrayLike) -> Array:
        """Return F in eV, then S and C_V in eV/K, along the first axis."""
        return _per_level(self.energies, temperature, self.statistics) @ self.weights

    def towards(self, other: "Spectrum", share: float) -> "Spectrum":
        """Return a spectrum whose heat lies on the line from this one's (0) to the other's (1)."""
        weights = np.concatenate([(1 - share) * self.weights, share * other.weights])
        return Spectrum(np.concatenate([self.energies, other.energies]), weights, self.statistics)


def _per_level(energies: Array, temperature: ArrayLike, statistics: Statistics) -> Array:
    kt = BOLTZMANN_EV_PER_K * np.abs(np.asarray(temperature, dtype=float))[..., None]
    with np.errstate(divide="ignore", over="ignore"):
        x = np.minimum(energies / kt, _FROZEN)
    sign, at_rest = (1, energies / 2) if statistics == "bose" else (-1, 0.0)
    boltzmann = sign * np.exp(-x)
    occupation = sign * boltzmann / (1 - boltzmann)
    log_partition = -sign * np.log1p(-boltzmann)
    entropy = BOLTZMANN_EV_PER_K * (log_partition + x * occupation)
    capacity = BOLTZMANN_EV_PER_K * x**2 * occupation * (1 + sign * occupation)
    return np.array([at_rest - kt * log_partition, entropy, capacity])


def condensed(energies: ArrayLike, weights: ArrayLike) -> Spectrum:
    """Many oscillators as few: the Gauss quadrature of their distribution over ln E.

    The heat of an oscillator is smooth in ln E at every temperature, so 16 levels hold the free
    energy of any number of them to about 1e-7 eV.
    """
    logs, total = np.log(np.ravel(energies)), float(np.sum(weights))
    basis = [np.sqrt(np.ravel(weights) / total)]
    diagonal, beside = [], []
    while True:  # Lanczos's method
        step = logs * basis[-1]
        diagonal.append(step @ basis[-1])
        for vector in 2 * basis:
            step -= (step @ vector) * vector
        if len(basis) == _QUADRATURE_LEVELS or (norm := np.linalg.norm(step)) < 1e-6:
            break
        beside.append(norm)
        basis.append(step / norm)
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return Spectrum(np.exp(nodes), total * vectors[0] ** 2)


def fitted_to_table(
    temperatures: Array, table: Array, statistics: Statistics
) -> tuple[Spectrum, float]:
    """Return the levels that give a table of F, or of F, S and C_V, and the largest misfit of F in
    eV.
    """
    from scipy.optimize import nnls  # slow to import, and every result needs this file

    # TS and TC_V are energies too. Dividing by T + 100 K lets the cold rows count.
    weight = np.array([np.ones_like(temperatures), temperatures, temperatures])[: len(table)]
    weight /= temperatures + 100
    design = _per_level(_TRIAL_LEVELS, temperatures, statistics)[: len(table)] * weight[..., None]
    design = design.reshape(-1, len(_TRIAL_LEVELS))
    norms = np.linalg.norm(design, axis=0)
    felt = norms > 1e-4 * norms.max()
    solution = nnls(design[:, felt] / norms[felt], (table * weight).ravel(), maxiter=10_000)[0]
    weights = solution / norms[felt]
    spectrum = Spectrum(_TRIAL_LEVELS[felt][weights > 0], weights[weights > 0], statistics)
    return spectrum, float(np.abs(spectrum.heat(temperatures)[0] - table[0]).max())

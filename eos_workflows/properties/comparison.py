"""How far two curves differ: Δ, ε and ν of Bosoni et al., Nat. Rev. Phys. 6, 45 (2024)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.eos import Curve

Verdict = Literal["excellent", "good", "different"]

WINDOW = 0.06
"""The curves are compared within this fraction of their mean V0."""
NU_LIMITS = NU_EXCELLENT, NU_GOOD = (0.10, 0.33)
EPSILON_LIMITS = (0.06, 0.20)

# The integrands are smooth, so this many Gauss-Legendre nodes are exact to rounding.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class Agreement:
    delta: float
    """The rms difference of the curves aligned at their minima, meV/atom."""
    epsilon: float
    nu: float
    epsilon_verdict: Verdict
    nu_verdict: Verdict
    v0_difference: float
    """First less second, as a fraction of their mean; likewise the next two."""
    b0_difference: float
    b0_prime_difference: float


def compare_curves(first: Curve, second: Curve) -> Agreement:
    """Compare two curves given per atom. Their zeros of energy do not matter."""
    volumes = (first.v0 + second.v0) / 2 * (1 + WINDOW * _NODES)
    a, b = (curve.energy(volumes) - curve.energy(curve.v0) for curve in (first, second))
    delta = 1000 * _rms(a - b)
    a, b = (energies - np.average(energies, weights=_WEIGHTS) for energies in (a, b))
    epsilon = _rms(a - b) / (_rms(a) * _rms(b)) ** 0.5
    v0 = _relative(first.v0, second.v0)
    b0 = _relative(first.b0, second.b0)
    b0_prime = _relative(first.b0_prime, second.b0_prime)
    nu = nu_of([v0, b0, b0_prime])
    verdicts = _verdict(epsilon, *EPSILON_LIMITS), _verdict(nu, *NU_LIMITS)
    return Agreement(delta, epsilon, nu, *verdicts, v0, b0, b0_prime)


def nu_of(fractions: ArrayLike) -> float:
    """Return ν of these relative differences in V0, B0 and B0′."""
    return 100 * float(np.linalg.norm(np.divide(fractions, [1, 20, 400])))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.average(values**2, weights=_WEIGHTS)))


def _relative(first: float, second: float) -> float:
    if first == second:
        return 0.0
    # Only a B0′ can be negative. Exact opposites have no mean, so their size stands in for it.
    return (first - second) / ((first + second) / 2 or abs(first))


def _verdict(value: float, excellent: float, good: float) -> Verdict:
    return "excellent" if value < excellent else "good" if value < good else "different"

"""What is expected of an equation of state before its points are seen.

E is a function of the Eulerian strain, and the sum of three parts:

- a cubic with free coefficients, which is Birch-Murnaghan;
- a slow *departure* from it, whose fourth derivative is a random function;
- *wiggles* of some length, which make the bulk modulus swing about its trend.

The points also have *noise*. Energies are here in units of B V, and strains are scaled so that the
points run from −1 to 1.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.eos.spline import DEGREE, basis_on, sites_on

Kind = Literal["potential", "dft"]
"""The short wiggles of a potential are its real shape, while those of DFT are noise."""

WIGGLE_LENGTHS: dict[Kind, tuple[float, ...]] = {"potential": (0.015, 0.04, 0.1), "dft": (0.1,)}
"""As relative changes of volume."""
NOISE_RATIOS: dict[Kind, tuple[float, ...]] = {
    "potential": (100.0,),
    "dft": (1.0, 10.0, 60.0, 400.0, 3000.0),
}
"""The noise of P/B over that of E/BV. The extremes serve data with one noisy column."""
PULAY_SPAN = 10.0
"""Pulay stress may have any size over so many natural logarithms, counting both signs."""
DEPARTURES = 10 ** np.arange(-1, 3.01, 0.5)
WIGGLES_PER_DEPARTURE = 10 ** np.arange(-5, 0.01, 0.625)
NOISES = 10 ** np.arange(-8, -1.9, 0.25)

_DEPARTURE_LENGTH = 0.3
TAIL = 4
"""Degrees of freedom of the priors. They are few, so that unusual data can overrule them."""
_OUTER = np.array([0.06, 0.2, 0.55, 1.5, 5, 20, 25])
_NODES = np.concatenate([-1 - _OUTER[::-1], np.linspace(-1, 1, 33), 1 + _OUTER])
KNOTS = np.pad(_NODES, DEGREE, mode="edge")


class Priors(NamedTuple):
    """The constants that `benchmarks.estimate` fits."""

    sizes: dict[str, tuple[float, float]]
    """The centre and width of the decimal logarithm of each part's size."""
    widening: float
    """Real curves are less uniform than the model, so what the points miss counts this much."""
    ripple: float
    """The size of the shortest wiggles, which a potential may hide from all of its points."""
    surprise: float
    """What may happen beyond the points, over what they let one expect."""

    def log_density(self, name: str, size: Array) -> Array:
        """Return the logarithm of a part's prior, up to a constant."""
        centre, width = self.sizes[name]
        return -(TAIL + 1) / 2 * np.log1p(((np.log10(size) - centre) / width) ** 2 / TAIL)


@cache
def calibrated_priors() -> Priors:
    return Priors(**json.loads((files("eos_workflows.eos") / "curve_priors.json").read_text()))


def departure_shapes(half_range: float) -> Array:
    """Return the coefficients of independent departures, in columns, for a size of one."""
    correlated = _correlated(_NODES * half_range / _DEPARTURE_LENGTH)
    return half_range**4 * _integrated_hats() @ correlated


def wiggle_shapes(half_range: float, length: float) -> Array:
    """Return the same for wiggles. At a size of one they change B by about its own value."""
    return length**2 / 3 * _correlated(sites_on(KNOTS) * half_range / length)


def edge_shapes() -> Array:
    """Return two curves, in rows, that are zero but for a change of B0′ past either end."""
    return _integrated_hats()[:, [len(_OUTER) - 1, -len(_OUTER)]].T


def _correlated(positions: Array) -> Array:
    """Return a square root of Matérn's 7/2 correlation, which has the three derivatives of B0′."""
    gaps = np.sqrt(7) * np.abs(positions[:, None] - positions)
    correlation = (1 + gaps + 0.4 * gaps**2 + gaps**3 / 15) * np.exp(-gaps)
    return np.linalg.cholesky(correlation + 1e-13 * np.eye(len(positions)))


@cache
def _integrated_hats() -> Array:
    """Return the splines whose fourth derivative is one at a node and zero at the others.

    Integrating outward from the middle keeps the far nodes from drowning the near ones in
    rounding. The last nodes are left out, so that the curve ends as a cubic.
    """
    steps, weights = np.polynomial.legendre.leggauss(3)
    sites, values = sites_on(KNOTS), []
    for site in sites:
        edges = np.unique(np.clip(_NODES, min(site, 0), max(site, 0)))
        halves = np.diff(edges)[:, None] / 2
        at = (edges[:-1, None] + halves * (1 + steps)).ravel()
        hats = np.array([np.interp(at, _NODES, row) for row in np.eye(len(_NODES))])
        values.append(hats @ ((halves * weights).ravel() * np.abs(site - at) ** 3 / 6))
    coefficients = np.linalg.solve(basis_on(KNOTS)(sites), values)
    coefficients[:, [0, 1, -2, -1]] = 0
    return coefficients

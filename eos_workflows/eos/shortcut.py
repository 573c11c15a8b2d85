"""The commonest fit, in scalar arithmetic: a cubic through the plain energies of one curve.

For a single curve, `solver.solve` spends nearly all its time on the overhead of small arrays. This
gives the same answer several times as fast, and declines whatever is in the least unusual.
"""

from itertools import pairwise
from math import exp, log1p, sqrt

import numpy as np

from eos_workflows.eos.data import LARGEST_NUMBER, SAME_VOLUME, Data, no_errors
from eos_workflows.eos.families import Polynomial, strain
from eos_workflows.eos.solver import Model, Solution
from eos_workflows.units import GPA_PER_EV_A3

_POWERS = np.arange(4.0)[:, None]
_WELL_CONDITIONED = 1e3
"""The largest trace of (AᵀA)⁻¹ at which the normal equations keep twelve digits."""


def solve_plain_cubic(model: Model, data: Data) -> Solution | None:
    form = model.form
    if not (isinstance(form, Polynomial) and form.degree == 3) or model.fixed:
        return None
    if data.energies is None or len(data.columns) > 2:
        return None
    volumes, energies = data.volumes[0].tolist(), data.energies[0].tolist()
    if not _is_ordinary(volumes, energies):
        return None

    m, count, largest = form.exponent, len(volumes), max(volumes)
    origin = sum(energies) / count
    strains = strain(data.volumes[0] / largest, m)
    half_width = float(strains[volumes.index(min(volumes))]) / -2
    columns = (strains / half_width + 1) ** _POWERS
    try:
        inverse = np.linalg.inv(columns @ columns.T)
    except np.linalg.LinAlgError:
        return None
    observations = data.energies[0] - origin
    coefficients = inverse @ (columns @ observations)
    c0, c1, c2, c3 = coefficients.tolist()
    discriminant = c2 * c2 - 3 * c1 * c3
    if not (c2 > 0 and discriminant > 0 and 0 < inverse.trace() < _WELL_CONDITIONED):
        return None
    t = -c1 / (c2 + sqrt(discriminant))
    if abs(t) > 1:
        return None

    x, curvature = (t - 1) * half_width, 2 * sqrt(discriminant)
    dt_dx = (1 + m * x) / half_width
    v0 = largest * exp(log1p(m * x) / m if m else x)
    b0 = curvature * dt_dx**2 / v0 * GPA_PER_EV_A3
    skew = 6 * c3 * dt_dx / curvature
    theta = [c0 + t * (c1 + t * (c2 + t * c3)), v0, b0, 2 - 3 * m - skew]

    rows = []  # the derivatives of theta by each coefficient
    terms = ((1, 0, 0, 0), (t, 1, 0, 0), (t * t, 2 * t, 2, 0), (t**3, 3 * t * t, 6 * t, 6))
    for value, first, second, third in terms:
        growth = -first / curvature / dt_dx  # of ln V0
        stiffening = (second + 6 * c3 * dt_dx * growth) / curvature  # of ln(curvature)
        of_skew = third * dt_dx / curvature + skew * (m * growth - stiffening)
        rows.append([value, v0 * growth, b0 * (stiffening + (2 * m - 1) * growth), -of_skew])
    gradient = np.array(rows)

    residuals = observations - coefficients @ columns
    chi2, spare = float(residuals @ residuals), count - 4
    return Solution(
        error=no_errors(1),
        theta=np.array(theta)[:, None],
        origin=np.array([origin]),
        unit_covariance=(gradient.T @ inverse @ gradient)[None],
        variance=np.array([chi2 / spare]),
        weights=columns[:1],
        residuals=residuals[None],
        chi2=np.array([chi2]),
        spare=np.array([spare]),
        dof=np.array([float(spare)]),
    )


def _is_ordinary(volumes: list[float], energies: list[float]) -> bool:
    """Five or more sound, distinct points, with the lowest energy inside."""
    if len(volumes) < 5 or not sum(map(abs, volumes + energies)) < LARGEST_NUMBER:
        return False
    ordered = sorted(volumes)
    distinct = all(0 < a < b * (1 - SAME_VOLUME) for a, b in pairwise(ordered))
    return distinct and ordered[0] < volumes[energies.index(min(energies))] < ordered[-1]

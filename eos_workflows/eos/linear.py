"""Exact least squares for polynomials in a strain, many curves at once."""

from functools import cache
from math import perm
from typing import NamedTuple

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.eos.data import Data
from eos_workflows.eos.families import Polynomial, strain
from eos_workflows.units import GPA_PER_EV_A3

_IMAGINARY_STEP = 1e-30


class LinearSolution(NamedTuple):
    values: Array
    root: Array
    """R⁻¹ of the design matrix A = QR, so that (AᵀA)⁻¹ = root rootᵀ."""
    explained: Array
    """The sum of squares that the solution removes."""


@cache
def _upper(size: int) -> Array:
    return np.triu(np.ones((size, size)))


def least_squares(columns: Array, target: Array) -> LinearSolution:
    """Solve for `columns` of shape (unknowns, curves, observations); NaN for a singular curve."""
    size = len(columns)
    augmented = np.concatenate([columns, target[None]]).transpose(1, 2, 0)
    factor = np.linalg.qr(augmented, mode="raw")[0].transpose(0, 2, 1)
    triangle, projection = factor[:, :size, :size] * _upper(size), factor[:, :size, size]
    try:
        root = np.linalg.inv(triangle)
    except np.linalg.LinAlgError:  # NumPy gives up on all curves if one is singular
        regular = np.isfinite(triangle).all(axis=(1, 2)) & triangle.diagonal(0, 1, 2).all(axis=1)
        root = np.full_like(triangle, np.nan)
        root[regular] = np.linalg.inv(triangle[regular])
    values = np.einsum("cij,cj->ic", root, projection)
    return LinearSolution(values, root, np.vecdot(projection, projection))


class Estimation(NamedTuple):
    """The outcome of least squares in a form's parameters; NaN for a curve without one."""

    theta: Array
    root: Array
    """(curves, parameters, fitted parameters), with (JᵀJ)⁻¹ = root rootᵀ."""
    residuals: Array


class Basis:
    """Powers of a strain t that is centred on the data and scaled to run from −1 to 1."""

    def __init__(self, data: Data, exponent: float, degree: int) -> None:
        smallest, largest = data.volume_range
        self.half_width = strain(smallest / largest, exponent) / -2
        x = strain(data.volumes / largest[:, None], exponent)
        self.t = x / self.half_width[:, None] + 1
        powers = _powers(self.t, degree)
        slopes = None
        if data.pressures is not None:
            dt_dv = (1 + exponent * x) / (data.volumes * self.half_width[:, None])
            slopes = np.zeros_like(powers)
            slopes[1:] = -GPA_PER_EV_A3 * dt_dv * powers[:-1]
            slopes *= np.arange(degree + 1)[:, None, None]
        # Pressures say nothing of the constant.
        self.columns = data.stack(powers, slopes)[int(data.energies is None) :]

    def fit(self, observations: Array, weights: Array) -> tuple[LinearSolution, Array]:
        """Return the coefficients of `columns`, and the residuals."""
        solution = least_squares(self.columns * weights, observations * weights)
        return solution, observations - np.einsum("kc,kcn->cn", solution.values, self.columns)


def fit_polynomial(form: Polynomial, data: Data, observations: Array, weights: Array) -> Estimation:
    """Return the exact fit of each curve; NaN where the polynomial has no minimum."""
    m = form.exponent
    basis = Basis(data, m, form.degree)
    solution, residuals = basis.fit(observations, weights)
    # An imaginary step along each column of the root rides through the algebra below, and comes
    # out as that column in the physical parameters (complex-step differentiation).
    unknowns = len(solution.values)
    coefficients = np.zeros((form.degree + 1, unknowns, len(observations)), dtype=complex)
    coefficients.real[-unknowns:] = solution.values[:, None]
    coefficients.imag[-unknowns:] = _IMAGINARY_STEP * solution.root.transpose(1, 2, 0)
    t = _minimum(coefficients.real[:, 0])
    derivatives = _derivatives(coefficients, t)
    shift = -derivatives[1] / derivatives[2]
    derivatives[:-1] += shift * derivatives[1:]

    x = (t - 1) * basis.half_width
    v0 = data.volume_range[1] * np.exp(np.log1p(m * x) / m if m else x)
    dt_dx = (1 + m * x) / basis.half_width
    growth = shift / dt_dx
    derivatives *= _powers(dt_dx * (1 + m * growth), form.degree)
    theta = form.from_derivatives(v0 * (1 + growth), derivatives)
    root = theta.imag.transpose(2, 0, 1) / _IMAGINARY_STEP
    return Estimation(theta.real[:, 0].copy(), root, residuals)


def _powers(t: Array, degree: int) -> Array:
    powers = np.empty((degree + 1, *t.shape), dtype=t.dtype)
    powers[0], powers[1] = 1, t
    for power in range(2, degree + 1):
        powers[power] = powers[power - 1] * t
    return powers


@cache
def _differentiation(size: int) -> Array:
    """Return, as [order, term, power], what t^term gives to t^power in each derivative."""
    table = np.zeros((size, size, size))
    for term in range(size):
        for order in range(term + 1):
            table[order, term, term - order] = perm(term, order)
    return table


def _derivatives(coefficients: Array, t: Array) -> Array:
    """Evaluate polynomials (term, any, curve) and all their derivatives, at one `t` a curve."""
    size = len(coefficients)
    return np.einsum("okc,kjc->ojc", _differentiation(size) @ _powers(t, size - 1), coefficients)


def _minimum(coefficients: Array) -> Array:
    """Return the lowest minimum among the data, or else the nearest one outside; NaN if none."""
    if len(coefficients) <= 4:
        c1, c2 = coefficients[1:3]
        c3 = coefficients[3] if len(coefficients) == 4 else 0.0
        root = np.sqrt(c2 * c2 - 3 * c1 * c3)
        return np.where(c2 > 0, -c1 / (c2 + root), (root - c2) / (3 * c3))
    slope = coefficients[1:] * np.arange(1, len(coefficients))[:, None]
    size, curves = len(slope) - 1, slope.shape[1]
    # A leading term at rounding level only adds a far root; the Newton step undoes the floor.
    leading = np.copysign(np.maximum(abs(slope[-1]), 1e-10 * abs(slope).max(axis=0)), slope[-1])
    companion = np.zeros((curves, size, size))
    companion[:, 1:, :-1] = np.eye(size - 1)
    top = (-slope[-2::-1] / leading).T
    companion[:, 0] = np.where(np.isfinite(top), top, 0.0)
    roots = np.linalg.eigvals(companion).T
    t = np.where(roots.imag == 0, roots.real, np.nan)
    at_roots = _derivatives(np.tile(coefficients, size)[:, None], t.ravel())
    energy, first, second = at_roots[:3].reshape(3, size, curves)
    t = np.where(second > 0, t - first / second, np.nan)
    inside = abs(t) <= 1
    badness = np.where(inside.any(axis=0), np.where(inside, energy, np.nan), abs(t))
    return t[np.where(np.isnan(badness), np.inf, badness).argmin(axis=0), np.arange(curves)]

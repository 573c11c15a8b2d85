"""Exact least squares for polynomials in a strain, many curves at once."""

from functools import cache
from math import perm
from typing import NamedTuple

import numpy as np

from eos_workflows.eos.data import Data
from eos_workflows.eos.families import Array, Polynomial, strain
from eos_workflows.units import GPA_PER_EV_A3


class LinearSolution(NamedTuple):
    values: Array
    root: Array
    """R⁻¹ of the design matrix A = QR, so that (AᵀA)⁻¹ = root rootᵀ."""
    explained: Array
    """The sum of squares that the solution removes."""


def least_squares(columns: Array, target: Array) -> LinearSolution:
    """Solve for `columns` of shape (unknowns, curves, observations); NaN for a singular curve."""
    size = len(columns)
    augmented = np.concatenate([columns, target[None]]).transpose(1, 2, 0)
    factor = np.linalg.qr(augmented, mode="r")
    triangle, projection = factor[:, :size, :size], factor[:, :size, size]
    # NumPy gives up on all curves if one is singular, so that one gets a stand-in.
    singular = ~(np.isfinite(factor).all(axis=(1, 2)) & triangle.diagonal(0, 1, 2).all(axis=1))
    if singular.any():
        triangle[singular], projection[singular] = np.eye(size), np.nan
    root = np.linalg.inv(triangle)
    values = np.einsum("cij,cj->ic", root, projection)
    return LinearSolution(values, root, np.einsum("cj,cj->c", projection, projection))


class Basis:
    """Powers of a strain that is centred on the data and scaled to run from −1 to 1."""

    def __init__(self, data: Data, exponent: float, degree: int) -> None:
        self.exponent = exponent
        self.largest = data.volumes.max(axis=1)
        x = strain(data.volumes / self.largest[:, None], exponent)
        self.half_width = -x.min(axis=1) / 2
        t = x / self.half_width[:, None] + 1
        powers = np.ones((degree + 1, *t.shape))
        for power in range(1, degree + 1):
            np.multiply(powers[power - 1], t, out=powers[power])
        slopes = None
        if data.pressures is not None:
            dt_dv = (1 + exponent * x) / (data.volumes * self.half_width[:, None])
            slopes = np.zeros_like(powers)
            slopes[1:] = -GPA_PER_EV_A3 * dt_dv * powers[:-1]
            slopes *= np.arange(degree + 1)[:, None, None]
        # Pressures say nothing of the constant.
        self.first = int(data.energies is None)
        self.columns = data.stack(powers, slopes)[self.first :]

    def fit(self, observations: Array, weights: Array) -> Array:
        """The coefficient of each power, from the constant up."""
        values = least_squares(self.columns * weights, observations * weights).values
        return np.concatenate([np.zeros_like(values[:1]), values]) if self.first else values

    def residuals(self, observations: Array, weights: Array) -> Array:
        coefficients = self.fit(observations, weights)[self.first :]
        return observations - np.einsum("kc,kcn->cn", coefficients, self.columns)


def fit_polynomial(form: Polynomial, data: Data, observations: Array, weights: Array) -> Array:
    """The best parameters of each curve; NaN where the polynomial has no minimum."""
    m = form.exponent
    basis = Basis(data, m, form.degree)
    coefficients = basis.fit(observations, weights)
    t = _minimum(coefficients)
    x = (t - 1) * basis.half_width
    v0 = basis.largest * np.exp(np.log1p(m * x) / m if m else x)
    dt_dx = (1 + m * x) / basis.half_width
    orders = np.arange(form.degree + 1)[:, None]
    return form.from_derivatives(v0, _derivatives(coefficients, t) * dt_dx**orders)


@cache
def _differentiation(size: int) -> Array:
    """[order, power, term]: what t^term gives to t^power in the derivative of that order."""
    table = np.zeros((size, size, size))
    for term in range(size):
        for order in range(term + 1):
            table[order, term - order, term] = perm(term, order)
    return table


def _derivatives(coefficients: Array, t: Array) -> Array:
    """The polynomial and all its derivatives at `t`, whose last axis runs over curves."""
    size = len(coefficients)
    derived = _differentiation(size) @ coefficients
    powers = np.ones((size, *t.shape))
    powers[1:] = t
    return np.einsum("opc,p...c->o...c", derived, powers.cumprod(axis=0))


def _minimum(coefficients: Array) -> Array:
    """The lowest minimum among the data, or else the nearest one outside; NaN if none."""
    if len(coefficients) <= 4:
        c1, c2 = coefficients[1:3]
        c3 = coefficients[3] if len(coefficients) == 4 else 0.0
        root = np.sqrt(c2 * c2 - 3 * c1 * c3)
        t = np.where(c2 > 0, -c1 / (c2 + root), (root - c2) / (3 * c3))
        return np.where(np.isfinite(t), t, np.nan)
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
    energy, first, second = _derivatives(coefficients, t)[:3]
    t = np.where(second > 0, t - first / second, np.nan)
    inside = abs(t) <= 1
    badness = np.where(inside.any(axis=0), np.where(inside, energy, np.nan), abs(t))
    return t[np.where(np.isnan(badness), np.inf, badness).argmin(axis=0), np.arange(curves)]

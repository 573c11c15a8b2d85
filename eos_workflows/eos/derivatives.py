"""Derivatives with respect to parameters, from one vectorised call."""

from collections.abc import Callable
from functools import cache

import numpy as np

from eos_workflows.eos.families import Array

_STEP = 4e-6
"""About the cube root of the machine's precision, the best step for a central difference."""


@cache
def _stencil(size: int, ndim: int) -> Array:
    """No step, then a step up in each parameter, then a step down in each."""
    steps = np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)]) * _STEP
    return steps.reshape(steps.shape + (1,) * (ndim - 1))


def value_and_gradient(
    function: Callable[[Array], Array], theta: Array, scales: Array
) -> tuple[Array, Array]:
    """`function(theta)` and its derivative by each parameter, along a new first axis.

    The function receives `theta` with an axis of trial steps after the first, and keeps that axis.
    """
    size = len(theta)
    values = function(theta[:, None] + scales[:, None] * _stencil(size, theta.ndim))
    widths = 2 * _STEP * scales.reshape(scales.shape + (1,) * (values.ndim - scales.ndim))
    return values[0], (values[1 : size + 1] - values[size + 1 :]) / widths

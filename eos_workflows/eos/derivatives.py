"""Derivatives with respect to parameters, from one vectorised call."""

from collections.abc import Callable
from functools import cache

import numpy as np

from eos_workflows.aliases import Array

_STEP = 4e-6
"""About the cube root of the machine's precision, the best step for a central difference."""


@cache
def _stencil(size: int, varied: tuple[int, ...], ndim: int) -> Array:
    """Return the steps of a central difference: none, then up and down in each parameter."""
    up = _STEP * np.eye(size)[:, varied]
    steps = np.hstack([np.zeros((size, 1)), up, -up])
    return steps.reshape(steps.shape + (1,) * (ndim - 1))


def value_and_gradient(
    function: Callable[[Array], Array], theta: Array, scales: Array, varied: list[int] | None = None
) -> tuple[Array, Array]:
    """Return `function(theta)` and, along a new first axis, its derivative by each `varied`
    parameter.

    The function receives `theta` with an axis of trial steps after the first, and keeps that axis.
    """
    varied = list(range(len(theta))) if varied is None else varied
    stencil = _stencil(len(theta), tuple(varied), theta.ndim)
    values = function(theta[:, None] + scales[:, None] * stencil)
    widths = 2 * _STEP * scales[varied]
    widths = widths.reshape(widths.shape + (1,) * (values.ndim - widths.ndim))
    return values[0], (values[1 : len(varied) + 1] - values[len(varied) + 1 :]) / widths

"""The mathematics shared by all forms.

Every form is E = E0 + B0 V0 g(x), in the strain x = ((V/V0)^m − 1)/m (ln V/V0 for m = 0), with
g = x²/2 + s x³/6 + ... and s = 2 − 3m − B0′. A form chooses the exponent m and the rest of g.

`theta` holds the parameters along its first axis, in the order of `Form.parameters`; its other
axes broadcast against the volumes. That lets one call serve many curves or many trial steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from math import comb, factorial

import numpy as np
from scipy.special import exprel

from eos_workflows.aliases import Array
from eos_workflows.units import GPA_PER_EV_A3

PARAMETERS = ("e0", "v0", "b0", "b0_prime", "b0_double_prime", "c5", "c6")
"""A form takes the first few. c5 and c6 are the fifth and sixth derivatives of g at V0."""


def strain(ratio: Array, exponent: float) -> Array:
    """Return (ratio^m − 1)/m, and its limit ln(ratio) at m = 0."""
    logarithm = np.log(ratio)
    return np.expm1(exponent * logarithm) / exponent if exponent else logarithm


@dataclass(frozen=True)
class LatimerConvention:
    """The Materials Project's B and C: B0 = b0_over_b × B and B0′ = slope × C + offset."""

    name: str
    b0_over_b: float
    slope: float
    offset: float

    def coefficients(self, theta: Array) -> dict[str, Array]:
        return {
            "E0": theta[0],
            "V0": theta[1],
            "B": theta[2] / GPA_PER_EV_A3 / self.b0_over_b,
            "C": (theta[3] - self.offset) / self.slope,
        }


@dataclass(frozen=True)
class Form(ABC):
    """An equation of state without parameter values."""

    name: str
    exponent: float
    aliases: tuple[str, ...] = field(default=(), kw_only=True)
    latimer: LatimerConvention | None = field(default=None, kw_only=True)

    needs_reference_energy = False
    """Whether e0 is measured from free atoms, and so shapes the curve."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]: ...

    @abstractmethod
    def reduced(self, theta: Array, x: Array, order: int) -> Array:
        """Return g(x) for order 0, or its first, second or third derivative."""

    @abstractmethod
    def coefficients(self, theta: Array) -> dict[str, Array]:
        """The coefficients in which the form is usually written, in eV and Å."""

    def b0_prime(self, theta: Array) -> Array:
        return theta[3]

    def skew(self, theta: Array) -> Array:
        """Return the third derivative of g at V0."""
        return 2 - 3 * self.exponent - self.b0_prime(theta)

    def energy(self, theta: Array, volume: Array) -> Array:
        x = strain(volume / theta[1], self.exponent)
        return theta[0] + theta[1] * theta[2] / GPA_PER_EV_A3 * self.reduced(theta, x, 0)

    def pressure(self, theta: Array, volume: Array) -> Array:
        ratio = volume / theta[1]
        x = strain(ratio, self.exponent)
        return -theta[2] * self.reduced(theta, x, 1) * (1 + self.exponent * x) / ratio

    def bulk_modulus(self, theta: Array, volume: Array) -> Array:
        m, ratio = self.exponent, volume / theta[1]
        x = strain(ratio, m)
        g1, g2 = (self.reduced(theta, x, order) * (1 + m * x) ** order for order in (1, 2))
        return theta[2] * (g2 + (m - 1) * g1) / ratio

    def bulk_modulus_derivative(self, theta: Array, volume: Array) -> Array:
        m = self.exponent
        x = strain(volume / theta[1], m)
        g1, g2, g3 = (self.reduced(theta, x, order) * (1 + m * x) ** order for order in (1, 2, 3))
        return -(g3 + (3 * m - 2) * g2 + (m - 1) ** 2 * g1) / (g2 + (m - 1) * g1)

    def scales(self, theta: Array) -> Array:
        """Return a natural size of each parameter, for finite differences."""
        scales = np.abs(theta)
        if not self.needs_reference_energy:
            scales[0] += scales[1] * scales[2] / GPA_PER_EV_A3
        scales[3:4] += 1
        # These enter linearly and weakly, so a long step is exact and a short one is rounding.
        scales[4:5] += 1e4 / scales[2]
        scales[5:] += 1e6
        return scales


@dataclass(frozen=True)
class Polynomial(Form):
    """A polynomial in V^m (in ln V for m = 0): linear in its coefficients."""

    degree: int

    @property
    def parameters(self) -> tuple[str, ...]:
        return PARAMETERS[: self.degree + 1]

    def b0_prime(self, theta: Array) -> Array:
        return theta[3] if self.degree > 2 else np.full_like(theta[1], 2 - 3 * self.exponent)

    def reduced(self, theta: Array, x: Array, order: int) -> Array:
        taylor = self._taylor(theta)[order:] or [0.0]
        total = taylor[-1] / factorial(len(taylor) - 1)
        for power in range(len(taylor) - 2, -1, -1):
            total = total * x + taylor[power] / factorial(power)
        return np.asarray(total)

    def coefficients(self, theta: Array) -> dict[str, Array]:
        """a, b, c, ... multiply the powers 0, 1, 2, ... of V^m, or of ln V."""
        m, v0 = self.exponent, theta[1]
        slope, intercept = (v0**-m / m, -1 / m) if m else (1.0, -np.log(v0))
        stiffness = v0 * theta[2] / GPA_PER_EV_A3
        terms = [stiffness * g / factorial(n) for n, g in enumerate(self._taylor(theta))]
        terms[0] = theta[0]
        return {
            "abcdefg"[power]: np.multiply(
                slope**power,
                sum(
                    terms[n] * (comb(n, power) * intercept ** (n - power))
                    for n in range(power, len(terms))
                ),
            )
            for power in range(len(terms))
        }

    def from_derivatives(self, v0: Array, derivatives: Array) -> Array:
        """Return `theta` from E and its derivatives with respect to x, at a minimum `v0`."""
        theta = np.empty_like(derivatives)
        theta[0], theta[1] = derivatives[0], v0
        theta[2] = derivatives[2] / v0 * GPA_PER_EV_A3
        theta[3:] = derivatives[3:] / derivatives[2]
        if self.degree > 2:
            theta[3] = 2 - 3 * self.exponent - theta[3]
        if self.degree > 3:
            theta[4] = (theta[4] + self._cubic_b0_b0_double_prime(theta)) / theta[2]
        return theta

    def _taylor(self, theta: Array) -> list[Array | float]:
        """Return g and its derivatives at x = 0."""
        taylor: list[Array | float] = [0.0, 0.0, 1.0]
        if self.degree > 2:
            taylor.append(self.skew(theta))
        if self.degree > 3:
            taylor += [theta[2] * theta[4] - self._cubic_b0_b0_double_prime(theta), *theta[5:]]
        return taylor

    def _cubic_b0_b0_double_prime(self, theta: Array) -> Array:
        """Return the B0 B0″ that g implies when it stops at x³."""
        m = self.exponent
        return (6 * m - 3) * self.skew(theta) + (7 * m**2 - 9 * m + 3) - theta[3] ** 2


@dataclass(frozen=True)
class Exponential(Form):
    """g′ = (e^(ax) − e^(bx))/(a − b), with a + b = s and a = rate + share × s.

    Written so, the poles of the textbook formulas (C = 0, C = 1, n = −1) never arise.
    """

    rate: float = 0.0
    share: float = 0.0
    native: Callable[[Array], dict[str, Array]] | None = None
    """Gives the coefficients, where they are not the Materials Project's."""

    @property
    def parameters(self) -> tuple[str, ...]:
        return PARAMETERS[:4]

    def reduced(self, theta: Array, x: Array, order: int) -> Array:
        skew = self.skew(theta)
        a = self.rate + self.share * skew
        b = skew - a
        if order == 0:
            return _integral(a, b, x)
        growth = np.exp(a * x)
        derivative = x * growth * exprel((b - a) * x)
        for power in range(order - 1):
            derivative = a**power * growth + b * derivative
        return derivative

    def coefficients(self, theta: Array) -> dict[str, Array]:
        if self.native:
            return self.native(theta)
        if self.latimer:
            return self.latimer.coefficients(theta)
        return {"E0": theta[0], "V0": theta[1], "B0": theta[2] / GPA_PER_EV_A3}


@dataclass(frozen=True)
class Rose(Exponential):
    """Vinet's curve, tied to reach the energy of free atoms at infinite volume."""

    needs_reference_energy = True

    @property
    def parameters(self) -> tuple[str, ...]:
        return PARAMETERS[:3]

    def b0_prime(self, theta: Array) -> Array:
        return 1 + 2 * np.sqrt(-theta[1] * theta[2] / GPA_PER_EV_A3 / theta[0])


def _integral(a: Array, b: Array, x: Array) -> Array:
    """Return the integral of (e^(ax) − e^(bx))/(a − b) from 0 to x."""
    swap = np.abs(a) > np.abs(b)
    slow, fast = np.where(swap, b, a), np.where(swap, a, b)
    p, q = slow * x, fast * x
    cancels = np.abs(fast) < 1e-2
    closed = x * (np.exp(p) * exprel(q - p) - exprel(p)) / np.where(cancels, 1.0, fast)
    if not np.count_nonzero(cancels):
        return closed
    term, series = np.ones_like(p), np.full_like(p, 0.5)
    for n in range(1, 8):
        term = term * q + p**n
        series = series + term / factorial(n + 2)
    return np.where(cancels, x * x * series, closed)

"""The stored estimate: the curve that all energies and stresses imply, free of any named form."""

from base64 import b64decode, b64encode
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from eos_workflows.documents.base import Document
from eos_workflows.documents.fit import Uncertainty, quantities_of
from eos_workflows.eos.curve import Estimate, Quantity
from eos_workflows.eos.estimated_curve import POINTS, EstimatedCurve
from eos_workflows.eos.spline import SplineCurve


class StoredSpline(Document):
    """E − `origin` in eV, as a quintic B-spline in the strain 1.5 ((V/`centre`)^(−2/3) − 1)."""

    centre: float
    origin: float | None
    knots: list[float]
    coefficients: list[float]
    covariance_root: str
    """The upper triangle of U, where UᵀU is the coefficients' covariance from the points alone.
    It is stored row by row, as little-endian 32-bit floats in base64."""

    @classmethod
    def of(cls, curve: EstimatedCurve) -> Self:
        triangle = curve.errors[POINTS][np.triu_indices(len(curve.weights))]
        return cls(
            centre=curve.centre,
            origin=curve.origin,
            knots=curve.knots.tolist(),
            coefficients=curve.weights.tolist(),
            covariance_root=b64encode(triangle.astype("<f4").tobytes()).decode(),
        )


class CurveEstimate(Document):
    """The curve's own values, in Å³, eV and GPa. Its methods take numbers or arrays."""

    v0: float
    e0: float | None
    """None where only pressures are known."""
    b0: float
    """The modulus at V0. For a `rough` curve it is taken over ±1 % in volume."""
    b0_prime: float
    uncertainty: Uncertainty
    """Its parts are `points`, which the points themselves leave, and one for each setting."""
    resolved: bool
    """Whether stresses and energies together fix the curve's shape near V0."""
    rough: bool = False
    """Whether they show a potential that wiggles between the volumes."""
    volume_range: tuple[float, float]
    """The smallest and the largest volume that it rests on."""
    spline: StoredSpline = Field(repr=False)

    def curve(self) -> EstimatedCurve:
        """Return the curve with all the errors of `uncertainty`."""
        spline, size = self.spline, len(self.spline.coefficients)
        errors = np.zeros((size, size))
        errors[np.triu_indices(size)] = np.frombuffer(b64decode(spline.covariance_root), "<f4")
        curve = EstimatedCurve(
            centre=spline.centre,
            knots=np.array(spline.knots),
            weights=np.array(spline.coefficients),
            origin=spline.origin,
            volume_range=self.volume_range,
            start=self.v0,
            errors={POINTS: errors},
            confidence=self.uncertainty.confidence,
        )
        parts = self.uncertainty.parts
        return curve.with_errors({n: quantities_of(parts[n]) for n in parts if n != POINTS})

    def energy(self, volume: ArrayLike) -> Any:
        """Return the energy in eV at a volume in Å³."""
        return self.curve().energy(volume)

    def pressure(self, volume: ArrayLike) -> Any:
        """Return the pressure in GPa at a volume in Å³."""
        return self.curve().pressure(volume)

    def bulk_modulus(self, volume: ArrayLike) -> Any:
        """Return the bulk modulus in GPa at a volume in Å³."""
        return self.curve().bulk_modulus(volume)

    def bulk_modulus_derivative(self, volume: ArrayLike) -> Any:
        """Return dB/dP at a volume in Å³."""
        return self.curve().bulk_modulus_derivative(volume)

    def volume(self, pressure: ArrayLike) -> Any:
        """Return the volume in Å³ at a pressure in GPa."""
        return self.curve().volume(pressure)

    def band(self, volume: ArrayLike, quantity: Quantity = "energy") -> Estimate:
        """Return a quantity at these volumes as `value`, `stderr`, `low` and `high`."""
        return self.curve().band(volume, quantity)

    def volume_band(self, pressure: ArrayLike) -> Estimate:
        """Return the same for the volume at these pressures."""
        return self.curve().volume_band(pressure)

    def propagate(self, function: Callable[[SplineCurve], ArrayLike]) -> Estimate:
        """Return the same for any number or array that a function computes from the curve."""
        return self.curve().propagate(function)

"""What a result does besides holding data: it evaluates its curve, and shows itself.

Showing is the job of `report`, which imports the documents and not the reverse. A result knows only
the `Views` below, and loads the module that provides them on first use, as pandas loads its
plotting backend.
"""

import warnings
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.documents.estimate import CurveEstimate
from eos_workflows.documents.fit import FitSummary, Uncertainty
from eos_workflows.documents.headline import Headline
from eos_workflows.eos.curve import Estimate, Quantity, UncertainCurve
from eos_workflows.eos.estimated_curve import EstimatedCurve
from eos_workflows.eos.shifted_curve import ShiftedCurve
from eos_workflows.errors import FitError
from eos_workflows.notices import Notice

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_VIEWS = "eos_workflows.report.views"
_UNREMARKED = 0.1
"""How far a curve is followed beyond its volumes without a warning, as a part of their range."""


class Views(Protocol):
    def as_text(self, result: Any) -> str: ...

    def as_html(self, result: Any) -> str: ...

    def plot(self, result: Any, kind: str, ax: "Axes | None", **options: Any) -> "Axes": ...

    def points_frame(self, result: Any) -> "pandas.DataFrame": ...


def _views() -> Views:
    return import_module(_VIEWS)


class ShowsItself:
    def __repr__(self) -> str:
        return _views().as_text(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return _views().as_html(self)

    def plot(self, kind: str = "energy", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw a plot of this result on `ax` or on a new figure, and return the axis.

        `kind` names a function of `eos_workflows.report.plots`, so "sweep" calls `plot_sweep`. The
        `options` are passed to that function.
        """
        return _views().plot(self, kind, ax, **options)

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a table with a row for each point, including sweeps and points left out."""
        return _views().points_frame(self)


class EvaluatesItsCurve:
    """The methods of what `fit_eos` returns. Å³, eV and GPa, on the result's `basis`."""

    if TYPE_CHECKING:
        basis: Any
        fit: FitSummary | None
        estimate: CurveEstimate | None
        uncertainty: Uncertainty | None
        error: Notice | None
        enthalpy: Any
        reference_pressure: float

    @property
    def headline(self) -> Headline | None:
        """The V0 (Å³), B0 (GPa) and B0′ to quote, with their `uncertainty`.

        They are the estimate's if the points determine it well enough, and otherwise the fit's.
        """
        return Headline.of(self.fit, self.uncertainty, self.estimate) if self.fit else None

    @property
    def v0(self) -> float | None:
        """V0 of the named form's fit in Å³, or None if there is no fit.

        `b0` (GPa), `b0_prime` and `e0` (eV) belong to the same fit.
        """
        return self.fit.v0 if self.fit else None

    @property
    def b0(self) -> float | None:
        return self.fit.b0 if self.fit else None

    @property
    def b0_prime(self) -> float | None:
        return self.fit.b0_prime if self.fit else None

    @property
    def e0(self) -> float | None:
        return self.fit.e0 if self.fit else None

    def curve(self) -> UncertainCurve | ShiftedCurve:
        """Return the fitted curve of the named form, or raise FitError if the result failed."""
        if self.enthalpy:
            return ShiftedCurve(self.enthalpy.fit.curve(), self.reference_pressure)
        if self.fit is None:
            code, message = self.error or ("failed", "")
            raise FitError(code, f"This result has no curve. {message}".strip())
        return self.fit.curve()

    def headline_curve(self) -> EstimatedCurve | UncertainCurve | ShiftedCurve:
        """Return the curve of the `headline`, which the methods below evaluate."""
        of = self.enthalpy or self
        if not (of.fit and of.estimate and Headline.of(of.fit, None, of.estimate).is_estimate):
            return self.curve()
        curve = of.estimate.curve()
        return ShiftedCurve(curve, self.reference_pressure) if self.enthalpy else curve

    def energy(self, volume: ArrayLike) -> Any:
        """Return the energy in eV at a volume in Å³."""
        return self.headline_curve().energy(self._checked(volume))

    def pressure(self, volume: ArrayLike) -> Any:
        """Return the pressure in GPa at a volume in Å³."""
        return self.headline_curve().pressure(self._checked(volume))

    def bulk_modulus(self, volume: ArrayLike) -> Any:
        """Return the bulk modulus in GPa at a volume in Å³."""
        return self.headline_curve().bulk_modulus(self._checked(volume))

    def bulk_modulus_derivative(self, volume: ArrayLike) -> Any:
        """Return dB/dP at a volume in Å³."""
        return self.headline_curve().bulk_modulus_derivative(self._checked(volume))

    def volume(self, pressure: ArrayLike) -> Any:
        """Return the volume in Å³ at a pressure in GPa."""
        return self._checked(self.headline_curve().volume(pressure))

    def band(self, volume: ArrayLike, quantity: Quantity = "energy") -> Estimate:
        """Return a quantity, such as the energy or the pressure, with its error band.

        The volume is in Å³. If the headline is the fit, the band covers only its statistical error.
        """
        return self.headline_curve().band(self._checked(volume), quantity)

    def propagate(self, function: Callable[[Any], ArrayLike]) -> Estimate:
        """Return what a function computes from the curve, with a band like that of `band`.

        A function that reads what only a named form has, such as `coefficients`, gets the fit.
        """
        try:
            return self.headline_curve().propagate(function)
        except AttributeError:
            return self.curve().propagate(function)

    def _checked(self, volume: Any) -> Any:
        """Far from its points a curve still gives plausible numbers, as for a cell's volume."""
        of: Any = self.enthalpy or self
        leads = Headline.of(of.fit, None, of.estimate).is_estimate
        low, high = (of.estimate if leads else of.fit).volume_range
        margin, volumes = _UNREMARKED * (high - low), np.asarray(volume, dtype=float)
        if ((volumes < low - margin) | (volumes > high + margin)).any():
            warnings.warn(
                f"This extrapolates: the curve was fitted from {low:.4g} to {high:.4g}"
                f" Å³/{self.basis}.",
                stacklevel=3,
            )
        return volume

"""The stored form of a fit and of its uncertainty."""

from collections.abc import Mapping
from math import isfinite
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.documents.base import Document
from eos_workflows.eos import Fit, UncertainCurve
from eos_workflows.eos.data import DataKind

QUANTITIES = ("v0", "b0", "b0_prime")
"""The parameters that carry an uncertainty."""

CheckableSetting = Literal["cutoff", "kpoints", "smearing", "shape"]


def quantities_of(holder: object) -> Array:
    """Return the V0, B0 and B0′ of a curve, a fit or an error."""
    return np.array([getattr(holder, name) for name in QUANTITIES])


class Coefficient(Document):
    """One of the coefficients in which a form is usually written, in eV and Å."""

    value: float
    stderr: float | None
    interval: tuple[float, float] | None


class FitSummary(Document):
    form: str
    v0: float
    e0: float | None
    """None for a fit to pressures alone."""
    b0: float
    b0_prime: float
    rms: float
    """Of the residuals: eV, or GPa for a fit to pressures alone."""
    stderr: dict[str, float | None] = {}
    """Statistical only; None where the fit had no point to spare."""
    interval: dict[str, tuple[float, float] | None] = {}
    confidence: float = 0.95
    data: DataKind = "energy"
    """What was fitted."""
    volume_range: tuple[float, float]
    """The smallest and the largest volume fitted."""
    higher: dict[str, float] = {}
    """`b0_double_prime` (1/GPa), `c5` and `c6`, for forms of more than four parameters."""
    fixed: dict[str, float] = {}
    reference_energy: float | None = None
    covariance: list[list[float]] | None = None
    """Of e0, v0, b0, b0_prime and `higher`, as far as they are parameters of the form."""
    dof: int | None = None
    """Degrees of freedom of Student's t; None where given σ set the covariance."""
    coefficients: dict[str, Coefficient] = {}
    """Stored for the reported form; `curve().coefficient_estimates` gives them for any."""
    reduced_chi2: float | None = None
    """Only where σ were given, like `bias` and `bias_corrected`."""
    bias: dict[str, float] | None = None
    """How far the noise moves each parameter on average."""
    bias_corrected: dict[str, float] | None = None
    aicc: float | None = None
    """Akaike's criterion for small samples; lower is better."""
    rank: int | None = None
    """Place among a result's `fits`, from 1."""

    @classmethod
    def of(cls, fit: Fit, rank: int | None = None, coefficients: bool = True) -> Self:
        estimates = fit.coefficient_estimates if coefficients else {}
        return cls(
            form=fit.form,
            v0=fit.v0,
            e0=fit.e0,
            b0=fit.b0,
            b0_prime=fit.b0_prime,
            rms=fit.rms,
            stderr=dict(fit.stderr),
            interval=dict(fit.interval),
            confidence=fit.confidence,
            data=fit.data,
            volume_range=fit.volume_range,
            higher=dict(fit.higher),
            fixed=dict(fit.fixed),
            reference_energy=fit.reference_energy,
            covariance=None if fit.covariance is None else fit.covariance.tolist(),
            dof=fit.dof,
            coefficients={
                name: Coefficient(
                    value=value, stderr=stderr, interval=None if stderr is None else (low, high)
                )
                for name, (value, stderr, low, high) in estimates.items()
                if isfinite(value + (stderr or 0))  # some have a pole at one value of B0′
            },
            reduced_chi2=fit.reduced_chi2,
            bias=dict(fit.bias) if fit.weighted and fit.bias else None,
            bias_corrected=fit.bias_corrected if fit.weighted else None,
            aicc=fit.aicc,
            rank=rank,
        )

    def curve(self) -> UncertainCurve:
        """Return the fitted curve again, with its covariance, bands and error propagation."""
        return UncertainCurve(
            self.form,
            v0=self.v0,
            e0=self.e0,
            b0=self.b0,
            b0_prime=self.b0_prime,
            higher=self.higher,
            reference_energy=self.reference_energy,
            covariance=None if self.covariance is None else np.array(self.covariance),
            dof=self.dof,
            confidence=self.confidence,
            volume_range=self.volume_range,
        )


class ErrorPart(Document):
    """Half-widths that one source contributes."""

    v0: float
    b0: float
    b0_prime: float


class Uncertainty(ErrorPart):
    """Half-widths, with their parts by source. They are the total if nothing is `unchecked`."""

    parts: dict[str, ErrorPart] = {}
    """By source, such as `statistical`, `form` or a swept setting; they add in quadrature."""
    forms: list[str] = []
    """Empty. In older results, the forms that the `form` part compared the reported one with."""
    confidence: float = 0.95
    """The chance that the truth lies within the ±."""
    unchecked: list[CheckableSetting] | None = None
    """Settings that the engine has, and whose error nothing measured. None in older results."""

    @classmethod
    def of(cls, parts: Mapping[str, ArrayLike], confidence: float) -> Self:
        """Return the sum of these half-widths of V0, B0 and B0′."""
        total = np.linalg.norm(np.array(list(parts.values()), dtype=float), axis=0)
        return cls(
            **dict(zip(QUANTITIES, total.tolist(), strict=True)),
            parts={
                source: ErrorPart(**dict(zip(QUANTITIES, np.ravel(each).tolist(), strict=True)))
                for source, each in parts.items()
            },
            confidence=confidence,
        )

"""A form with parameter values, and the same with a covariance."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, lru_cache
from math import inf, isfinite
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from eos_workflows.aliases import Array
from eos_workflows.eos.branch import StableBranch
from eos_workflows.eos.derivatives import value_and_gradient
from eos_workflows.eos.families import PARAMETERS, Form
from eos_workflows.eos.forms import DEFAULT_FORM, FORMS, get_form
from eos_workflows.errors import InputError

Quantity = Literal["energy", "pressure", "bulk_modulus", "bulk_modulus_derivative"]


class FrozenDict(dict[str, Any]):
    """A dict that cannot be changed but, unlike a mapping proxy, can be pickled and dumped."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError("A fit cannot be changed.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class Estimate(NamedTuple):
    """A value with its standard error and confidence interval; None where there are none."""

    value: Any
    stderr: Any
    low: Any
    high: Any


@lru_cache(maxsize=256)
def student_factor(dof: float | None, confidence: float) -> float:
    """Standard errors in a two-sided interval. No `dof` means that the variance is known."""
    return float(stdtrit(inf if dof is None else dof, (1 + confidence) / 2))


def check_quantity(quantity: str) -> None:
    if quantity not in (known := get_args(Quantity)):
        raise InputError(f"There is no band for '{quantity}', only for {', '.join(known)}.")


def independent_errors(covariance: Array) -> Array:
    """Return the upper triangular U for which UᵀU is the covariance. Each row is one error."""
    sizes = np.sqrt(covariance.diagonal())
    units = np.where(sizes > 0, sizes, 1)
    # The small addition absorbs rounding, where some errors follow wholly from the others.
    correlation = covariance / np.outer(units, units) + 1e-13 * np.eye(len(sizes))
    return np.linalg.cholesky(correlation).T * sizes


@dataclass(frozen=True, eq=False)
class Curve:
    """An equation of state in Å³, eV and GPa. Its methods take numbers or arrays.

    >>> Curve("vinet", v0=11.57, b0=133.4, b0_prime=4.2).volume(10.0)
    """

    form: str = DEFAULT_FORM
    _: KW_ONLY
    v0: float
    b0: float
    b0_prime: float = 4.0
    """Replaced by the value that the form implies, if the form has only three parameters."""
    e0: float | None = None
    """Without it, energies are measured from the minimum."""
    higher: Mapping[str, float] = field(default_factory=FrozenDict)
    """`b0_double_prime` (1/GPa), `c5` and `c6`, for forms of more than four parameters."""
    reference_energy: float | None = None
    """The energy of the free atoms, which only Rose's form uses."""

    def __post_init__(self) -> None:
        form = get_form(self.form)
        object.__setattr__(self, "form", form.name)
        object.__setattr__(self, "higher", FrozenDict(self.higher))
        if set(self.higher) != set(form.parameters[4:]):
            wanted = ", ".join(form.parameters[4:]) or "nothing"
            raise InputError(f"The form {form.name} takes {wanted} in `higher`.")
        if not (self.v0 > 0 and self.b0 > 0 and all(map(isfinite, self.parameters.values()))):
            raise InputError("A curve needs finite parameters, with v0 and b0 above zero.")
        if form.needs_reference_energy and not (
            self.e0 is not None and self.reference_energy is not None and self._theta[0] < 0
        ):
            raise InputError("Rose's form needs e0 and, above it, the reference energy.")
        if "b0_prime" not in form.parameters:
            object.__setattr__(self, "b0_prime", float(form.b0_prime(self._theta)))

    @property
    def parameters(self) -> dict[str, float]:
        """The form's own parameters, in the order of a covariance's rows."""
        values = {"e0": self.e0 or 0.0, "v0": self.v0, "b0": self.b0, "b0_prime": self.b0_prime}
        values.update(self.higher)
        return {name: values[name] for name in self._form.parameters}

    @property
    def coefficients(self) -> dict[str, float]:
        """The coefficients in which the form is usually written, in eV and Å."""
        with np.errstate(divide="ignore"):
            native = self._form.coefficients(self._native_theta)
        return {name: float(value) for name, value in native.items()}

    def materials_project(self) -> dict[str, float]:
        """Return {V0, E0, B, C} as in the Materials Project; B and C are not B0 and B0′."""
        if self._form.latimer is None:
            stored = ", ".join(name for name, form in FORMS.items() if form.latimer)
            raise InputError(f"The Materials Project has no form {self.form}. It has: {stored}.")
        values = self._form.latimer.coefficients(self._native_theta)
        return {name: float(value) for name, value in values.items()}

    def energy(self, volume: ArrayLike) -> Any:
        return self._origin + self._evaluate("energy", volume)

    def pressure(self, volume: ArrayLike) -> Any:
        return self._evaluate("pressure", volume)

    def bulk_modulus(self, volume: ArrayLike) -> Any:
        return self._evaluate("bulk_modulus", volume)

    def bulk_modulus_derivative(self, volume: ArrayLike) -> Any:
        """Return dB/dP."""
        return self._evaluate("bulk_modulus_derivative", volume)

    @property
    def pressure_limits(self) -> tuple[float, float]:
        """The lowest and highest pressure on the stable branch, where B > 0."""
        return self._branch.limits

    def volume(self, pressure: ArrayLike) -> Any:
        """Return the volume on the stable branch; an InputError beyond `pressure_limits`."""
        return self._branch.checked_volume(pressure, f"This {self.form} curve")

    @cached_property
    def _branch(self) -> StableBranch:
        return StableBranch(self.pressure, self.bulk_modulus, self.v0)

    @property
    def _form(self) -> Form:
        return FORMS[self.form]

    @property
    def _origin(self) -> float:
        """The energy from which others are computed, so that a large offset costs no precision."""
        return (self.reference_energy if self._form.needs_reference_energy else self.e0) or 0.0

    @cached_property
    def _theta(self) -> Array:
        theta = np.array(list(self.parameters.values()), dtype=float)
        theta[0] -= self._origin
        return theta

    @property
    def _native_theta(self) -> Array:
        if self._form.needs_reference_energy:
            return self._theta
        return np.array(list(self.parameters.values()), dtype=float)

    def _evaluate(self, quantity: Quantity, volume: ArrayLike) -> Any:
        volumes = np.asarray(volume, dtype=float)
        if (volumes <= 0).any():
            raise InputError("Volumes must be above zero.")
        return getattr(self._form, quantity)(self._theta, volumes)[()]

    def _with_theta(self, theta: Array) -> "Curve":
        return Curve(self.form, **curve_fields(self._form, theta, self._origin))


def curve_fields(form: Form, theta: Array, origin: float) -> dict[str, Any]:
    """Return the arguments of `Curve` for a parameter vector whose e0 is measured from `origin`."""
    values = dict(zip(PARAMETERS, theta.tolist(), strict=False))
    higher = {name: values.pop(name) for name in form.parameters[4:]}
    values["e0"] += origin
    reference = origin if form.needs_reference_energy else None
    return {**values, "higher": higher, "reference_energy": reference}


@dataclass(frozen=True, eq=False, kw_only=True)
class UncertainCurve(Curve):
    """A fitted curve with the covariance of its parameters. All errors here are statistical."""

    covariance: Array | None = field(repr=False)
    """Of `parameters`, zero for fixed ones. None if the fit had no point to spare."""
    dof: int | None
    """Degrees of freedom of Student's t; None where given σ set the covariance."""
    confidence: float
    volume_range: tuple[float, float]
    """The smallest and the largest volume fitted."""

    @cached_property
    def stderr(self) -> Mapping[str, float | None]:
        """Standard errors of `parameters` and of `b0_prime`."""
        errors: dict[str, float | None] = dict.fromkeys([*self._form.parameters, "b0_prime"])
        if self.covariance is not None:
            diagonal = np.sqrt(self.covariance.diagonal()).tolist()
            errors.update(zip(self._form.parameters, diagonal, strict=True))
            if "b0_prime" not in self._form.parameters:
                errors["b0_prime"] = float(self._estimate(self._form.b0_prime, self._theta).stderr)
        if self.e0 is None:
            errors["e0"] = None
        return FrozenDict(errors)

    @cached_property
    def interval(self) -> Mapping[str, tuple[float, float] | None]:
        """Two-sided intervals at `confidence`, under the names of `stderr`."""
        values = {**self.parameters, "b0_prime": self.b0_prime}
        return FrozenDict(
            (name, None if error is None else self._around(values[name], error)[2:])
            for name, error in self.stderr.items()
        )

    @property
    def coefficient_estimates(self) -> dict[str, Estimate]:
        """`coefficients`, each with its standard error and interval."""
        names: list[str] = []

        def stacked(theta: Array) -> Array:
            native = self._form.coefficients(theta)
            names.extend(native)
            return np.array(list(native.values())).T

        with np.errstate(all="ignore"):
            estimate = self._estimate(stacked, self._native_theta)
        columns = ([None] * len(names) if part is None else part.tolist() for part in estimate)
        return dict(zip(names, map(Estimate, *columns), strict=True))

    def band(self, volume: ArrayLike, quantity: Quantity = "energy") -> Estimate:
        """Return a quantity at these volumes, with its pointwise confidence band."""
        check_quantity(quantity)
        value = getattr(self, quantity)(volume)
        if self.covariance is None:
            return self._around(value, None)
        return self._around(value, np.linalg.norm(self.deviations(volume, quantity), axis=0)[()])

    def deviations(self, volume: ArrayLike, quantity: Quantity) -> Array:
        """Return how each independent standard error changes a quantity, along a new first axis."""
        volumes, evaluate = np.asarray(volume, dtype=float), getattr(self._form, quantity)
        assert self.covariance is not None
        _, gradient = value_and_gradient(
            lambda theta: evaluate(theta.reshape(theta.shape + (1,) * volumes.ndim), volumes),
            self._theta,
            self._form.scales(self._theta),
        )
        return np.tensordot(independent_errors(self.covariance), gradient, 1)

    def propagate(self, function: Callable[[Curve], ArrayLike]) -> Estimate:
        """Return any number or array computed from the curve, with its error to first order.

        >>> fit.propagate(lambda curve: (4 * curve.v0) ** (1 / 3))
        """
        return self._estimate(
            lambda thetas: np.array([function(self._with_theta(theta)) for theta in thetas.T]),
            self._theta,
        )

    def _estimate(self, function: Callable[[Array], Array], theta: Array) -> Estimate:
        value, gradient = value_and_gradient(function, theta, self._form.scales(theta))
        if self.covariance is None:
            return self._around(value, None)
        variance = np.einsum("i...,ij,j...->...", gradient, self.covariance, gradient)
        return self._around(value, np.sqrt(np.maximum(variance, 0)))

    def _around(self, value: Any, stderr: Any) -> Estimate:
        if stderr is None:
            return Estimate(value, None, None, None)
        half_width = student_factor(self.dof, self.confidence) * stderr
        return Estimate(value, stderr, value - half_width, value + half_width)

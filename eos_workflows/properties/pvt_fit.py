"""The least-squares fit of pressures measured at several volumes and temperatures."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtrc, stdtrit

from eos_workflows.aliases import Array
from eos_workflows.eos import fit_eos
from eos_workflows.eos.families import Form
from eos_workflows.eos.solver import CHI2_SIGNIFICANCE
from eos_workflows.errors import FitError, InputError
from eos_workflows.properties.thermal_pressure import ThermalPressure

_REWEIGHTINGS = 20
_CLASSICAL = 20.0
"""K: a Debye temperature below that of any solid."""
_SMALLEST_SINGULAR_VALUE = 1e-7
"""As a part of the largest. Finite differences cannot tell anything smaller from zero."""
_STRAY = 5.0
"""A residual this many times the typical one is more likely a misprint than noise."""
_FALSE_ALARMS = 0.01
"""The share of clean tables in which a point may be called a stray."""
_SIGMAS_PER_MEDIAN = 1.4826
_FINEST_PRESSURE = 0.01
"""GPa: the least scatter that is assumed of points without σ."""


@dataclass(frozen=True)
class PvtData:
    """Å³, GPa and K. `sigmas` has rows for σP, σV and σT, or is None for equal weights."""

    volumes: Array
    pressures: Array
    temperatures: Array
    sigmas: Array | None = None


@dataclass(frozen=True)
class PvtModel:
    """P(V, T) as a form for the reference isotherm plus a thermal pressure."""

    form: Form
    thermal: ThermalPressure

    @property
    def isotherm_parameters(self) -> tuple[str, ...]:
        return self.form.parameters[1:]

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.isotherm_parameters, *self.thermal.limits)

    def pressure(self, values: Mapping[str, float], volumes: Array, temperatures: Array) -> Array:
        theta = np.array([0.0, *(values[name] for name in self.isotherm_parameters)])
        heat = self.thermal.pressure(values, volumes, temperatures)
        return self.form.pressure(theta, volumes) + heat

    def effective_sigmas(self, values: Mapping[str, float], data: PvtData) -> Array:
        """Return each point's σ in pressure, with σV and σT carried over by the model's slopes."""
        if data.sigmas is None:
            return np.ones_like(data.pressures)
        v, t = data.volumes, data.temperatures
        here = self.pressure(values, v, t)
        by_volume = (self.pressure(values, v * (1 + 1e-6), t) - here) / (1e-6 * v)
        by_temperature = (self.pressure(values, v, t + 0.01) - here) / 0.01
        return np.linalg.norm(data.sigmas * [np.ones_like(v), by_volume, by_temperature], axis=0)


@dataclass(frozen=True)
class PvtSolution:
    values: dict[str, float]
    """All of the model's parameters in their order, the fixed ones too."""
    fixed: dict[str, float]
    """Those that were given, and a Debye temperature that the data could not determine."""
    covariance: Array | None
    """In the same order, and zero for fixed parameters. None with no point to spare and no σ."""
    dof: int | None
    """Of Student's t; None where the given σ set the covariance."""
    residuals: Array
    """Measured less fitted pressures."""
    sigmas: Array | None
    """The effective σ of each residual, in a weighted fit."""
    reduced_chi2: float | None
    chi2_too_large: bool
    strays: list[int]
    """The rows that lie far off the fit, the farthest first."""


@np.errstate(all="ignore")  # a wild trial step gives NaN, and the solver then steps back
def fit_pvt(model: PvtModel, data: PvtData, fixed: Mapping[str, float]) -> PvtSolution:
    """Fit the parameters that are not fixed. Raises FitError if the data do not determine them."""
    free = [name for name in model.parameters if name not in fixed]
    if not free:
        raise InputError("Every parameter is fixed, so there is nothing to fit.")
    if (spare := len(data.volumes) - len(free)) < 0:
        raise FitError(
            "too_few_points",
            f"The model has {len(free)} free parameters, but there are only {len(data.volumes)}"
            " points. Hold some of the parameters with --fix.",
        )
    trials = [_solve(model, data, start, free) for start in _starts(model, data, fixed)]
    values, jacobian, chi2 = min(trials, key=lambda trial: trial[2])
    # θ is felt only near and below itself, so hot data may be fitted best by the classical limit.
    if "debye_temperature" in free and free[1:] and values["debye_temperature"] < _CLASSICAL:
        return fit_pvt(model, data, {**fixed, "debye_temperature": _CLASSICAL})
    unit_covariance = _unit_covariance(model, values, jacobian, free)

    weighted, scatter = data.sigmas is not None, chi2 / spare if spare else None
    too_large = weighted and spare > 0 and bool(chdtrc(spare, chi2) < CHI2_SIGNIFICANCE)
    # Like EosFit, widen the errors by a reduced χ² above one, but never narrow them.
    variance = max(scatter or 1.0, 1.0) if weighted else scatter
    residuals = data.pressures - model.pressure(values, data.volumes, data.temperatures)
    sigmas = model.effective_sigmas(values, data)
    return PvtSolution(
        values=values,
        fixed=dict(fixed),
        covariance=None if variance is None else variance * unit_covariance,
        dof=spare if too_large or not weighted else None,
        residuals=residuals,
        sigmas=sigmas if weighted else None,
        reduced_chi2=scatter if weighted else None,
        chi2_too_large=too_large,
        strays=_strays(residuals / sigmas, jacobian, 1.0 if weighted else _FINEST_PRESSURE),
    )


def _strays(misfits: Array, jacobian: Array, least_scatter: float) -> list[int]:
    """Return the rows whose misfit is far larger than the median one, the largest first."""
    count, free = jacobian.shape
    if count <= free:
        return []
    # A point at the edge of the data pulls the fit towards itself, and so hides part of its error.
    leverages = np.sum(np.linalg.qr(jacobian)[0] ** 2, axis=1)
    sizes = np.abs(misfits) / np.sqrt(np.maximum(1 - leverages, 1e-6))
    typical = max(_SIGMAS_PER_MEDIAN * float(np.median(sizes)), least_scatter)
    # A median measures the scatter about as well as an rms of half as many points.
    by_chance = -stdtrit((count - free) / 2, _FALSE_ALARMS / (2 * count))
    limit = max(_STRAY, by_chance) * typical
    return [int(row) for row in np.argsort(-sizes) if sizes[row] > limit]


def _starts(model: PvtModel, data: PvtData, fixed: Mapping[str, float]) -> list[dict[str, float]]:
    """Guess from a linear fit, whose thermal pressure reduces the points to one isotherm."""
    strain = (data.volumes.max() / data.volumes) ** (2 / 3) - 1
    heating = data.temperatures - model.thermal.reference_temperature
    design = np.column_stack([heating, np.vander(strain, min(4, max(len(strain) - 1, 1)))])
    slope = float(np.linalg.lstsq(design, data.pressures)[0][0])
    curve = fit_eos(
        data.volumes, pressures=data.pressures - slope * heating, form="birch_murnaghan_2nd"
    )
    guess = {"v0": curve.v0, "b0": curve.b0, "b0_prime": 4.0}
    isotherm = {name: guess.get(name, 0.0) for name in model.isotherm_parameters}
    starts = [isotherm | each | dict(fixed) for each in model.thermal.starts(curve.v0, slope)]
    return [start for place, start in enumerate(starts) if start not in starts[:place]]


def _solve(
    model: PvtModel, data: PvtData, start: dict[str, float], free: list[str]
) -> tuple[dict[str, float], Array, float]:
    """Return the parameters, the weighted Jacobian and χ². The weights follow the fit."""
    limits = {"v0": (0, np.inf), "b0": (0, np.inf), **model.thermal.limits}
    bounds = np.transpose([limits.get(name, (-np.inf, np.inf)) for name in free])

    def misfit(numbers: Array, sigmas: Array) -> Array:
        trial = start | dict(zip(free, numbers, strict=True))
        return (data.pressures - model.pressure(trial, data.volumes, data.temperatures)) / sigmas

    values, sigmas = start, model.effective_sigmas(start, data)
    for _ in range(_REWEIGHTINGS):
        first = np.array([values[name] for name in free])
        if not np.isfinite(misfit(first, sigmas)).all():
            raise FitError("not_converged", "The model has no finite pressure. Check --fix.")
        tolerances = {"ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-12}
        found = least_squares(
            misfit, first, "3-point", bounds, x_scale="jac", args=(sigmas,), **tolerances
        )
        values = start | dict(zip(free, found.x.tolist(), strict=True))
        before, sigmas = sigmas, model.effective_sigmas(values, data)
        if np.allclose(sigmas, before, rtol=1e-5, atol=0):
            break
    return values, found.jac, 2 * float(found.cost)


def _unit_covariance(
    model: PvtModel, values: Mapping[str, float], jacobian: Array, free: list[str]
) -> Array:
    """Return (JᵀJ)⁻¹ for all parameters, or name the one that the data leave undetermined."""
    lengths = np.linalg.norm(jacobian, axis=0)
    _, sizes, axes = np.linalg.svd(jacobian / np.where(lengths, lengths, 1), full_matrices=False)
    loose = [
        name
        for name, limits in model.thermal.limits.items()
        if name in free and np.isclose(values[name], limits, rtol=1e-3).any()
    ]
    if not sizes[-1] > _SMALLEST_SINGULAR_VALUE * sizes[0]:
        loose.append(free[int(np.abs(axes[-1]).argmax())])
    if loose:
        raise FitError(
            "not_determined",
            f"These data do not determine {loose[0]}. Hold it at a known value with --fix"
            f" {loose[0]}=VALUE, or take a model with fewer parameters.",
        )
    root = np.zeros((len(model.parameters), len(free)))
    root[[model.parameters.index(name) for name in free]] = axes.T / sizes / lengths[:, None]
    return root @ root.T

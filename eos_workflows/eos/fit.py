"""Fitting one curve."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.eos.curve import FrozenDict, curve_fields
from eos_workflows.eos.data import Data
from eos_workflows.eos.derivatives import value_and_gradient
from eos_workflows.eos.diagnostics import Context, check_fit, check_pressures, describe
from eos_workflows.eos.forms import DEFAULT_FORM, get_form
from eos_workflows.eos.irregularities import find_irregularities
from eos_workflows.eos.solved_curve import SolvedCurve
from eos_workflows.eos.solver import ConstrainedForm, screen, solve
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(SolvedCurve):
    """A curve with the data that it was fitted to. `fit_eos` makes one."""

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What is doubtful about this fit, each with a stable `code` and a `message`."""
        data, volumes = self._data, self.volumes
        names = [f"point {n} (V = {volume:.5g} Å³)" for n, volume in enumerate(volumes, 1)]
        context = Context(names, "eV")
        if data.kind == "pressure":
            context = Context(names, "GPa", origin="pressures")
        findings = [describe(each, context) for each in find_irregularities(data)]
        findings += check_fit(self, explained=bool(findings))
        if data.energies is not None and data.pressures is not None:
            with suppress(FitError):
                by_energy = fit_eos(volumes, data.energies[0])
                findings += check_pressures(by_energy, volumes, data.pressures[0])
        return tuple(findings)

    @cached_property
    @np.errstate(all="ignore")
    def bias(self) -> Mapping[str, float] | None:
        """How far noise moves each parameter on average, to second order in the noise.

        For forms that are linear in their coefficients this is the ½ Σ ∂²Q/∂α² of Gaudoin and
        Foulkes (Phys. Rev. B 66, 052104). It is computed in the equivalent way of Box
        (J. R. Stat. Soc. B 33, 171), which also holds for other forms and with fixed parameters.
        """
        if self.covariance is None:
            return None
        form, theta, weights = self._form, self._theta, self._solution.weights[0]
        scales = form.scales(theta)

        def predicted(thetas: Array) -> Array:
            return self._data.predicted(form, thetas[..., None])[:, 0] * weights

        centre, gradient = value_and_gradient(predicted, theta, scales)
        # Second differences along the principal axes of the covariance give tr(C ∂²f/∂θ²).
        unit = self._solution.unit_covariance[0]
        variances, axes = np.linalg.eigh(unit / np.outer(scales, scales))
        length = 1e-4
        steps = length * scales[:, None] * axes
        bends = predicted(theta[:, None] + steps) + predicted(theta[:, None] - steps) - 2 * centre
        shift = -0.5 * gradient @ (variances @ bends) / length**2
        bias = unit @ shift * (self._solution.variance[0] if self.dof else 1.0)
        values = dict(zip(form.parameters, bias.tolist(), strict=True))
        values.setdefault("b0_prime", float(form.b0_prime(theta + bias)) - self.b0_prime)
        if self.e0 is None:
            del values["e0"]
        return FrozenDict(values) if all(map(isfinite, values.values())) else None

    @property
    def bias_corrected(self) -> dict[str, float] | None:
        """The parameters less their `bias`."""
        if self.bias is None:
            return None
        values = {**self.parameters, "b0_prime": self.b0_prime}
        return {name: values[name] - bias for name, bias in self.bias.items()}


def fit_eos(
    volumes: ArrayLike,
    energies: ArrayLike | None = None,
    form: str = DEFAULT_FORM,
    *,
    pressures: ArrayLike | None = None,
    sigma_energy: ArrayLike | None = None,
    sigma_pressure: ArrayLike | None = None,
    sigma_volume: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    confidence: float = 0.95,
    reference_energy: float | None = None,
) -> Fit:
    """Fit a named equation of state to energies, to pressures, or to both together.

    Every point is fitted, and the fit's `warnings` name those that look wrong. Each σ is one
    standard deviation, given as one number or as one for each point.

    Args:
        volumes: The volumes in Å³, per atom or per cell.
        energies: The energies in eV, for the same number of atoms.
        form: The name of the equation of state, such as "vinet".
        pressures: The pressures in GPa.
        sigma_energy: The σ of the energies, in eV.
        sigma_pressure: The σ of the pressures, in GPa.
        sigma_volume: The σ of the volumes, in Å³.
        fixed: Parameters to hold at a value, as in `{"b0_prime": 4}`.
        confidence: The level of the intervals and bands.
        reference_energy: The energy of the free atoms in eV, which Rose's form needs.

    Returns:
        The fitted curve, with `v0` (Å³), `e0` (eV), `b0` (GPa), `b0_prime` and their statistical
        errors in `stderr`.

    Raises:
        FitError: The data determine no curve.
        InputError: An argument is wrong.
    """
    data = Data.of(
        1,
        volumes=volumes,
        energies=energies,
        pressures=pressures,
        sigma_energy=sigma_energy,
        sigma_pressure=sigma_pressure,
        sigma_volume=sigma_volume,
    )
    check_confidence(confidence)
    return fit_model(
        ConstrainedForm(get_form(form), fixed or {}, reference_energy), data, confidence
    )


def check_confidence(confidence: float) -> None:
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise InputError(f"The confidence must lie between 0 and 1, like 0.95, not {confidence!r}.")


def fit_model(
    model: ConstrainedForm, data: Data, confidence: float, near: Fit | None = None
) -> Fit:
    """Fit as `fit_eos` does, from checked arguments that several fits can share."""
    data.refuse_faults()
    if code := str(screen(model, data)[0]):
        raise _refusal(code, model, data)
    solution = solve(model, data, near._solution if near else None)
    if code := str(solution.error[0]):
        raise _refusal(code, model, data)
    values = curve_fields(model.form, solution.theta[:, 0], float(solution.origin[0]))
    if data.energies is None or "e0" in model.fixed:
        values["e0"] = model.fixed.get("e0")
    dof = int(solution.dof[0]) if isfinite(solution.dof[0]) else None
    covariance = solution.unit_covariance[0] * solution.variance[0]
    covariance.flags.writeable = False
    return Fit(
        model.form.name,
        **values,
        covariance=None if dof == 0 else covariance,
        dof=dof,
        confidence=confidence,
        volume_range=(float(data.volume_range[0][0]), float(data.volume_range[1][0])),
        fixed=FrozenDict(model.fixed),
        _data=data,
        _solution=solution,
    )


def _refusal(code: str, model: ConstrainedForm, data: Data) -> FitError:
    name = model.form.name
    match code:
        case "too_few_points":
            message = (
                f"The form {name} needs at least {model.volumes_needed(data)} different volumes, "
                f"and there are {data.distinct_volumes[0]}. Add volumes, or fix a parameter."
            )
        case "not_bound":
            message = (
                f"No energy lies below the reference energy, {model.reference_energy} eV. Give "
                "the energy of the free atoms, on the same scale and for as many atoms."
            )
        case "no_minimum":
            message = (
                f"The data show no minimum that the form {name} can locate between or near "
                f"{data.volumes.min():.5g} and {data.volumes.max():.5g} Å³. Check the columns and "
                "their signs, and add volumes on the side where the energy falls."
            )
        case _:
            message = (
                f"The fit of the form {name} did not converge. Look for wrong points or a "
                "wrong fixed value, or try birch_murnaghan, which is solved exactly."
            )
    return FitError(code, message)

"""The stored fit of measured P-V-T data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.documents.base import Document
from eos_workflows.eos import FORMS, Curve
from eos_workflows.properties.pvt_fit import PvtModel
from eos_workflows.properties.quasiharmonic import AnyIsotherm
from eos_workflows.properties.thermal_pressure import THERMAL_PRESSURES, ThermalPressureName


class PvtResidual(Document):
    """One measured point, and how far it lies from the fit."""

    label: str
    volume: float
    temperature: float
    pressure: float
    residual: float
    """The measured pressure less the fitted one, in GPa."""
    sigma: float | None = None
    """The σ of the residual, from σP, σV and σT; None in an unweighted fit."""


class ThermalFit(Document):
    """P(V, T) in Å³, GPa and K. V0, B0 and B0′ are those of the reference isotherm."""

    model: ThermalPressureName
    form: str
    """The form of the reference isotherm."""
    reference_temperature: float
    v0: float
    b0: float
    b0_prime: float
    higher: dict[str, float] = {}
    """`b0_double_prime` (1/GPa), `c5` and `c6`, for forms of more than four parameters."""
    debye_temperature: float | None = None
    """At V0, like `gamma`. These two and `q` belong to the Mie-Grüneisen-Debye model."""
    gamma: float | None = None
    q: float | None = None
    alpha_k: float | None = None
    """∂P/∂T of the linear model, in GPa/K."""
    fixed: dict[str, float] = {}
    stderr: dict[str, float | None]
    """One standard error of each parameter; None if it is fixed or no point is to spare."""
    correlation: dict[str, dict[str, float]] = {}
    """Between the parameters that were fitted."""
    covariance: list[list[float]] | None = None
    """Its rows are in the order of `parameters`."""
    dof: int | None = None
    """Degrees of freedom of Student's t; None where the given σ set the covariance."""
    rms: float
    """Of the residuals, in GPa."""
    reduced_chi2: float | None = None
    """None for an unweighted fit."""
    residuals: list[PvtResidual]

    @property
    def equation(self) -> PvtModel:
        return PvtModel(FORMS[self.form], THERMAL_PRESSURES[self.model](self.reference_temperature))

    @property
    def parameters(self) -> dict[str, float]:
        """The model's parameters by name, fixed ones included."""
        known = {**dict(self), **self.higher}
        return {name: known[name] for name in self.equation.parameters}

    def pressure(self, volume: ArrayLike, temperature: ArrayLike) -> Any:
        """Return the pressure in GPa. The arguments are numbers or arrays."""
        states = np.broadcast_arrays(np.asarray(volume, float), np.asarray(temperature, float))
        return self.equation.pressure(self.parameters, *states)[()]

    def volume(self, pressure: ArrayLike, temperature: float) -> Any:
        """Return the volume at these pressures, or NaN where the crystal has no stable one."""
        return self.isotherm(temperature).volume(pressure)[()]

    def isotherm(
        self, temperature: float, values: Mapping[str, float] | None = None
    ) -> AnyIsotherm:
        """Return the equation of state at a temperature, with the fitted or other parameters."""
        values = values or self.parameters
        curve = Curve(
            self.form,
            v0=values["v0"],
            b0=values["b0"],
            b0_prime=values.get("b0_prime", self.b0_prime),
            higher={name: values[name] for name in self.higher},
        )
        return self.equation.thermal.isotherm(curve, values, temperature)

"""The options and the stored outcome of convergence corrections."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    PositiveFloat,
    TypeAdapter,
    ValidationError,
)

from eos_workflows.documents.base import Document, Options
from eos_workflows.documents.fit import ErrorPart, FitSummary
from eos_workflows.documents.point import SweepName

DielectricTable = list[tuple[PositiveFloat, PositiveFloat]]
StoredDielectric = PositiveFloat | DielectricTable
Dielectric = float | list[tuple[float, float]] | Callable[[float], float]
_STORED_DIELECTRIC: TypeAdapter[Any] = TypeAdapter(
    StoredDielectric, config={"allow_inf_nan": False, "defer_build": True}
)


def _read_switch(value: Any) -> Any:
    """Turn a boolean back into `on` or `off`, which YAML reads as one."""
    return ("on" if value else "off") if isinstance(value, bool) else value


def _read_dielectric(value: Any) -> Any:
    if callable(value):
        return value
    try:
        pairs = list(value.items()) if isinstance(value, Mapping) else value
        value = _STORED_DIELECTRIC.validate_python(pairs)
    except ValidationError:
        raise ValueError(
            "give one positive number, or a table of positive [volume, dielectric constant] pairs"
        ) from None
    if isinstance(value, list) and not len(value) == len(dict(value)) >= 2:
        raise ValueError("a table needs two or more volumes, each given once")
    return sorted(value) if isinstance(value, list) else value


def _store_dielectric(value: Dielectric) -> Any:
    """Tabulate a dielectric function wherever it is defined, so that it can be stored."""
    if not callable(value):
        return value
    table = []
    for volume in np.geomspace(2, 2000, 300).tolist():
        with suppress(ArithmeticError, ValueError, TypeError), np.errstate(all="ignore"):
            if 0 < (constant := float(value(volume))) < math.inf:
                table.append((volume, constant))
    return table


Switch = Annotated[Literal["auto", "on", "off"], BeforeValidator(_read_switch)]


class CorrectionOptions(Options):
    """`auto` applies a correction only if the data validate it; `on` and `off` overrule that."""

    cutoff: Switch = "auto"
    smearing: Switch = "auto"
    finite_size: Switch = "auto"
    residual_shear: Switch = "auto"
    smearing_scheme: Literal["fermi_dirac", "gaussian", "methfessel_paxton", "cold"] | None = None
    """For points that do not name their own, as in a table."""
    dielectric_constant: Annotated[
        Dielectric,
        PlainValidator(_read_dielectric, json_schema_input_type=StoredDielectric),
        PlainSerializer(_store_dielectric, return_type=StoredDielectric),
    ] = 1.0
    """Static ε: a number, [volume, ε] pairs or, from Python, a function of the volume."""
    shear_modulus: float | None = Field(None, gt=0)
    """G in GPa for the residual shear; a shear sweep measures it otherwise."""


class SweepStep(Document):
    """The curve at one value of a swept setting, as computed or as a model has it."""

    value: float
    """eV, cells, k-points in the mesh, or engineering strain."""
    label: str = ""
    """The value as messages write it: "520 eV", "12×12×12"."""
    energy: float | None = None
    """At the correction's `volume`; the free energy in a smearing sweep."""
    pressure: float | None = None
    """At the correction's `volume`."""
    v0: float | None = None
    """None, like `b0` and `b0_prime`, where the curve cannot be fitted."""
    b0: float | None = None
    b0_prime: float | None = None


class Correction(Document):
    """One source of error. Its fits keep every other setting at the baseline."""

    applied: bool
    reason: str
    """Why it was or was not applied, and what to run next."""
    validated: bool = False
    """Whether the data bear the model out, whatever the options said."""
    fit: FitSummary | None = None
    """The fit after this correction, whether or not it was applied."""
    fit_before: FitSummary | None = None
    """The fit of the best-converged raw curve."""
    pressure_fit: FitSummary | None = None
    """The fit of the corrected pressures alone."""
    error: ErrorPart | None = None
    """What this source adds to the result's uncertainty."""
    parameters: dict[str, float] = {}
    """Of the model: `exponent`, `c1`, `g0`, ..."""
    by_volume: dict[str, list[float | None]] = {}
    """Columns of equal length: `volume`, and such as `energy_shift` or `von_mises_stress`."""
    sweep: SweepName | None = None
    probed: bool = False
    """It leads to the best value that was run, at a few volumes, and not to a limit."""
    volume: float | None = None
    """Where the steps give their energy and pressure."""
    steps: list[SweepStep] = []
    """The computed values of the setting, best converged last."""
    trend: list[SweepStep] = []
    """The model, sampled finely through the steps and on towards its limit, which is `fit`."""
    limit_energy: float | None = None
    """The extrapolated energy at `volume`."""

"""The linear modulus of each axis, from lengths measured under pressure."""

from collections.abc import Sequence
from math import cbrt

import numpy as np

from eos_workflows.documents.axes import Axis
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.eos import Fit, fit_eos
from eos_workflows.eos.curve import student_factor
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice
from eos_workflows.properties.thermal_pressure import ONE_ISOTHERM
from eos_workflows.wording import some_of

_STRAY = 5.0
"""A residual this many times the typical one is more likely a misprint than noise."""
_SIGMAS_PER_MEDIAN = 1.4826


def with_measured_axes(result: Result) -> Result:
    """Return the result with `axes`, if it was fitted to pressures and its points have lengths.

    Of P-V-T data, only the points on the reference isotherm count.
    """
    points = [point for point in result.points if point.used and point.axes]
    if not (points and result.fit and result.fit.data == "pressure"):
        return result
    if fit := result.thermal_fit:
        reference = fit.reference_temperature
        points = [p for p in points if abs((p.temperature or 0) - reference) <= ONE_ISOTHERM]
    axes, warnings = {}, list(result.warnings)
    for name in sorted({name for point in result.points for name in point.axes or {}}):
        known = [point for point in points if name in (point.axes or {})]
        if len(known) > 1 and len({(point.axes or {})[name] for point in known}) == 1:
            continue  # an axis that was held has no modulus
        try:
            cubes = _fit_cubes(name, known, result)
        except (FitError, InputError):
            where = " at the reference temperature" if result.thermal_fit else ""
            message = (
                f"The {len(known)} lengths of {name}{where} give no linear modulus. With few"
                " lengths, or none near zero pressure, try --fix b0_prime=4."
            )
            warnings.append(Notice(code="axis_not_fitted", message=message))
            continue
        axes[name] = _axis(cubes)
        warnings += _strays(name, cubes, known)
    status = "warning" if warnings else "ok"
    return result.model_copy(update={"axes": axes, "warnings": warnings, "status": status})


def _fit_cubes(name: str, points: Sequence[Point], result: Result) -> Fit:
    """Fit the cube of the length as a volume, with the form and B0′ asked for the volume."""
    options = result.options.fit
    lengths = np.array([(point.axes or {})[name] for point in points])
    of_length = _filled([(point.sigma_axes or {}).get(name) for point in points])
    of_pressure = _filled([point.sigma_pressure for point in points])
    if not options.weighted:
        of_length = of_pressure = None
    return fit_eos(
        lengths**3,
        pressures=[point.pressure or 0.0 for point in points],
        form=options.form,
        sigma_volume=None if of_length is None else 3 * lengths**2 * of_length,
        sigma_pressure=of_pressure,
        fixed={key: value for key, value in options.fixed.items() if key == "b0_prime"},
        confidence=options.confidence,
    )


def _filled(sigmas: list[float | None]) -> list[float] | None:
    """Return the σ with each missing one set to the largest, or None if there are none."""
    largest = max(filter(None, sigmas), default=None)
    return None if largest is None else [sigma or largest for sigma in sigmas]


def _axis(cubes: Fit) -> Axis:
    length = cbrt(cubes.v0)
    factors = {"v0": 1 / (3 * length**2), "b0": 3, "b0_prime": 3}
    names = dict(zip(factors, Axis.model_fields, strict=False))
    stderr = {
        names[key]: factor * error if (error := cubes.stderr[key]) else None
        for key, factor in factors.items()
    }
    factor = student_factor(cubes.dof, cubes.confidence)
    return Axis(
        length=length,
        linear_modulus=3 * cubes.b0,
        linear_modulus_prime=3 * cubes.b0_prime,
        stderr=stderr,
        uncertainty={name: factor * error for name, error in stderr.items() if error},
    )


def _strays(name: str, cubes: Fit, points: Sequence[Point]) -> list[Notice]:
    """Name the lengths that lie far off the curve, in their own σ where they have one."""
    given = cubes.observations
    slopes = cubes.bulk_modulus(cubes.volumes) / cubes.volumes
    sigmas = np.hypot(
        [each.get("sigma_pressure", 0.0) for each in given],
        slopes * [each.get("sigma_volume", 0.0) for each in given],
    )
    sizes = np.abs(cubes.residuals) / (sigmas if cubes.weighted else 1)
    typical = max(_SIGMAS_PER_MEDIAN * float(np.median(sizes)), 1 if cubes.weighted else 0.01)
    if not (
        labels := [p.label for p, s in zip(points, sizes, strict=True) if s > _STRAY * typical]
    ):
        return []
    message = (
        f"The length of {name} lies far off its curve in {some_of(labels)}, and was fitted all the"
        " same. Check it for a misprint."
    )
    return [Notice(code="axis_off_curve", message=message)]

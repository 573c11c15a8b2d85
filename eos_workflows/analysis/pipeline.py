"""The one way from points to a result."""

from collections.abc import Iterable
from uuid import uuid4

from eos_workflows.analysis.options import AnalysisOptions
from eos_workflows.analysis.point import Point
from eos_workflows.analysis.result import Result, Subject
from eos_workflows.analysis.summary import FitSummary, Notice
from eos_workflows.eos import fit_eos
from eos_workflows.errors import FitError


def analyse(
    points: Iterable[Point],
    subject: Subject | None = None,
    options: AnalysisOptions | None = None,
    notices: Iterable[Notice] = (),
) -> Result:
    """Fit the points. Data that cannot be fitted give the status "failed", not an exception."""
    points, warnings, options = list(points), list(notices), options or AnalysisOptions()
    subject = subject or Subject(id=uuid4().hex)
    common = {name: getattr(subject, name) for name in Subject.model_fields}
    common.update(points=points, options=options, warnings=warnings)
    curve = [point for point in points if point.used]
    by_energy = all(point.energy is not None for point in curve)
    try:
        fit = fit_eos(
            [point.volume for point in curve],
            [point.energy for point in curve] if by_energy else None,
            options.fit.form,
            pressures=None if by_energy else [point.pressure for point in curve],
            fixed=options.fit.fixed,
            confidence=options.fit.confidence,
            reference_energy=options.fit.reference_energy,
        )
    except FitError as error:
        return Result(**common, status="failed", error=Notice(code=error.code, message=str(error)))
    summary = FitSummary.of(fit)
    status = "warning" if warnings else "ok"
    return Result(
        **common, status=status, fit=summary, fits={fit.form: summary}, curve_points=curve
    )

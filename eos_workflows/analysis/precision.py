"""Whether a result meets the precision that was asked for, and what limits it."""

import math
from collections.abc import Collection
from decimal import ROUND_UP, Context
from typing import Any

from eos_workflows.documents.fit import ErrorPart
from eos_workflows.documents.precision import PrecisionSummary
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice

_NOUNS = {
    "cutoff": "the cutoff",
    "density_cutoff": "the density cutoff",
    "kpoints": "the k-point mesh",
    "smearing": "the smearing width",
    "coupling": "the coupling of cutoff and mesh",
    "statistical": "the scatter of the energies",
    "form": "the choice of form",
    "range": "the volume range",
    "stress": "the misfit between stresses and energies",
    "roughness": "the roughness of the potential",
    "pulay_stress": "Pulay stress",
    "residual_shear": "the fixed shape of the cell",
    "shape": "the fixed shape of the cell",
}
_WHY = {
    "reached": "The runs were chosen for another fit: go back to that, or submit a tighter target.",
    "budget": "The budget is spent: raise precision.budget, and every run so far is reused.",
    "max_cost": "The next runs would cost too much: raise precision.max_cost, and every run so far"
    " is reused.",
    "exhausted": "More runs of the same kind would not help.",
}
_SHAPE = ("shape", "residual_shear")


def with_precision_verdict(result: Result) -> Result:
    if result.precision is None:
        return result
    if result.fit is None:
        unmet = result.precision.model_copy(update={"reached": False, "settings": {}})
        return result.model_copy(update={"precision": unmet})
    undeclared = next(iter(result.precision.undeclared), None)
    limit = undeclared or limiting_source(result, result.precision.target)
    update = {"reached": limit is None, "limited_by": limit, "settings": _plain_settings(result)}
    summary = result.precision.model_copy(update=update)
    result = result.model_copy(update={"precision": summary})
    if limit is None:
        return result
    warnings = [*result.warnings, Notice("precision_not_reached", _explain(result, summary, limit))]
    return result.model_copy(update={"warnings": warnings, "status": "warning"})


def limiting_source(
    result: Result, target: dict[str, float], ignoring: Collection[str] = ()
) -> str | None:
    """None if the target is reached, with no setting unchecked but those to be ignored."""
    total = result.uncertainty
    if total is None:
        return "statistical"
    if not result.curve_points[0].settings.kpoint_mesh:
        # A calculator that declares a cutoff alone is only suspected of having a mesh.
        ignoring = [*ignoring, "kpoints"]
    if unchecked := [name for name in total.unchecked or [] if name not in ignoring]:
        return unchecked[0]
    worst = max(target, key=lambda name: share(total, result, name) / target[name])
    if share(total, result, worst) <= target[worst]:
        return None
    return max(total.parts, key=lambda source: getattr(total.parts[source], worst))


def share(error: ErrorPart, result: Result, name: str) -> float:
    """The half-width of V0 or B0, relative to its value."""
    return float(getattr(error, name) / abs(getattr(result.fit, name)))


def _explain(result: Result, summary: PrecisionSummary, limit: str) -> str:
    noun, total = _NOUNS.get(limit, limit.replace("_", " ")), result.uncertainty
    if summary.undeclared:
        nouns = " and ".join(_NOUNS[name] for name in summary.undeclared)
        keywords = ", ".join(f"{name}: {word}" for name, word in summary.undeclared.items())
        return (
            f"No run could vary {nouns}, so the true error may be far outside the ±. Add"
            f" {{{keywords}}} to engine.keywords."
        )
    if total is None:
        found = "The curve has too few points for an uncertainty."
    elif limit in (total.unchecked or []):
        found = f"The error from {noun} was not measured, so the ± leaves it out."
    else:
        missed = " and ".join(
            f"{name.upper()} to {_beside(share(total, result, name), goal)}"
            for name, goal in summary.target.items()
            if share(total, result, name) > goal
        )
        found = f"The runs give {missed}. The limit is {noun}."
    if limit in _SHAPE:
        return f"{found} Run again with precision.settings, and relax.at_each_volume: shape."
    if summary.stopped == "exhausted" and any(point.failure for point in result.points):
        return f"{found} Some runs failed: mend the cause and retry them, and the rounds go on."
    return f"{found} {_WHY[summary.stopped]}"


def _beside(error: float, goal: float) -> str:
    """Rounded up, so that a near miss does not read as the target itself."""
    shown = Context(prec=2, rounding=ROUND_UP).create_decimal(str(100 * error))
    return f"{shown:f} % (asked: {100 * goal:g} %)"


def _plain_settings(result: Result) -> dict[str, Any]:
    assert result.fit
    run, (low, high) = result.curve_points[0].settings, result.fit.volume_range
    mesh = run.kpoint_mesh
    settings = {
        "cutoff": run.cutoff and round(run.cutoff, 1),
        "dual": run.cutoff and run.density_cutoff and round(run.density_cutoff / run.cutoff, 2),
        "kpoints": mesh and list(mesh),
        "kpoint_density": mesh and math.prod(mesh) * (result.natoms or 1),
        "smearing": run.smearing,
        "volume_strain": round((high - low) / (high + low), 4),
    }
    return {name: value for name, value in settings.items() if value}

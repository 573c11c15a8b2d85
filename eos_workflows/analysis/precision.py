"""Whether a result meets the precision that was asked for, and what limits it."""

import math
from collections.abc import Collection
from decimal import ROUND_UP, Context

from eos_workflows.documents.fit import ErrorPart
from eos_workflows.documents.point import CUTOFF_TOO_HIGH
from eos_workflows.documents.precision import ConvergedSettings, PrecisionSummary
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice

_NOUNS = {
    "cutoff": "the cutoff",
    "density_cutoff": "the density cutoff",
    "kpoints": "the k-point mesh",
    "smearing": "the smearing width",
    "finite_size": "the size of the cell",
    "exchange_mesh": "the mesh for exact exchange",
    "exchange_cutoff": "the cutoff for exact exchange",
    "fft_grid": "the FFT grid",
    "statistical": "the scatter of the energies",
    "form": "the choice of equation",
    "range": "the volume range",
    "stress": "the misfit between stresses and energies",
    "roughness": "the roughness of the potential",
    "pulay_stress": "Pulay stress",
    "residual_shear": "the fixed shape of the cell",
    "shape": "the fixed shape of the cell",
}
_WHY = {
    "reached": "The runs were chosen for another fit: go back to that, or submit a tighter target.",
    "budget": "The budget is spent. Raise precision.budget to go on from the finished runs.",
    "max_cost": "The next runs would cost too much. Raise precision.max_cost to go on from the"
    " finished runs.",
    "exhausted": "More runs of the same kind would not help.",
}
_DECLARABLE = ("cutoff", "kpoints", "smearing")
_SHAPE = ("shape", "residual_shear")


def with_precision_verdict(result: Result) -> Result:
    if result.precision is None:
        return result
    if result.fit is None:
        unmet = result.precision.model_copy(
            update={"reached": False, "settings": ConvergedSettings()}
        )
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
    """Return the source of error that keeps a result from its target, or None if it is reached.

    An unchecked setting counts as such a source, unless it is among those to be ignored.
    """
    total = result.uncertainty
    if total is None:
        return "statistical"
    if not result.curve_points[0].settings.kpoint_mesh:
        # A calculator that declares a cutoff alone is only suspected of having a mesh.
        ignoring = [*ignoring, "kpoints"]
    if unchecked := [name for name in total.unchecked or [] if name not in ignoring]:
        return unchecked[0]
    if lost := _swept_in_vain(result):
        return lost[0]
    worst = max(target, key=lambda name: share(total, result, name) / target[name])
    if share(total, result, worst) <= target[worst]:
        return None
    return max(total.parts, key=lambda source: getattr(total.parts[source], worst))


def _swept_in_vain(result: Result) -> list[str]:
    """Return the settings that were swept, and whose runs failed to give an error."""
    swept = {name: each for name, each in result.corrections.items() if each.sweep}
    return [name for name, each in swept.items() if each.sweep != "shear" and not each.error]


def share(error: ErrorPart, result: Result, name: str) -> float:
    """Return the half-width of V0 or B0, relative to its value."""
    return float(getattr(error, name) / abs(getattr(result.fit, name)))


def _explain(result: Result, summary: PrecisionSummary, limit: str) -> str:
    noun, total = _NOUNS.get(limit, limit.replace("_", " ")), result.uncertainty
    if summary.undeclared:
        nouns = " and ".join(_NOUNS[name] for name in summary.undeclared)
        named = [f"{n}: {word}" for n, word in summary.undeclared.items() if n in _DECLARABLE]
        fixed = [word for name, word in summary.undeclared.items() if name not in _DECLARABLE]
        advice = [f"Add {{{', '.join(named)}}} to engine.keywords."] if named else []
        if fixed:
            advice.append(f"Leave {' and '.join(fixed)} unset, to follow the mesh and the cutoff.")
        doubt = f"No run could vary {nouns}, so the true error may be far outside the ±."
        return " ".join([doubt, *advice])
    if total is None:
        found = "The curve has too few points for an uncertainty."
    elif limit in [*(total.unchecked or []), *_swept_in_vain(result)]:
        found = f"The error from {noun} was not measured, so the ± leaves it out."
    else:
        missed = " and ".join(
            f"{name.upper()} to {_beside(share(total, result, name), goal)}"
            for name, goal in summary.target.items()
            if share(total, result, name) > goal
        )
        found = f"The runs give {missed}. Most of that comes from {noun}."
    if limit in _SHAPE:
        return f"{found} Run again with precision.settings, and relax.at_each_volume: shape."
    if limit == "finite_size":
        return f"{found} Add a larger cell to sweeps.supercell, or rerun those that failed."
    failures = {point.failure for point in result.points if point.failure}
    if limit == "cutoff" and CUTOFF_TOO_HIGH in failures:
        return (
            f"{found} Higher cutoffs lie beyond the tables of the POTCAR, so a retry cannot help."
            " Choose another POTCAR, or ask for less precision."
        )
    if summary.stopped == "exhausted" and failures - {CUTOFF_TOO_HIGH}:
        return f"{found} Some runs failed. Fix the cause and retry them to go on."
    return f"{found} {_WHY[summary.stopped]}"


def _beside(error: float, goal: float) -> str:
    """Rounded up, so that a near miss does not read as the target itself."""
    shown = Context(prec=2, rounding=ROUND_UP).create_decimal(str(100 * error))
    return f"{shown:f} % (asked: {100 * goal:g} %)"


def _plain_settings(result: Result) -> ConvergedSettings:
    assert result.fit
    run, (low, high) = result.curve_points[0].settings, result.fit.volume_range
    mesh = run.kpoint_mesh
    settings = {
        "cutoff": run.cutoff and round(run.cutoff, 1),
        "density_cutoff": run.density_cutoff and round(run.density_cutoff, 1),
        "dual": run.cutoff and run.density_cutoff and round(run.density_cutoff / run.cutoff, 2),
        "kpoints": mesh and list(mesh),
        "kpoint_density": mesh and math.prod(mesh) * (result.natoms or 1),
        "smearing": run.smearing,
        "smearing_scheme": run.smearing and run.smearing_scheme,
        "volume_strain": round((high - low) / (high + low), 4),
    }
    return ConvergedSettings.model_validate({name: each or None for name, each in settings.items()})

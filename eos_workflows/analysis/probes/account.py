"""What the probes found, as a result stores and explains it."""

from eos_workflows.aliases import Array
from eos_workflows.analysis.probes.composite import Composite
from eos_workflows.analysis.probes.rows import Level
from eos_workflows.analysis.probes.smooth import Smooth
from eos_workflows.analysis.sweeps.curves import error_part, nu
from eos_workflows.analysis.sweeps.settings import CUTOFF, KPOINTS, SMEARING, Setting
from eos_workflows.documents.corrections import Correction, SweepStep
from eos_workflows.documents.point import Point
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import NU_GOOD

_SETTINGS: dict[str, Setting] = {each.sweep: each for each in (CUTOFF, KPOINTS, SMEARING)}


def account_of(composite: Composite, name: str, error: Array) -> Correction:
    ladders = composite.ladders
    ladder = {
        "cutoff": ladders.cutoffs,
        "density_cutoff": ladders.densities,
        "kpoints": ladders.meshes,
        "smearing": ladders.smearings,
    }.get(name, [])
    if len(ladder) < 2:
        return Correction(applied=False, reason=_WITHOUT_RUNS[name], error=error_part(error))
    best = ladder[-1]
    overtaken = name == "density_cutoff" and ladder[0] != ladders.cutoffs[-1]
    applied = best != ladders.base and not overtaken
    setting = _SETTINGS.get(name)
    runs = ", ".join(point.label for point in ladders.rows[best].values())
    label = setting.label(ladders.example(best).settings) if setting else f"{best.density:.4g} eV"
    if applied:
        reason = f"The curve is corrected to {label}, from {runs}."
    else:
        reason = f"The probes up to {label} only measure its error."
    if name == "kpoints" and ladders.insulating:
        reason += " The crystal has a gap, so it converges quickly."
    return Correction(
        applied=applied,
        validated=applied,
        reason=reason,
        error=error_part(error),
        sweep=setting and setting.sweep,
        volume=composite.v0,
        steps=[_step(composite, setting, level, best) for level in ladder] if setting else [],
        probed=True,
    )


_WITHOUT_RUNS = {
    "density_cutoff": "It rises with the cutoff. What that leaves unexplained of the difference"
    " between stresses and energies counts as its error.",
    "smearing": "Its error is taken from the entropy term, which costs no run.",
    "coupling": "The mesh was converged below the highest cutoff, and the two errors only nearly"
    " add.",
}


def _step(composite: Composite, setting: Setting, level: Level, best: Level) -> SweepStep:
    """The composite with one setting taken back to a level."""
    curve: Smooth = composite.curve
    if level != best and setting is KPOINTS:
        curve -= composite.between_meshes(level, best)
    elif setting is CUTOFF:
        curve -= composite.along_cutoffs(level, best, exact=True)
    elif level != best and composite.ladders.meet(level, best):
        curve -= composite.fit(composite.difference(level, best), exact=True)
    run = composite.ladders.example(level).settings
    fields = {}
    if v0 := curve.minimum_near(composite.v0):
        _, modulus, rise = curve.stiffness(v0)
        fields = {"v0": v0, "b0": modulus, "b0_prime": rise / modulus}
    return SweepStep(
        value=setting.value(run) or 0,
        label=setting.label(run),
        energy=float(curve.energy(composite.v0)),
        pressure=float(curve.pressure(composite.v0)),
        **fields,
    )


def sweep_notices(
    composite: Composite, errors: dict[str, Array], points: list[Point]
) -> list[Notice]:
    notices = []
    for name, setting in _SETTINGS.items():
        probes = [point for point in points if point.sweep == name]
        if probes and name not in errors:
            message = (
                f"The uncertainty leaves out the error from the {setting.noun}, because too few"
                " of its probes are usable. Rerun the failed ones, or add volumes."
            )
            notices.append(Notice("sweep_error_unknown", message))
        elif probes and nu(error := errors[name], composite.parameters) > NU_GOOD:
            runs = [*probes, composite.ladders.example(composite.ladders.base)]
            best = min(runs, key=lambda p: setting.distance(setting.value(p.settings) or 1))
            message = (
                f"The {setting.noun} leaves ±{error[0]:.2g} Å³ in V0 and ±{error[1]:.2g} GPa in"
                f" B0. To reduce that, {setting.advice(best.settings)}."
            )
            notices.append(Notice("sweep_not_converged", message))
    return notices

"""What each setting leaves in the composite curve, as half-widths of V0, B0 and B0′."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.probes.composite import Composite
from eos_workflows.analysis.probes.rows import Level
from eos_workflows.analysis.probes.smooth import Samples, Smooth
from eos_workflows.units import GPA_PER_EV_A3

# The error of the pressure, for each eV/Å³ that the energy has yet to fall with the cutoff.
PRESSURE_PER_ENERGY = 2.0
# The cutoff's error is taken to fall as a power within these bounds, as its steps suggest.
SLOWEST_POWER, FASTEST_POWER = 2.5, 5.0
# What is left beyond the densest mesh, in steps to it from the last mesh and the one before.
METAL_STEPS = (1.0, 0.6)
INSULATOR_STEP = 0.6
# Those shares hold for meshes this much finer each way; closer ones show less of the error.
MESH_RATIO = 1.25
MAX_MAGNIFICATION = 5
# The errors of cutoff and mesh fail to add by this share of the cutoff's correction.
COUPLING = 0.03
# E(σ→0) takes off the leading term of the smearing error; this share of that term is doubted.
ENTROPY_DOUBT = 0.5
PULAY_DOUBT = 0.5


def errors_of(composite: Composite) -> dict[str, Array]:
    """By source; one that the runs do not show is left out."""
    found = {name: estimate(composite) for name, estimate in _ESTIMATES.items()}
    return {name: error for name, error in found.items() if error is not None}


def cutoff_error(composite: Composite) -> Array | None:
    """V0 can pause as the cutoff rises, but the energy keeps falling: the worse of both counts."""
    ladder = composite.ladders.cutoffs
    if len(ladder) < 2:
        return None
    steps = [composite.difference(*step) for step in pairwise(ladder[-3:])]
    falls = [abs(float(step.energies.mean())) for step in steps]
    ratio = ladder[-1].cutoff / ladder[-2].cutoff
    power = SLOWEST_POWER
    if len(falls) == 2 and all(falls):
        rates = np.divide(falls, np.diff(np.log([level.cutoff for level in ladder[-3:]])))
        seen = np.log(rates[0] / rates[1]) / (np.log(ladder[-1].cutoff / ladder[-3].cutoff) / 2)
        power = float(np.clip(seen, SLOWEST_POWER, FASTEST_POWER))
    by_step = _size(composite, composite.fit(steps[-1], exact=True))
    by_energy = _of_pressure(composite, _as_pressure(composite, falls[-1]))
    return np.maximum(by_step, by_energy) * min(1 / (ratio**power - 1), MAX_MAGNIFICATION)


def density_error(composite: Composite) -> Array | None:
    """The density cutoff rises with the cutoff, so it matters only where a misfit is left over."""
    ladders = composite.ladders
    if len(ladders.densities) > 1:
        last = composite.difference(*ladders.densities[-2:])
        return _size(composite, composite.fit(last, exact=True))
    run = next(iter(ladders.rows[ladders.base].values())).settings
    augmented = (run.density_cutoff or 0) > 4.01 * (run.cutoff or np.inf)
    if not (augmented and ladders.by_stress) or (explained := cutoff_error(composite)) is None:
        return None
    rest = composite.samples(ladders.cutoffs[-1]).less(composite.shape_of(ladders.base))
    pulay = rest.pulay_term(rest.through_stresses(composite.unit))
    return np.maximum(PULAY_DOUBT * _size(composite, pulay) - explained, 0)


def kpoints_error(composite: Composite) -> Array | None:
    """A metal converges unevenly, so two meshes may agree by chance and a third is asked."""
    *coarser, densest = composite.ladders.meshes
    if not coarser:
        return None
    shares = (INSULATOR_STEP,) if composite.ladders.insulating else METAL_STEPS
    if len(coarser) < len(shares):
        shares = (2 * shares[0],)
    estimates = []
    for steps, (level, share) in enumerate(zip(reversed(coarser), shares, strict=False), 1):
        finer = max(np.divide(densest.mesh, level.mesh))
        closeness = np.clip((MESH_RATIO**steps - 1) / max(finer - 1, 1e-9), 1, MAX_MAGNIFICATION)
        estimates.append(
            share * closeness * _size(composite, composite.between_meshes(level, densest))
        )
    return np.max(estimates, axis=0)


def smearing_error(composite: Composite) -> Array | None:
    ladders = composite.ladders
    if not ladders.main.smearing:
        return None
    *wider, narrowest = ladders.smearings
    entropy = composite.samples(narrowest).entropy_term(composite.unit)
    if ladders.insulating or entropy.polynomial.coef.any():
        return ENTROPY_DOUBT * _size(composite, entropy)
    if not wider:
        return None
    step = _size(composite, composite.fit(composite.difference(wider[-1], narrowest), exact=True))
    return step * min(2 / ((wider[-1].smearing / narrowest.smearing) ** 2 - 1), MAX_MAGNIFICATION)


def coupling_error(composite: Composite, level: Level | None = None) -> Array | None:
    """Of sampling at the cutoff of `level`, and not at the highest."""
    ladders = composite.ladders
    top = ladders.cutoffs[-1]
    if level is None:
        level = ladders.main
        if level in ladders.cutoffs or level.cutoff == top.cutoff:
            return None
    shift = composite.along_cutoffs(level, top, exact=True)
    distance = _as_pressure(composite, abs(float(shift.energy(composite.v0))))
    if ladders.by_stress:
        ladder = ladders.cutoffs[ladders.cutoffs.index(ladders.on_cutoff_ladder(level)) :]
        stresses = sum(composite.difference(*step).pressures.mean() for step in pairwise(ladder))
        distance = max(distance, abs(stresses))
    error = _of_pressure(composite, COUPLING * distance)
    # It is noise, which differs between the volumes.
    error[1] = COUPLING * distance / (np.sqrt(2) * _reach(composite))
    return _with_b0_prime(composite, error)


def _as_pressure(composite: Composite, energy: float) -> float:
    return PRESSURE_PER_ENERGY * GPA_PER_EV_A3 * energy / composite.v0


def _of_pressure(composite: Composite, pressure: float) -> Array:
    v0, b0, b0_prime = np.abs(composite.parameters)
    return _with_b0_prime(composite, np.array([v0 / b0, b0_prime, 0]) * pressure)


def _size(composite: Composite, shift: Smooth) -> Array:
    """Its effect, but with no credit for a change of B0 that the move of V0 happens to undo."""
    error = np.abs(composite.effect(shift))
    pressure, modulus, _ = shift.stiffness(composite.v0)
    error[1] = np.hypot(modulus, composite.parameters[2] * pressure)
    return _with_b0_prime(composite, error)


def _with_b0_prime(composite: Composite, error: Array) -> Array:
    """Two volumes do not show B0′; a B0 that is off across them may be off in its slope too."""
    error[2] = max(error[2], error[1] / abs(composite.parameters[1]) / _reach(composite))
    return error


def _reach(composite: Composite) -> float:
    """The half-width of the probes' volumes, as a share."""
    ladders = composite.ladders
    probed = ladders.cutoffs[-1] if ladders.main == ladders.base else ladders.main
    samples: Samples = composite.samples(probed)
    return float(np.ptp(samples.volumes)) / (2 * composite.v0)


_ESTIMATES: dict[str, Callable[[Composite], Array | None]] = {
    "cutoff": cutoff_error,
    "density_cutoff": density_error,
    "kpoints": kpoints_error,
    "smearing": smearing_error,
    "coupling": coupling_error,
}

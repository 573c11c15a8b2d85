"""What each setting leaves in the composite curve, as half-widths of V0, B0 and B0′."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.probes.composite import Composite
from eos_workflows.analysis.probes.rows import Level
from eos_workflows.analysis.probes.smooth import Smooth
from eos_workflows.units import GPA_PER_EV_A3

# The error of the pressure, for each eV/Å³ that the energy has yet to fall with the cutoff.
PRESSURE_PER_ENERGY = 2.0
# The cutoff's error is taken to fall as a power within these bounds, as its steps suggest.
SLOWEST_POWER, FASTEST_POWER = 2.5, 5.0
# The same for the mesh's error, in its points each way. An insulator's falls exponentially.
METAL_POWER, INSULATOR_POWER = 2.0, 4.0
METAL_STEPS = 3
# Between close settings the step is mostly noise.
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
    return np.maximum(by_step, by_energy) * _beyond(ratio, power)


def density_error(composite: Composite) -> Array | None:
    """The density cutoff rises with the cutoff, so it matters only where a misfit is left over."""
    ladders = composite.ladders
    if len(ladders.densities) > 1:
        last = composite.difference(*ladders.densities[-2:])
        return _size(composite, composite.fit(last, exact=True))
    run = ladders.example(ladders.base).settings
    augmented = (run.density_cutoff or 0) > 4.01 * (run.cutoff or np.inf)
    if not (augmented and ladders.by_stress) or (explained := cutoff_error(composite)) is None:
        return None
    return np.maximum(PULAY_DOUBT * _size(composite, composite.pulay_term) - explained, 0)


def kpoints_error(composite: Composite) -> Array | None:
    """A metal converges unevenly, so two meshes may agree by chance and several are asked."""
    *coarser, densest = composite.ladders.meshes
    if not coarser:
        return None
    insulating = composite.ladders.insulating
    power = INSULATOR_POWER if insulating else METAL_POWER
    estimates = [
        _size(composite, composite.between_meshes(level, densest))
        * _beyond((densest.kpoints / level.kpoints) ** (1 / 3), power)
        for level in coarser[-1 if insulating else -METAL_STEPS :]
    ]
    return np.max(estimates, axis=0) * (1 if insulating or len(coarser) > 1 else 2)


def smearing_error(composite: Composite) -> Array | None:
    ladders = composite.ladders
    if not ladders.main.smearing:
        return None
    *wider, narrowest = ladders.smearings
    best = narrowest if narrowest.smearing < ladders.main.smearing else ladders.main
    entropy = composite.samples(best).entropy_term(composite.unit)
    if ladders.insulating or entropy.polynomial.coef.any():
        return ENTROPY_DOUBT * _size(composite, entropy)
    if not wider:
        return None
    step = _size(composite, composite.fit(composite.difference(wider[-1], narrowest), exact=True))
    return 2 * step * _beyond(wider[-1].smearing / narrowest.smearing, 2)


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
    # It is noise, so each derivative that is taken across the probes magnifies it.
    across = np.sqrt(2) * _reach(composite)
    if ladders.by_stress:
        ladder = ladders.cutoffs[ladders.cutoffs.index(ladders.on_cutoff_ladder(level)) :]
        stresses = sum(composite.difference(*step).pressures.mean() for step in pairwise(ladder))
        distance = max(distance, abs(stresses))
    else:
        distance /= 2 * across
    error = _of_pressure(composite, COUPLING * distance)
    error[1] = COUPLING * distance / across * (1 if ladders.by_stress else 4)
    return _with_b0_prime(composite, error)


def _beyond(ratio: float, power: float) -> float:
    """The error that is left, in last steps, if it falls as this power of the setting."""
    return 1 / max(ratio**power - 1, 1 / MAX_MAGNIFICATION)


def _as_pressure(composite: Composite, energy: float) -> float:
    return PRESSURE_PER_ENERGY * GPA_PER_EV_A3 * energy / composite.v0


def _of_pressure(composite: Composite, pressure: float) -> Array:
    v0, b0, b0_prime = np.abs(composite.parameters)
    return _with_b0_prime(composite, np.array([v0 / b0, b0_prime, 0]) * pressure)


def _size(composite: Composite, shift: Smooth) -> Array:
    """Its effect, but with no credit for a change of B0 that the move of V0 happens to undo."""
    v0, b0, b0_prime = composite.parameters
    pressure, modulus, rise = composite.as_fitted(shift).stiffness(v0)
    stiffening = np.hypot(modulus, b0_prime * pressure)
    effect = [v0 * pressure / b0, stiffening, (rise - b0_prime * modulus) / b0]
    return _with_b0_prime(composite, np.abs(effect))


def _with_b0_prime(composite: Composite, error: Array) -> Array:
    """Two volumes do not show B0′; a B0 that is off across them may be off in its slope too."""
    error[2] = max(error[2], error[1] / abs(composite.parameters[1]) / _reach(composite))
    return error


def _reach(composite: Composite) -> float:
    """The half-width of the probes' volumes, as a share."""
    ladders = composite.ladders
    probed = ladders.cutoffs[-1] if ladders.main == ladders.base else ladders.main
    return float(np.ptp(composite.samples(probed).volumes)) / (2 * composite.v0)


_ESTIMATES: dict[str, Callable[[Composite], Array | None]] = {
    "cutoff": cutoff_error,
    "density_cutoff": density_error,
    "kpoints": kpoints_error,
    "smearing": smearing_error,
    "coupling": coupling_error,
}

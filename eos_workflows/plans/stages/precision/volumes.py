"""Which volumes the first curve starts with, which are probed, and which are added."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from eos_workflows.analysis.sweeps.best_curve import gap_fillers
from eos_workflows.analysis.sweeps.study import LOCAL_REACH
from eos_workflows.plans.spec import Recipe

# A first curve should reach about this far to either side of V0, as a share of it.
FULL_REACH = 0.157
# Closer than this, a further volume shows only noise.
_CLOSEST = 0.003


def skipped_volumes(recipe: Recipe) -> tuple[int, ...]:
    """Return the places on the default grid that a plane-wave precision can do without.

    Five energies and five stresses give the shape, and probes do the rest. The grid stays whole
    where the user has chosen its volumes, or sweeps each of them.
    """
    strain, engine = recipe.strain, recipe.engine
    is_chosen = strain.model_fields_set & {"points", "volumes", "pressures"}
    is_default = strain.points == 11 and not (is_chosen or recipe.sweeps.asked())
    return (
        (1, 2, 4, 6, 8, 9) if recipe.precision and engine.baseline("cutoff") and is_default else ()
    )


def probed(volumes: Iterable[float], v0: float, strains: Sequence[float]) -> list[float]:
    """Return a different one of the volumes for each strain about the one nearest V0."""
    free = sorted(volumes)
    middle, chosen = nearest(free, v0), []
    for strain in sorted(strains, key=abs, reverse=True)[: len(free)]:
        chosen.append(nearest(free, middle * (1 + strain)))
        free.remove(chosen[-1])
    return sorted(chosen)


def missing_about(volumes: Sequence[float], v0: float) -> list[float]:
    """Return the volumes that a curve lacks to lie evenly about a V0 that has moved."""
    wanted = [v0 * (1 + strain) for strain in (0, LOCAL_REACH, -LOCAL_REACH)]
    reach = half_width(volumes)
    wanted = [volume for volume in wanted if abs(volume / v0 - 1) <= reach]
    lacking = [v for v in wanted if abs(nearest(volumes, v) / v - 1) > LOCAL_REACH / 2]
    reach = min(reach, FULL_REACH)
    lacking += [v0 * (1 - reach)] if min(volumes) > v0 * (1 - 0.7 * reach) else []
    lacking += [v0 * (1 + reach)] if max(volumes) < v0 * (1 + 0.7 * reach) else []
    return sorted(map(_tidy, lacking))


def in_the_gaps(volumes: Sequence[float]) -> list[float]:
    """Return the volumes that make a curve as closely spaced as the default one."""
    return [_tidy(v) for gap in gap_fillers(volumes) for v in gap]


def halfway(volumes: Iterable[float], v0: float) -> list[float]:
    """Return the volumes halfway between the five that lie nearest V0, if they are far enough."""
    kept = sorted(sorted(volumes, key=lambda volume: abs(volume - v0))[:5])
    return [_tidy((low + high) / 2) for low, high in pairwise(kept) if high / low > 1 + _CLOSEST]


def half_width(volumes: Sequence[float]) -> float:
    return (max(volumes) - min(volumes)) / (max(volumes) + min(volumes))


def nearest(volumes: Iterable[float], to: float) -> float:
    return min(volumes, key=lambda volume: abs(volume - to))


def _tidy(volume: float) -> float:
    """Round a volume, so that floating-point noise does not enter a step's id."""
    return float(f"{volume:.7g}")

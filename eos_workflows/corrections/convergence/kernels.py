"""The covariance between the errors of any two energies or stresses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from eos_workflows.aliases import Array
from eos_workflows.corrections.convergence.priors import Prior

TERMS = ("slope", "height", "pulay", "noise", "coupling")
"""The terms of a setting's error. Each has an amplitude of its own."""

_SAME_STRAIN = 3e-4
# A factor on the smearing width changes a mesh's error as much as this power of it on the mesh.
_WIDTH_AS_MESH = 0.03
USUAL_WIDTH = 0.1


@dataclass(frozen=True)
class Observations:
    """Energies and slopes dE/d(ln V), measured or asked for. Each array has one entry for each."""

    strain: Array
    is_slope: NDArray[np.bool_]
    is_run: NDArray[np.bool_]
    """A real run has noise and Pulay stress, which the smooth curve at its settings lacks."""
    is_rough: NDArray[np.bool_]
    """Whether it has the fine structure that all runs at one volume share."""
    width: Array
    """The smearing width in eV, or `USUAL_WIDTH` where there is none."""
    fineness: dict[str, Array]
    """By setting, the logarithm of a number that grows as it converges; infinite in the limit."""

    def __len__(self) -> int:
        return len(self.strain)

    def __getitem__(self, index: Any) -> Self:
        columns = (self.strain, self.is_slope, self.is_run, self.is_rough, self.width)
        fineness = {name: values[index] for name, values in self.fineness.items()}
        strain, is_slope, is_run, is_rough, width = (values[index] for values in columns)
        return type(self)(strain, is_slope, is_run, is_rough, width, fineness)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.strain for part in parts]),
            np.concatenate([part.is_slope for part in parts]),
            np.concatenate([part.is_run for part in parts]),
            np.concatenate([part.is_rough for part in parts]),
            np.concatenate([part.width for part in parts]),
            {name: np.concatenate([p.fineness[name] for p in parts]) for name in parts[0].fineness},
        )

    def cubic(self) -> Array:
        """Return the four terms of a Birch-Murnaghan curve: powers of (V/V0)^(−2/3) − 1."""
        ratio, powers = np.exp(-2 / 3 * self.strain)[:, None], np.arange(4)
        slopes = -2 / 3 * ratio * powers * (ratio - 1) ** np.maximum(powers - 1, 0)
        return np.where(self.is_slope[:, None], slopes, (ratio - 1) ** powers)


class Correlations(NamedTuple):
    in_volume: list[Array]
    """For each of `TERMS`, its covariance at one setting, with an amplitude of one."""
    apart: Array
    """The distance between the two settings, which weakens that covariance."""
    fineness: Array
    """The sum of the two, with which it dies away."""


def correlations(one: Observations, other: Observations, name: str, prior: Prior) -> Correlations:
    """Return how alike the errors are that a setting gives two observations. They broadcast.

    A name that is not among the settings stands for the converged curve's own departure from a
    cubic, which every run shares.
    """
    first, second = (each.fineness.get(name, 0 * each.strain) for each in (one, other))
    # In the limit the error is zero, whatever the distance.
    apart = np.abs(np.where(np.isinf(first), 0, first) - np.where(np.isinf(second), 0, second))
    if prior.damping:
        apart = np.hypot(apart, _WIDTH_AS_MESH * np.log(one.width / other.width))
        # Smearing damps the error just as a finer mesh would.
        first, second = (
            each.fineness[name] + prior.damping / prior.power * np.log(each.width / USUAL_WIDTH)
            for each in (one, other)
        )

    runs, slopes = one.is_run & other.is_run, one.is_slope & other.is_slope
    height = ~one.is_slope & ~other.is_slope
    pulay = (runs & slopes) * (1 + one.strain * other.strain) * (prior.pulay > 0)
    # What all runs share at one volume is no noise, but the curve's own fine structure.
    is_rough = runs if name in one.fineness else one.is_rough & other.is_rough
    alike = is_rough & (np.abs(one.strain - other.strain) < _SAME_STRAIN) & (apart == 0)
    noise = alike * (height + slopes * prior.stress_noise**2)
    if prior.damping:
        noise = noise * (one.width * other.width / USUAL_WIDTH**2) ** -prior.noise_damping
    coupling = noise * (_on_one_mesh(one, other) if name == "cutoff" else 0)
    slope = _smooth_in_volume(one, other, prior.volume_length)
    return Correlations(
        [slope, height.astype(float), pulay, noise, coupling], apart, first + second
    )


def _on_one_mesh(one: Observations, other: Observations) -> Array | float:
    """Return the covariance of the noise from plane waves that cross the cutoff as V changes.

    Each k-point has its own, so it is new on each mesh, and its variance falls with their number.
    This is why the errors of cutoff and mesh do not quite add.
    """
    if "kpoints" not in one.fineness:
        return 0.0
    mesh = one.fineness["kpoints"]
    return np.asarray((mesh == other.fineness["kpoints"]) * np.exp(-3 * mesh))


def _smooth_in_volume(one: Observations, other: Observations, length: float) -> Array:
    """Return a squared-exponential kernel whose slope has unit variance, with its derivatives."""
    apart = one.strain - other.strain
    square = (apart / length) ** 2
    factor = np.where(
        one.is_slope,
        np.where(other.is_slope, 1 - square, -apart),
        np.where(other.is_slope, apart, length**2),
    )
    return np.asarray(factor * np.exp(-0.5 * square))

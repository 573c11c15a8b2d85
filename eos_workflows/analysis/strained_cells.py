"""From the stresses of strained cells to the elastic tensor, its averages and their errors."""

from collections.abc import Sequence

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.thermal_models import mean_mass
from eos_workflows.crystals.standard_axes import point_group, standard_axes
from eos_workflows.documents.elastic import ElasticState, SoundSpeeds
from eos_workflows.documents.point import Point
from eos_workflows.notices import Notice
from eos_workflows.properties import debye, elasticity

MAX_LOPSIDEDNESS = 0.25
"""Opposite strains of 1 % give opposite stresses to about 0.05 of their size."""
CUBIC_TERM = 3.0
"""The relative ± of a stress over its squared lopsidedness; see benchmarks/elastic_errors.py."""
_SHARED = 0.2
"""The part of a cell's whole stress that counts towards the size of each component."""
_NUDGE = 1e-3


class StrainedCells:
    """A cell at rest, and then those strained each way by `elasticity.fewest_strains`."""

    def __init__(self, points: Sequence[Point], strain: float) -> None:
        assert points[0].structure
        self.points, self.strain, self.crystal = points, strain, points[0].structure
        self.axes = standard_axes(self.crystal)
        self.allowed = elasticity.allowed_tensors(point_group(self.crystal))
        self.strains = strain * elasticity.fewest_strains(self.allowed)
        stresses = np.array([p.stress for p in points]) @ elasticity.stress_rotation(self.axes).T
        at_rest, plus, minus = stresses[0], stresses[1::2], stresses[2::2]
        self.odd, self.even = (plus - minus) / 2, (plus + minus) / 2 - at_rest
        self.tensor = self._fitted(self.odd).round(6) + 0.0

    @property
    def lopsidedness(self) -> Array:
        """How far the stresses of each pair of cells are from being opposite, as a fraction."""
        return np.linalg.norm(self.even, axis=1) / np.linalg.norm(self.odd, axis=1)

    def notices(self) -> list[Notice]:
        worst = int(self.lopsidedness.argmax())
        if self.lopsidedness[worst] <= MAX_LOPSIDEDNESS:
            return []
        plus, minus = self.points[1 + 2 * worst : 3 + 2 * worst]
        mesh = " and the k-mesh" if plus.settings.kpoint_mesh else ""
        message = (
            f"Opposite strains should give opposite stresses, but {plus.label} and {minus.label}"
            f" miss that by {100 * self.lopsidedness[worst]:.0f} %, so the tensor is in doubt. The"
            " ions may have relaxed to another structure, or the stresses are noisy: change"
            f" elastic.strain, or tighten the relaxation{mesh}."
        )
        return [Notice(code="elastic_nonlinear", message=message)]

    def state(self, pressure: float, volume_error: float) -> ElasticState:
        """Return the tensor with all that follows. `volume_error` is a part of every modulus."""
        stable = elasticity.softest_stiffness(self.tensor) > 0
        errors = self.errors(volume_error)
        derived = self._derived(self.tensor, stable)
        moved = [self._derived(self.tensor + _NUDGE * error, stable) for error in errors]
        uncertainty = {
            name: float(np.linalg.norm([each[name] - value for each in moved])) / _NUDGE
            for name, value in derived.items()
        }
        speeds = {name: derived.pop(name) for name in SoundSpeeds.model_fields if stable}
        fields = {
            "debye_temperature": None,
            **derived,
            "pressure": pressure,
            "tensor": self.tensor.tolist(),
            "tensor_uncertainty": np.linalg.norm(errors, axis=0).round(6).tolist(),
            "uncertainty": {name: width for name, width in uncertainty.items() if width < np.inf},
            "stable": stable,
            "sound_speeds": speeds or None,
            "volume": self.crystal.volume_per_atom,
            "axes": self.axes.tolist(),
            "strain": self.strain,
            "calculations": len(self.points) - 1,
        }
        return ElasticState.model_validate(fields)

    def errors(self, volume_error: float) -> Array:
        """Return the independent errors of the tensor, each as a change of it by one ±.

        A central difference keeps the cubic term of the stress. Its quadratic term is measured,
        and if the terms fall geometrically, the cubic one is the square of that over the linear.
        Constants that two cells both determine show the noise as well.
        """
        # A small stress is not spared by its size, since the terms of the others enter it too.
        scales = np.hypot(self.odd, _SHARED * np.linalg.norm(self.odd, axis=1, keepdims=True))
        cubic = CUBIC_TERM * self.lopsidedness[:, None] ** 2 * scales
        misfit = np.abs(self.odd - self.strains @ self.tensor).max()
        sizes = np.hypot(cubic, misfit)
        each_stress = np.diag(sizes.ravel()).reshape(-1, *sizes.shape)
        in_common = np.hypot(volume_error, np.mean(self.lopsidedness**2)) * self.tensor
        return np.array([in_common, *map(self._fitted, each_stress)])

    def _fitted(self, stresses: Array) -> Array:
        return elasticity.fit_tensor(self.allowed, self.strains, stresses)

    def _derived(self, tensor: Array, stable: bool) -> dict[str, float]:
        voigt, reuss, hill = elasticity.voigt_reuss_hill(tensor)
        values = {"poisson": hill.poisson}
        for suffix, moduli in (("", hill), ("_voigt", voigt), ("_reuss", reuss)):
            values |= {f"bulk_modulus{suffix}": moduli.bulk, f"shear_modulus{suffix}": moduli.shear}
        if stable:
            volume = self.crystal.volume_per_atom
            mass = mean_mass(self.crystal.composition, self.points[0].label)
            speeds = elasticity.sound_speeds(hill, volume, mass)
            values |= dict(zip(SoundSpeeds.model_fields, speeds, strict=True))
            values["debye_temperature"] = debye.temperature_of_speed(volume, speeds[-1])
        return values

"""The shear modulus that each point's own residual stress meets, by the elastic tensor."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.corrections import von_mises_stress
from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.point import Point
from eos_workflows.eos import Curve
from eos_workflows.properties.elasticity import shape_compliance, stress_rotation


@dataclass(frozen=True)
class TensorModulus:
    """The G for which V q²/6G is the energy ½ V σ:S:σ, with S the compliance at fixed volume."""

    volumes: Array
    moduli: Array

    @classmethod
    def of(cls, elastic: Elastic, curve: list[Point], fit: Curve) -> Self:
        """The tensor is known at V0 only. Elsewhere it is taken to stiffen as B does."""
        points = sorted((p.volume, p.stress) for p in curve if p.volume and p.stress)
        volumes = np.array([volume for volume, _ in points])
        stresses = np.array([stress for _, stress in points]) @ stress_rotation(elastic.axes).T
        stresses[:, :3] -= stresses[:, :3].mean(axis=1, keepdims=True)
        work = np.einsum("ni,ij,nj->n", stresses, shape_compliance(elastic.tensor), stresses)
        at_v0 = np.full(len(points), elastic.shear_modulus)
        np.divide(von_mises_stress(stresses) ** 2, 3 * work, out=at_v0, where=work > 0)
        return cls(volumes, at_v0 * (elastic.volume / volumes) ** max(fit.b0_prime, 0))

    def at(self, volumes: Array | float) -> Array:
        return np.asarray(np.interp(volumes, self.volumes, self.moduli))

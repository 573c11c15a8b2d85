"""The linear modulus of each axis, from the cells of a computed curve whose shape was relaxed."""

from dataclasses import dataclass
from math import hypot
from typing import Self

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.geometry import SOFT_G_OVER_B, has_fixed_shape, lattices_along_curve
from eos_workflows.corrections import von_mises_stress
from eos_workflows.crystals.symmetry import FIRST_CUBIC_GROUP
from eos_workflows.documents.axes import Axis
from eos_workflows.documents.result import Result

_FEWEST_CELLS, _NEAREST_CELLS = 5, 7


@dataclass(frozen=True)
class AxesAlongCurve:
    log_volumes: Array
    log_lengths: dict[str, Array]
    shear_stresses: Array
    """What the relaxation left in each cell, in GPa."""

    @classmethod
    def of(cls, result: Result) -> Self | None:
        """Return the axes of a result as functions of volume, or None if they are not known.

        They are unknown if the shape was not free to change, or too few cells have the same
        structure.
        """
        points = [p for p in result.points if p.used and p.volume and not p.sweep]
        group = result.space_group
        if group and group.number < FIRST_CUBIC_GROUP and not has_fixed_shape(points):
            volumes, rows = lattices_along_curve(result)
            lengths = dict(zip("abc", rows.T, strict=False))
            if np.allclose(lengths["a"], lengths["b"], rtol=1e-6):
                del lengths["b"]
        elif result.fit and result.fit.data != "pressure" and all(p.axes for p in points):
            volumes = np.array([point.volume for point in points])
            names = [name for name in "abc" if all(name in (p.axes or {}) for p in points)]
            lengths = {name: np.array([(p.axes or {})[name] for p in points]) for name in names}
        else:
            return None
        if len(set(volumes)) < _FEWEST_CELLS:
            return None
        # Cells packed around the minimum differ too little in length to give a slope.
        spread = ~np.isin(volumes, [p.volume or 0 for p in points if p.near_minimum])
        if len(set(volumes[spread])) >= _FEWEST_CELLS:
            volumes, lengths = volumes[spread], {name: a[spread] for name, a in lengths.items()}
        left = {p.volume: float(von_mises_stress(p.stress)) for p in points if p.stress}
        stresses = np.array([left.get(volume, 0.0) for volume in volumes])
        return cls(np.log(volumes), {name: np.log(a) for name, a in lengths.items()}, stresses)

    def at(
        self, volume: float, bulk_modulus: float, half_widths: tuple[float, float] | None
    ) -> dict[str, Axis]:
        """Return the axes at a volume, given the curve's B there and the ± of these two.

        M = B / (d ln a / d ln V), with the slope from a cubic through the five nearest cells. Its
        error is the change when more cells are taken, their scatter, and what the unrelaxed stress
        could still do.
        """
        distances = self.log_volumes - np.log(volume)
        near = np.argsort(np.abs(distances))[:_NEAREST_CELLS]
        nearest = near[:_FEWEST_CELLS]
        weights = np.linalg.pinv(np.vander(distances[nearest], 4, increasing=True))
        # With no cell to spare, a lower degree stands in for a wider range.
        degree = 3 if len(near) > len(nearest) else 2
        unrelaxed = self.shear_stresses[nearest] / (3 * SOFT_G_OVER_B * bulk_modulus)
        axes = {}
        for name, logs in self.log_lengths.items():
            cubic = weights @ logs[nearest]
            smoother = np.polyfit(distances[near], logs[near], degree)
            misfit = logs[near] - np.polyval(smoother, distances[near])
            noise = 2 * np.linalg.norm(misfit) / np.sqrt(len(near) - degree - 1)
            from_cells = np.linalg.norm(weights[:2] * np.hypot(noise, unrelaxed), axis=1)
            of_log, of_slope = np.hypot(from_cells, cubic[:2] - smoother[::-1][:2])
            length, slope = float(np.exp(cubic[0])), float(cubic[1])
            if abs(slope) < 1e-9:  # an axis that was held has no modulus
                continue
            uncertainty = {}
            if half_widths:
                relative = hypot(of_slope / slope, half_widths[1] / bulk_modulus)
                uncertainty = {
                    "length": length * hypot(of_log, slope * half_widths[0] / volume),
                    "linear_modulus": abs(bulk_modulus / slope) * relative,
                }
            axes[name] = Axis(
                length=length, linear_modulus=bulk_modulus / slope, uncertainty=uncertainty
            )
        return axes

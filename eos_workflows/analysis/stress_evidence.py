"""What the pressures of a computed curve say about its error, at no cost.

They measure the slope of the energies a second time. In a plane-wave code a steady difference is
Pulay stress, and sizes the error of the cutoff. Any other difference near V0 is the fit's error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import Polynomial

from eos_workflows.aliases import Array
from eos_workflows.documents.point import Point
from eos_workflows.eos import Fit, fit_eos
from eos_workflows.eos.forms import DEFAULT_FORM
from eos_workflows.errors import FitError
from eos_workflows.units import GPA_PER_EV_A3

_FEWEST_VOLUMES = 4
_WHOLE_OFFSET, _LEAST_OF_OFFSET = 0.006, 1 / 3
"""An offset up to the first share of B0 counts whole as an error of V0. On real curves the error
then grows about as its square root, until it is the second share of the offset."""
_PULAY_STIFFENING = 5.0
"""The cutoff's relative error is this many times larger in B0 than in V0, and so on to B0′."""
_PROBING_STRAIN = 0.01
"""The change of volume over which a rough potential's own B0 is taken; B0′, over three times it."""
_ROUGHNESS_BOUND = 2.2
"""Turns a typical wiggle into a bound: Student's t for the ten degrees of freedom of a full set."""
_SMOOTH_DEGREE, _NEAREST = 6, 9
"""Roughness is what a polynomial of this degree leaves at so many volumes nearest to V0."""


@dataclass(frozen=True)
class Stresses:
    """How the points differ from the fit of their energies, by rising volume."""

    curve: Fit
    volumes: Array
    excess: Array
    """Of the pressures."""
    residuals: Array
    """Of the energies."""
    may_have_pulay: bool
    is_dft: bool
    """Its wiggles are then noise about a smooth curve, while a potential's are its real shape."""

    @classmethod
    def of(cls, points: Sequence[Point], reported: Fit | None = None) -> Self | None:
        """None without enough points that have both. Given σ mean that the scatter is noise."""
        both = {p.volume: p for p in points if p.energy is not None and p.pressure is not None}
        points = sorted(both.values(), key=lambda point: point.volume or 0)
        if len(points) < _FEWEST_VOLUMES or any(p.sigma_energy or p.sigma_pressure for p in points):
            return None
        volumes, pressures, energies, free_energies = np.array(
            [(p.volume, p.pressure, p.energy, p.free_energy) for p in points], dtype=float
        ).T
        # With smearing the stress is the slope of the free energy.
        is_smeared = np.isfinite(free_energies).all() and (free_energies != energies).any()
        energies = free_energies if is_smeared else energies
        curve = reported
        if curve is None or curve.data != "energy" or is_smeared:
            form, zero = (curve.form, curve.reference_energy) if curve else (DEFAULT_FORM, None)
            try:
                curve = fit_eos(volumes, energies, form, reference_energy=zero)
            except FitError:
                return None
        runs = [point.settings for point in points]
        excess = pressures - curve.pressure(volumes)
        is_steady = bool(abs(np.median(excess)) > excess.std())
        return cls(
            curve,
            volumes,
            excess,
            energies - curve.energy(volumes),
            may_have_pulay=any(run.cutoff or (is_steady and not run.code) for run in runs),
            is_dft=any(run.cutoff or run.kpoint_mesh or run.smearing for run in runs),
        )

    def pulay_error(self, reported: Fit) -> Array:
        """Half-widths of V0, B0 and B0′. A fit of the pressures has the offset itself in it too."""
        share = abs(float(np.median(self.excess))) / self.curve.b0
        size = np.clip(np.sqrt(_WHOLE_OFFSET * share), _LEAST_OF_OFFSET * share, share)
        error = size * _PULAY_STIFFENING ** np.arange(3) * [self.curve.v0, self.curve.b0, 1]
        if reported.data != "energy":
            error += np.abs(_parameters(reported) - _parameters(self.curve))
        return np.asarray(error)

    def disagreement(self, relaxed: Point | None) -> Array:
        """How far the pressures around V0, and a relaxed cell, put V0 and B0 from the fit."""
        v0, b0 = self.curve.v0, self.curve.b0
        volumes, excess = self.volumes, self.excess
        offset = Polynomial.fit(volumes, excess * self.may_have_pulay, 1)
        excess = excess - offset(volumes)
        nearest = np.argsort(np.abs(volumes - v0))[:3]
        softening = np.polyfit(np.log(volumes[nearest]), excess[nearest], 1)[0]
        moved = float(np.interp(v0, volumes, excess)) / b0
        cells = list(zip(volumes, self.curve.pressure(volumes) + excess, strict=True))
        if relaxed and not (self.may_have_pulay or self.is_dft):
            cells.append((relaxed.volume, relaxed.pressure))
        for volume, pressure in cells:
            # A cell at next to no pressure is a direct measurement of V0.
            if pressure is not None and abs(pressure) < _PROBING_STRAIN / 2 * b0:
                moved = max(abs(moved), abs(volume / v0 * (1 + pressure / b0) - 1))
        return np.abs([v0 * moved, softening, 0])

    def roughness_error(self) -> Array:
        """What a wiggle of the potential within the probing strain does to V0, B0 and B0′."""
        v0, b0 = self.curve.v0, self.curve.b0
        wiggle = 0.0 if self.is_dft else _ROUGHNESS_BOUND * self.roughness
        return wiggle / np.array([b0 / v0, _PROBING_STRAIN, 3 * _PROBING_STRAIN**2 * b0])

    @cached_property
    def roughness(self) -> float:
        """The scatter about one smooth P(V), in GPa.

        The energies give the mean pressure between neighbours, and so see between the volumes.
        """
        nearest = np.sort(np.argsort(np.abs(self.volumes - self.curve.v0))[:_NEAREST])
        volumes = self.volumes[nearest]
        between = -GPA_PER_EV_A3 * np.diff(self.residuals[nearest]) / np.diff(volumes)
        x = (2 * (volumes - volumes.mean()) / np.ptp(volumes))[:, None]
        powers = np.arange(_SMOOTH_DEGREE + 1)
        means = np.diff(x ** (powers + 1) / (powers + 1), axis=0) / np.diff(x, axis=0)
        offset = x ** np.arange(2 * self.may_have_pulay)
        design = np.block([[x**powers, offset], [means, np.zeros_like(offset[1:])]])
        if (spare := len(design) - design.shape[1]) < 2:
            return 0.0
        values = np.concatenate([self.excess[nearest], between])
        left = values - design @ np.linalg.lstsq(design, values)[0]
        return float(np.sqrt(left @ left / spare))

    def energy_roughness(self) -> float:
        """What a pressure of that size does to the energy from one volume to the next, in eV."""
        return self.roughness * float(np.median(np.diff(self.volumes))) / GPA_PER_EV_A3


def _parameters(fit: Fit) -> Array:
    return np.array([fit.v0, fit.b0, fit.b0_prime])

"""All the runs of one curve, as the model of convergence sees them."""

import math
import pickle
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.entropy import at_zero_smearing, entropy_terms, smearing_error
from eos_workflows.analysis.sweeps.grouping import Row
from eos_workflows.analysis.sweeps.settings import (
    CUTOFF,
    DENSITY,
    KPOINTS,
    SMEARING,
    SUPERCELL,
    Level,
    Setting,
)
from eos_workflows.corrections.convergence import PRIORS, ConvergenceModel, Observations, Prior
from eos_workflows.corrections.convergence.kernels import USUAL_WIDTH
from eos_workflows.documents.point import Point
from eos_workflows.eos import fit_eos
from eos_workflows.errors import FitError
from eos_workflows.units import GPA_PER_EV_A3

# A smaller gap on a coarse mesh may close on a finer one; eV.
SMALLEST_GAP = 0.2
# A gap that closes further from the minimum than this share of the volume does no harm.
GAP_REACH = 0.1
# The errors of a modelled curve are those of a fit over this share of V0 to either side.
LOCAL_REACH = 0.063
# A fineness of one, for which the priors are stated: cutoffs in eV, and the edge in Å of the
# supercell that a mesh stands for.
_CUTOFF, _DENSITY_CUTOFF, _MESH_LENGTH = 500.0, 4000.0, 30.0
# Above four times the cutoff, the density cutoff serves augmentation charges and has an error.
_NORM_CONSERVING_DUAL = 4.01
_SMALLEST_ERROR = 1e-9
_ODDS_AGAINST_LAW = math.log(20)


def is_insulator(points: Sequence[Point], v0: float) -> bool:
    """Return whether every run near V0 shows a gap, or pw.x was told that there is one."""
    near = [point for point in points if abs((point.volume or 0) / v0 - 1) < GAP_REACH]
    if gaps := [point.band_gap for point in near if point.band_gap is not None]:
        return min(gaps) > SMALLEST_GAP
    return points[0].settings.code == "espresso" and not points[0].settings.smearing_scheme


def has_useful_stresses(points: Sequence[Point], v0: float) -> bool:
    """Return whether the runs have stresses, and not a metal's from tetrahedra."""
    tetrahedra = any(point.settings.smearing_scheme == "tetrahedron" for point in points)
    has_stress = any(point.pressure is not None for point in points)
    return has_stress and (not tetrahedra or is_insulator(points, v0))


@dataclass(frozen=True)
class Study:
    """It turns runs into the model's observations, and its answers back into eV and GPa."""

    rows: Mapping[Level, Row]
    base: Level
    v0: float
    b0: float
    """With `v0`, a rough value that sets the units."""
    assumed: tuple[Setting, ...] = ()
    """Settings that count as measured before they are, to ask what measuring them would bring."""

    @cached_property
    def points(self) -> list[Point]:
        return [point for row in self.rows.values() for point in row.values()]

    @cached_property
    def insulating(self) -> bool:
        return is_insulator(self.points, self.v0)

    @cached_property
    def by_stress(self) -> bool:
        only_stresses = all(point.energy is None for point in self.points)
        return only_stresses or has_useful_stresses(self.points, self.v0)

    @cached_property
    def entropy(self) -> dict[Level, float]:
        """The entropy term of each smearing. It is empty where the runs do not tell it."""
        if not all(level.smearing for level in self.rows):
            return {}
        terms = entropy_terms(self.rows)
        if self.insulating:
            return terms or {self.base: 0.0}
        return terms if any(terms.values()) else {}

    @cached_property
    def measured(self) -> list[Setting]:
        """The settings whose error these runs show."""

        def varies(setting: Setting) -> bool:
            # A supercell's own mesh is part of its size.
            levels = [each for each in self.rows if setting is not KPOINTS or self._is_plain(each)]
            values = set(map(setting.value, levels))
            return len(values) > 1 and all(values)

        dual = max(level.density_cutoff / (level.cutoff or math.inf) for level in self.rows)
        return [
            setting
            for setting in (CUTOFF, DENSITY, SMEARING, SUPERCELL, KPOINTS)
            if (
                varies(setting) or setting in self.assumed or (setting is SMEARING and self.entropy)
            )
            and (setting is not DENSITY or dual > _NORM_CONSERVING_DUAL)
        ]

    @cached_property
    def priors(self) -> list[tuple[str, Prior]]:
        """The prior of each source of error.

        An unmeasured cutoff is among them, for its Pulay stress and its noise.
        """
        mesh = "tetrahedron_mesh" if not self.base.smearing else "metal_mesh"
        kinds = {
            KPOINTS: "insulator_mesh" if self.insulating else mesh,
            SMEARING: "smearing" if self.entropy else "free_energy_smearing",
        }
        sources = [*self.measured, *([CUTOFF] if self.by_stress else [])]
        priors = {s.correction: PRIORS[kinds.get(s, s.correction)] for s in sources}
        if CUTOFF in self.measured and len({level.cutoff for level in self.rows}) < 3:
            # Two cutoffs cannot show that the error falls steeply.
            priors["cutoff"] = PRIORS["cutoff_pair"]
        tail = [("cutoff", PRIORS["cutoff_tail"])] if CUTOFF in self.measured else []
        return [*priors.items(), *tail, ("curve", PRIORS["curve"])]

    @cached_property
    def model(self) -> ConvergenceModel:
        """The model under `priors`, or with a plain power law in the cutoff if that fits better."""
        runs, values, variances = self.observed
        rivals = [self.priors]
        if len({level.cutoff for level in self.rows}) > 2:
            law = PRIORS["cutoff_law"]
            rivals.append([(n, law if p is PRIORS["cutoff"] else p) for n, p in self.priors])
        models = [_fitted(pickle.dumps((runs, values, priors, variances))) for priors in rivals]
        # Few real cutoffs follow such a law, so it has to overcome these odds.
        return max(models, key=lambda each: each.evidence - _ODDS_AGAINST_LAW * (each != models[0]))

    @cached_property
    def observed(self) -> tuple[Observations, Array, Array]:
        """Every energy and trusted stress, its value, and its variance where a σ was given."""
        runs, values, sigmas = [], [], []
        for level, row in self.rows.items():
            volumes = np.array(list(row))
            energies, pressures = at_zero_smearing(level, self.rows)
            given = np.array([[p.sigma_energy or 0, p.sigma_pressure or 0] for p in row.values()])
            for is_slope, column in enumerate([energies, pressures][: 1 + self.by_stress]):
                known = np.isfinite(column)
                factor = self._to_model(volumes[known], bool(is_slope))
                runs.append(self.at(level, volumes[known], bool(is_slope), is_run=True))
                values.append(column[known] * factor)
                sigmas.append(given[known, is_slope] * factor)
        return Observations.joined(runs), np.hstack(values), np.hstack(sigmas) ** 2

    def at(
        self,
        level: Level,
        volumes: Iterable[float],
        is_slope: bool = False,
        is_run: bool = False,
        converged: Iterable[Setting] = (),
    ) -> Observations:
        """Return the energies or slopes at a level, with the `converged` settings in the limit."""
        strain = np.log(np.array(list(volumes), dtype=float) / self.v0)
        fineness = self._fineness(level) | {setting.correction: math.inf for setting in converged}
        return Observations(
            strain,
            np.full(len(strain), is_slope),
            np.full(len(strain), is_run),
            np.full(len(strain), is_run),
            np.full(len(strain), level.smearing or USUAL_WIDTH),
            {
                name: np.full(len(strain), fineness[name])
                for name, _ in self.priors
                if name != "curve"
            },
        )

    def curve(
        self, level: Level, volumes: Array, converged: Sequence[Setting] = ()
    ) -> tuple[Array, Array]:
        """Return the energies and pressures that the model expects, free of the settings' noise.

        Where nothing has measured the cutoff, Pulay stress stays in as the evidence of its error.
        """
        keeps_pulay = CUTOFF not in self.measured
        values = self.at(level, volumes, converged=converged)
        asked = Observations.joined([values, self.at(level, volumes, True, keeps_pulay, converged)])
        asked = replace(asked, is_rough=np.full(len(asked), True))
        energies, slopes = self.model.predict(asked).reshape(2, -1)
        return energies / self._to_model(volumes, False), slopes / self._to_model(volumes, True)

    def minimum(self, level: Level, converged: Sequence[Setting] = ()) -> Array:
        """Return V0, B0 and B0′ of the modelled curve near its minimum; NaN if it has none."""
        centre = self.v0
        for reach in (2 * LOCAL_REACH, LOCAL_REACH):
            volumes = near(centre, reach)
            try:
                fit = fit_eos(volumes, self.curve(level, volumes, converged)[0])
            except FitError:
                return np.full(3, np.nan)
            centre = fit.v0
        return np.array([fit.v0, fit.b0, fit.b0_prime])

    def effect(self, asked: Observations, parameters: Array) -> Array:
        """Return the matrix from errors of these values to errors of a fit's V0, B0 and B0′."""
        v0, b0, b0_prime = parameters
        step = 1e-3
        slopes = self.at(self.base, v0 * np.exp([-step, 0, step]), is_slope=True).cubic()
        first, second = slopes[1], (slopes[2] - slopes[0]) / (2 * step)
        third = (slopes[2] - 2 * slopes[1] + slopes[0]) / step**2
        changes = [
            -v0 * first,
            b0 * (second + (b0_prime - 1) * first),
            2 * second - third - first - b0_prime * (second - first),
        ]
        return np.array(changes) * (self.v0 * self.b0 / (v0 * b0)) @ np.linalg.pinv(asked.cubic())

    def smearing_error(self, level: Level) -> float:
        """Return a number that is smaller for the smearing that leaves the smaller error."""
        if not self.entropy:
            return level.smearing
        return smearing_error(level, self.entropy, self.insulating)

    @cached_property
    def _atoms(self) -> int:
        return min(point.natoms or 1 for point in self.points)

    def _is_plain(self, level: Level) -> bool:
        return level.cells == self.base.cells

    def _fineness(self, level: Level) -> dict[str, float]:
        kpoints = level.kpoints * level.cells / self.base.cells
        smearing = 1 / (level.smearing or 1)
        if self.entropy:
            share = self.smearing_error(level) * GPA_PER_EV_A3 / (self.b0 * self.v0)
            smearing = (share + _SMALLEST_ERROR) ** -0.25
        numbers = {
            CUTOFF: level.cutoff / _CUTOFF,
            DENSITY: level.density_cutoff / _DENSITY_CUTOFF,
            SMEARING: smearing,
            SUPERCELL: math.cbrt(level.cells),
            KPOINTS: math.cbrt(kpoints * self._atoms * self.v0) / _MESH_LENGTH,
        }
        return {setting.correction: math.log(number or 1) for setting, number in numbers.items()}

    def _to_model(self, volumes: Array, is_slope: bool) -> Array:
        """Return the factor from eV, or from a pressure in GPa, to the model's values."""
        factor = -volumes if is_slope else np.full(len(volumes), GPA_PER_EV_A3)
        return factor / (self.b0 * self.v0)


@lru_cache(maxsize=32)
def _fitted(arguments: bytes) -> ConvergenceModel:
    """Return the convergence model for these pickled arguments, from a cache.

    A precision's rounds are gone through many times, and each fits the same model again.
    """
    return ConvergenceModel(*pickle.loads(arguments))


def near(v0: float, reach: float = LOCAL_REACH) -> Array:
    """Return seven even volumes about V0."""
    return v0 * (1 + reach * np.linspace(-1, 1, 7))

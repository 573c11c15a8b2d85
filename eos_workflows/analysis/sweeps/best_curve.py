"""The curve at the best value of every setting, and the error that each setting leaves in it."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import (
    ENERGY,
    HYDROSTATIC,
    PRESSURE,
    Fitter,
    quantities,
    with_quantities,
)
from eos_workflows.analysis.sweeps.grouping import MIN_VOLUMES, Row, SweepGroups, with_settings
from eos_workflows.analysis.sweeps.screening import Screened, screen
from eos_workflows.analysis.sweeps.settings import (
    CUTOFF,
    DENSITY,
    KPOINTS,
    SMEARING,
    SUPERCELL,
    Level,
    Setting,
)
from eos_workflows.analysis.sweeps.study import Study, has_useful_stresses, near
from eos_workflows.corrections.convergence import Observations
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.point import Point

_CONVERGING = (CUTOFF, DENSITY, SMEARING, SUPERCELL, KPOINTS)
# Further values of a setting say little of the best one, and the lowest are often unphysical.
MOST_VALUES = 5
# The model's time goes as the cube of its energies and stresses. Beyond this many, the rows that
# only give differences are thinned out.
_MOST_VALUES_SEEN = 100
# The spacing of the default volumes. A modelled curve is given at least this closely.
_SPACING = 0.0314


@dataclass(frozen=True)
class BestCurve:
    """It is a row of real runs if one has the best of every setting. Otherwise it is modelled."""

    groups: SweepGroups
    fit_options: FitOptions = field(default_factory=FitOptions)
    switched_off: Collection[Setting] = ()
    """The settings for which a few volumes may not correct the curve."""

    @cached_property
    def target(self) -> Level:
        """The best value that was run of each setting."""
        target = self.groups.base
        for setting in _CONVERGING:
            levels = self._choices(setting)
            target = setting.taken_from(max(levels, key=setting.merit, default=target), target)
        if (study := self._unscreened) and study.entropy:
            # A mesh is only as good as it is with its own smearing.
            levels = self._choices(SMEARING)
            densest = [each for each in levels if each.mesh == target.mesh]
            tried = [each for each in levels if SMEARING.taken_from(each, study.base) != study.base]
            best = min(densest + tried, key=study.smearing_error, default=study.base)
            target = SMEARING.taken_from(best, target)
        return target

    @cached_property
    def raw(self) -> Row | None:
        """The runs that make the curve; None where it is modelled."""
        groups = self.groups
        if self.target == groups.base:
            return groups.baseline
        whole = [level for level in self._rows if groups.is_full(level)]
        for level in whole:
            if self._with_plain_mesh(level) == self.target:
                return groups.rows[level]
        if self._unscreened is None or len(groups.baseline) < MIN_VOLUMES:
            order = (CUTOFF, SMEARING, SUPERCELL, KPOINTS)
            best = max(whole, key=lambda level: [s.merit(level) for s in order], default=None)
            return groups.baseline if best in (None, groups.base) else groups.rows[best]
        return None

    @cached_property
    def screened(self) -> Screened:
        """The baseline without the faults that a modelled curve would hide."""
        baseline = self.groups.baseline
        if self.raw is not None or any(point.energy is None for point in baseline.values()):
            return Screened(baseline, [])
        return screen(baseline)

    @cached_property
    def study(self) -> Study | None:
        """The convergence model of the runs, or None if no row has a minimum to set the units."""
        whole, sound, baseline = self._unscreened, self.screened.row, self.groups.baseline
        if whole is None:
            return None
        # Past a change of state, any run belongs to another curve.
        lost = baseline.keys() - sound.keys()
        beyond = {volume for volume in lost if not min(sound) < volume < max(sound)}
        is_large = len(whole.points) * (1 + whole.by_stress) > _MOST_VALUES_SEEN
        rows = {}
        for level, row in whole.rows.items():
            kept = [v for v, point in row.items() if v not in (beyond if point.sweep else lost)]
            if is_large and level != whole.base and row is not self.raw:
                kept = _spread_over(kept, 4 if whole.by_stress else 7)
            if kept:
                rows[level] = row if len(kept) == len(row) else {v: row[v] for v in kept}
        return Study(rows, whole.base, whole.v0, whole.b0)

    @cached_property
    def averaged(self) -> list[Setting]:
        """The settings that a modelled curve takes to their limit, and not to their best run.

        A metal's error changes sign from mesh to mesh, so several meshes are worth more than the
        densest. The entropy term tells the same of smearings.
        """
        if self.raw is not None or self.study is None:
            return []
        may = [KPOINTS, *([SMEARING] if self.study.entropy else [])]
        return [s for s in may if s in self.study.measured and s not in self.switched_off]

    @cached_property
    def parameters(self) -> Array:
        """V0, B0 and B0′; NaN if the curve has no minimum."""
        if self.raw is not None:
            return self._fit(self.raw)
        assert self.study
        return self.study.minimum(self.target, self.averaged)

    @cached_property
    def errors(self) -> dict[str, Array]:
        """The 95 % half-widths of V0, B0 and B0′, by the setting that leaves them."""
        if self.study is None or not self.study.measured or np.isnan(self.parameters).any():
            return {}
        errors = self.study.model.half_widths(*self.question)
        if KPOINTS in self.averaged:
            # Only whole curves have shown that a mesh's error may be taken to be narrower.
            errors["kpoints"] /= min(dict(self.study.priors)["kpoints"].scale, 1)
        return errors

    @cached_property
    def question(self) -> tuple[Observations, Observations, Array]:
        """The values that are reported, their converged ones, and their effect on a fit."""
        study, raw = self.study, self.raw
        assert study
        volumes = near(self.parameters[0]) if raw is None else sorted(raw)
        is_slope = raw is not None and self._fitted_quantity(raw) == PRESSURE
        level = next((each for each, row in study.rows.items() if row is raw), self.target)
        reported, converged = (
            study.at(level, volumes, is_slope, raw is not None, settings)
            for settings in (self.averaged, study.measured)
        )
        return reported, converged, study.effect(reported, self.parameters)

    def points(self, closely: bool = False) -> list[Point]:
        """Return the curve. `closely` fills wide gaps between the volumes of a modelled one."""
        baseline = self.screened.row
        if self.raw is not None:
            # The structure at V0 is built from the curve, and should be no supercell.
            return [
                _in_cell(self.raw[v], v, baseline.get(v, self.raw[v])) for v in sorted(self.raw)
            ]
        assert self.study
        sources = [_in_cell(baseline[v], v, baseline[v]) for v in sorted(baseline)]
        sources = self._with_best_shear(_filled(sources) if closely else sources)
        volumes = np.array([point.volume for point in sources])
        energies, pressures = self.study.curve(self.target, volumes, self.averaged)
        data = np.array([energies, np.full(len(volumes), np.nan), pressures])
        data[np.isnan(quantities(list(baseline.values()))).all(axis=1)] = np.nan
        best = self.target.as_settings().model_dump(exclude_none=True)
        if self.target.scheme != self.groups.base.scheme:
            best["smearing_order"] = 1 if self.target.scheme == "methfessel_paxton" else None
        if self.target.cells != self.groups.base.cells:
            best["cells"] = self.target.cells
        pairs = zip(sources, data.T, strict=True)
        return [with_settings(with_quantities(*pair), **best) for pair in pairs]

    @cached_property
    def _rows(self) -> dict[Level, Row]:
        """The rows whose every setting was run at volumes enough to show V0 and B0."""
        groups = self.groups
        rows = {level: row for level, row in groups.rows.items() if not level.shear}
        points = [point for row in rows.values() for point in row.values()]
        middle = float(np.median([point.volume or 0 for point in points] or [1]))
        enough = 2 if points and has_useful_stresses(points, middle) else 3
        for setting in _CONVERGING:
            volumes: dict[float, set[float]] = defaultdict(set)
            for level, row in rows.items():
                volumes[setting.merit(level)].update(row)
            kept = sorted(value for value in volumes if len(volumes[value]) >= enough)
            kept = [*kept[-MOST_VALUES:], setting.merit(groups.base)]
            rows = {level: row for level, row in rows.items() if setting.merit(level) in kept}
        return rows

    @cached_property
    def _unscreened(self) -> Study | None:
        by_size = sorted(self._rows.values(), key=len, reverse=True)
        for row in [self.groups.baseline, *by_size] if by_size else []:
            v0, b0, _ = self._fit(row)
            if len(row) >= MIN_VOLUMES and min(row) / 2 < v0 < 2 * max(row) and b0 > 0:
                return Study(self._rows, self.groups.base, v0, b0)
        return None

    def _choices(self, setting: Setting) -> list[Level]:
        levels = [self._with_plain_mesh(level) for level in self._rows if setting.value(level)]
        if setting in self.switched_off:
            whole = {
                self._with_plain_mesh(each) for each in self._rows if self.groups.is_full(each)
            }
            return [level for level in levels if level in whole]
        return levels

    def _with_plain_mesh(self, level: Level) -> Level:
        base = self.groups.base
        return level if level.cells == base.cells else level._replace(mesh=base.mesh)

    def _fitted_quantity(self, row: Row) -> int:
        has_energy = any(point.energy is not None for point in row.values())
        return ENERGY if has_energy and self.fit_options.data != "pressure" else PRESSURE

    def _fit(self, row: Row) -> Array:
        quantity = self._fitted_quantity(row)
        fitter = Fitter(np.array(list(row)), FitOptions(), quantity == PRESSURE)
        return fitter.parameters(quantities(list(row.values()))[quantity])

    def _with_best_shear(self, points: list[Point]) -> list[Point]:
        """Return the points with the shear stress that they would have at the best settings.

        A shape that was relaxed at the starting settings may be under shear at the best ones.
        """
        assert self.study
        rows, base = self.study.rows, self.groups.base
        densest = max(rows, key=lambda level: (level.kpoints, level == base, level.cutoff))
        top = max(rows, key=lambda level: level[:2])
        below = [each for each in rows if each[2:] == top[2:] and each.cutoff == densest.cutoff]
        steps = [(base, densest), *((level, top) for level in below[:1])]
        line = sum(_shear_between(rows, *step) for step in steps)
        return [
            p.model_copy(update={"stress": tuple((p.stress + np.polyval(line, p.volume)).tolist())})
            if p.stress and p.volume
            else p
            for p in points
        ]


def _spread_over(volumes: list[float], count: int) -> list[float]:
    places = np.unique(np.linspace(0, len(volumes) - 1, min(count, len(volumes))).round())
    return [volumes[int(place)] for place in places]


def _shear_between(rows: Mapping[Level, Row], worse: Level, better: Level) -> Array:
    """Return the change of the stress's deviator between two rows, as a line in the volume."""
    one, other = rows.get(worse, {}), rows[better]
    volumes = [v for v in one if v in other and one[v].stress and other[v].stress]
    if len(volumes) < 2:
        return np.zeros((2, 6))
    changes = [np.subtract(other[v].stress or 0, one[v].stress or 0) for v in volumes]
    line = np.polyfit(volumes, changes, 1)
    return np.asarray(line - line[:, :3].mean(axis=1, keepdims=True) * HYDROSTATIC)


def _in_cell(point: Point, volume: float, cell: Point) -> Point:
    update = {"volume": volume, "structure": cell.structure, "natoms": cell.natoms}
    return point.model_copy(update=update)


def gap_fillers(volumes: Sequence[float]) -> list[list[float]]:
    """Return, for each gap between rising volumes, those that bring it to the default spacing."""
    widest = 1.25 * _SPACING * float(np.median(volumes))
    return [
        np.linspace(low, high, math.ceil((high - low) / widest) + 1)[1:-1].tolist()
        for low, high in pairwise(volumes)
    ]


def _filled(points: list[Point]) -> list[Point]:
    """Return the points with further ones in each wide gap, whose values the model will give."""
    filled, gaps = points[:1], gap_fillers([point.volume or 0 for point in points])
    for (low, high), gap in zip(pairwise(points), gaps, strict=True):
        parts = len(gap) + 1
        for share in (np.arange(1, parts) / parts).tolist():
            mixed = {
                name: _between(getattr(low, name), getattr(high, name), share)
                for name in ("volume", "pressure", "stress", "magnetic_moment")
            }
            label = f"model between {low.label} and {high.label} ({round(share * parts)})"
            filled.append(low.model_copy(update=mixed | {"label": label, "structure": None}))
        filled.append(high)
    return filled


def _between(low: ArrayLike | None, high: ArrayLike | None, share: float) -> object:
    if low is None or high is None:
        return None
    mixed = ((1 - share) * np.asarray(low) + share * np.asarray(high)).tolist()
    return tuple(mixed) if isinstance(mixed, list) else mixed

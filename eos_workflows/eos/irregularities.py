"""Notice outliers, jumps and kinks, without trusting any one form.

Each suspicion is a few extra columns beside a smooth polynomial: one that frees a point, or a step
at a gap between two volumes. It is upheld if it explains far more of the misfit than chance would,
allowing for the number of places tried, and more than a polynomial with as many terms.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc

from eos_workflows.aliases import Array
from eos_workflows.eos.data import SAME_VOLUME, Data, Mask
from eos_workflows.eos.forms import DEFAULT_FORM, FORMS
from eos_workflows.eos.linear import Basis
from eos_workflows.eos.solver import ConstrainedForm, solve

Kind = Literal["outlier", "jump", "kink"]

_NAMED = 2e-3
"""The chance, under pure noise, below which something is reported."""
_STRONG = 1e-4
"""The same for evidence that justifies leaving a point out."""
_EXPECTED = 0.02
"""The same for a break at a gap where something else is known to change."""
_PARSIMONY = 100.0
"""Each further column must make the evidence this much stronger, to win against a simpler cause."""
_GROSS, _GROSS_RATIO = 0.02, 30.0
"""A feature of this fraction of the curve's height, and this multiple of the remaining scatter."""
_BREAK_MARGIN, _END_MARGIN = 0.1, 0.02
"""The share that a suspicion may leave of what a polynomial with as many terms leaves."""
_NEGLIGIBLE, _NEGLIGIBLE_OUTLIER = 2e-3, 1e-2
"""Features below this fraction of the curve's height do not matter, however significant. A point
so little off is as likely the curve's own roughness, which the error bar must then keep."""
_RESOLUTION = 1e-6
"""Misfit below this fraction of the curve's height counts as rounding."""
_DEGREES = np.array([3, 4, 5])
_MOST_POINTS, _MOST_GAPS = 12, 60
"""Places tried, so that the cost grows only linearly for long tables."""


@dataclass(frozen=True)
class Irregularity:
    kind: Kind
    points: tuple[int, ...]
    """Indices of an outlier and its exact copies, or of the points on either side of a break."""
    size: float
    """How far an outlier lies above the smooth curve, or the height of a jump: eV, or GPa."""
    strong: bool


class _Suspicions(NamedTuple):
    """One kind of suspicion, at several places."""

    kind: Kind
    places: NDArray[np.intp]
    """(places, points concerned)"""
    columns: Array
    """(places, columns, points)"""
    tried: int


class _Verdict(NamedTuple):
    merit: float
    """Lower is better."""
    found: list[Irregularity]


def find_irregularities(
    data: Data, suspect_gaps: Collection[tuple[int, int]] = ()
) -> list[Irregularity]:
    """Return the outliers of one curve, then a break if the rest has one.

    Energies are examined if there are any. `suspect_gaps` are pairs of neighbouring points, by
    rising volume, between which a setting changes: less evidence is asked for there.
    """
    if data.kind == "joint":
        data = replace(data, pressures=None, sigma_pressure=None)
    if data.fault[0] or data.distinct_volumes[0] < 5:
        return []
    values = data.observations(data.mean_energy)[0]
    weights = np.ones_like(values)
    if data.has_sigma:
        weights = solve(ConstrainedForm(FORMS[DEFAULT_FORM], {}), data).weights[0]
    if not (np.isfinite(weights).all() and np.ptp(values) > 0):
        return []

    volumes = data.volumes[0]
    remaining = np.argsort(volumes)
    remaining = remaining[data.counted[0, remaining]]
    allowed = max(1, len(remaining) // 5)
    found: list[Irregularity] = []
    while True:
        search = _Search(data.select(np.s_[:, remaining]), weights[remaining])
        expected = [
            gap
            for gap in range(len(remaining) - 1)
            if suspect_gaps and tuple(remaining[gap : gap + 2]) in suspect_gaps
        ]
        latest = search.best(expected)
        if len(found) + len(latest) > allowed:  # so many rather mean a curve not understood
            latest = [replace(each, strong=False) for each in latest]
        for each in latest:
            points = remaining[list(each.points)]
            if each.kind == "outlier":
                points = np.flatnonzero((volumes == volumes[points]) & (values == values[points]))
            found.append(replace(each, points=tuple(points.tolist())))
        if not (latest and latest[0].kind == "outlier" and latest[0].strong):
            return found
        remaining = np.delete(remaining, [each.points[0] for each in latest])


class _Search:
    """For a curve sorted by volume."""

    def __init__(self, data: Data, weights: Array) -> None:
        self.weights, self.known_sigma = weights, data.has_sigma
        self.volumes, self.distinct = data.volumes[0], int(data.distinct_volumes[0])
        values = data.observations(data.mean_energy)[0]
        self.height = float(np.ptp(values))
        self.target = values * weights
        self.count, self.usual_weight = len(values), np.sort(weights)[len(values) // 2]
        basis = Basis(data, -2 / 3, _DEGREES[-1] + 3)
        self.t = basis.t[0]
        self.smooth = basis.columns[: self.distinct, 0] * weights
        self.terms = _DEGREES + (data.kind == "energy")
        self.rounding = (_RESOLUTION * self.height * weights.min()) ** 2
        self.smooth_misfit = self._misfits(self.smooth[None])[0]

    def best(self, expected: list[int]) -> list[Irregularity]:
        verdicts = [self._judge(each) for each in self._outliers()]
        gaps = np.flatnonzero(np.diff(self.volumes) > SAME_VOLUME * self.volumes[1:])
        gaps = gaps[:: 1 + len(gaps) // _MOST_GAPS]
        verdicts += [self._judge(each) for each in self._breaks(gaps, 2)]
        if expected:
            verdicts += [self._judge(each, True) for each in self._breaks(np.array(expected), 3)]
        upheld = [verdict for verdict in verdicts if verdict]
        return min(upheld, key=lambda verdict: verdict.merit).found if upheld else []

    def _outliers(self) -> Iterator[_Suspicions]:
        points = np.arange(self.count)
        if self.count > _MOST_POINTS:
            axes = np.linalg.qr(self.smooth[: self.terms[1]].T)[0]
            residuals = self.target - axes @ (self.target @ axes)
            freedom = np.maximum(1 - np.vecdot(axes, axes), 1e-12)
            points = np.sort(np.argsort(residuals**2 / freedom)[-_MOST_POINTS:])
        # Two outliers can hide each other. The last two points of a curve are rather a break.
        ends = ((0, 1), (self.count - 2, self.count - 1))
        pairs = [pair for pair in combinations(points.tolist(), 2) if pair not in ends]
        for places, tried in (
            (points[:, None], self.count),
            (np.array(pairs), self.count * (self.count - 1) // 2),
        ):
            columns = (places[..., None] == np.arange(self.count)) * self.weights
            yield _Suspicions("outlier", places, columns, tried)

    def _breaks(self, gaps: NDArray[np.intp], most_columns: int) -> Iterator[_Suspicions]:
        """Yield the candidate breaks: steps in the value, the slope too, the curvature too."""
        for size in range(1, most_columns + 1):
            side = max(2, size)
            inner = gaps[(gaps >= side - 1) & (gaps < self.count - side)]
            beyond = (np.arange(self.count) > inner[:, None]) * self.weights
            columns = beyond[:, None] * self.t ** np.arange(size)[:, None]
            places = inner[:, None] + np.arange(2)
            yield _Suspicions("jump" if size == 1 else "kink", places, columns, len(inner))

    def _misfits(self, columns: Array) -> Array:
        """Return, as [place, n], the sum of squares that is left by the first n columns."""
        matrix = np.empty((len(columns), columns.shape[1] + 1, self.count))
        matrix[:, :-1], matrix[:, -1] = columns, self.target
        last = np.linalg.qr(matrix.transpose(0, 2, 1), mode="raw")[0][:, -1, : matrix.shape[1]]
        return np.square(last[:, ::-1]).cumsum(axis=1)[:, ::-1] + self.rounding

    def _chance(
        self, gain: Array, left: Array, dof: Array, extra: int, trials: int, large: Mask
    ) -> Array:
        """Return the chance that noise alone would give such a gain in any of the trials."""
        ratio = gain * dof / (extra * left)
        chance = trials * fdtrc(extra, dof, ratio)
        if extra == 1:  # with few points to spare, statistics would pass a point that is far off
            gross = large & (ratio > _GROSS_RATIO**2)
            chance[gross] = np.minimum(chance[gross], _STRONG * _GROSS_RATIO**2 / ratio[gross])
        chance += _STRONG * (dof == 1)  # one spare point is never strong evidence
        if self.known_sigma:  # where the rest bears the σ out, they are the measure
            return np.where(chdtrc(dof, left) > 0.05, trials * chdtrc(extra, gain), chance)
        return chance

    def _margins(self, suspicions: _Suspicions, expected: bool) -> Array | float:
        """Return the safety margins that a suspected break or outlier must clear.

        A bend that a polynomial fails to follow can pass for a break, or a slip near an end.
        """
        if suspicions.kind != "outlier":
            return 0.5 if expected else _BREAK_MARGIN
        near_end = (suspicions.places[:, :1] < 2) | (suspicions.places[:, -1:] >= self.count - 2)
        return np.where(near_end & (not self.known_sigma), _END_MARGIN, 1.0)

    def _judge(self, suspicions: _Suspicions, expected: bool = False) -> _Verdict | None:
        kind, places, columns, tried = suspicions
        extra = columns.shape[1]
        terms = self.terms[self.terms + extra < self.distinct - (extra > 1)]
        if not (len(terms) and len(places)):
            return None
        smooth = np.broadcast_to(self.smooth[: terms[-1]], (len(places), terms[-1], self.count))
        left = self._misfits(np.concatenate([columns, smooth], axis=1))[:, extra + terms]
        dof = self.count - terms - extra
        gain = np.maximum(self.smooth_misfit[terms] - left, 0)
        effect = np.sqrt(gain) / (self.usual_weight * self.height)
        chance = self._chance(gain, left, dof, extra, tried * len(terms), effect > _GROSS)
        chance[left > self._margins(suspicions, expected) * self.smooth_misfit[terms + extra]] = 1
        # Chances too small for a float are told apart by what they leave.
        place, degree = np.unravel_index(np.argmin(chance + 1e-290 * left), chance.shape)
        best = float(chance[place, degree])
        if best > (_EXPECTED if expected else _NAMED):
            return None

        design = np.concatenate([columns[place], self.smooth[: terms[degree]]])
        sizes = np.linalg.lstsq(design.T, self.target)[0][:extra]
        size = np.abs(sizes).min() / self.height if kind == "outlier" else effect[place, degree]
        least = _NEGLIGIBLE_OUTLIER if kind == "outlier" else _NEGLIGIBLE
        if size < least and not self.known_sigma:
            return None
        strong = best < _STRONG
        points = places[place].tolist()
        if kind == "outlier":
            found = [
                Irregularity(kind, (point,), size, strong)
                for point, size in zip(points, sizes.tolist(), strict=True)
            ]
        else:
            found = [Irregularity(kind, tuple(points), float(sizes[0]), strong)]
        return _Verdict(max(best, 1e-290) * _PARSIMONY**extra, found)

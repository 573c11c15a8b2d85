"""Which points are fitted, and with which of their numbers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from eos_workflows.analysis.basin import beyond_barrier
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.point import Point, ReasonCode
from eos_workflows.eos.data import Data, DataKind
from eos_workflows.errors import FitError
from eos_workflows.notices import Notice
from eos_workflows.wording import some_of

_LACKS: dict[str, ReasonCode] = {"energy": "no_energy", "pressure": "no_pressure"}
_FIELDS = {"energy": ["energy"], "pressure": ["pressure"], "joint": ["energy", "pressure"]}
_COLUMNS = {"volume": "volumes", "energy": "energies", "pressure": "pressures"}


def prepare(points: Iterable[Point], from_files: bool, every_volume: bool = False) -> list[Point]:
    """Give each point a label of its own, and undo an earlier analysis's verdicts."""
    points = list(points)
    undone = {"outlier", "beyond_barrier", "no_temperature", *_LACKS.values()}
    if every_volume:
        undone.add("far_from_minimum")
    # Files name no sweeps, and only sweeps that were recognised leave spare points.
    regroup = from_files or any(point.reason_code == "spare" for point in points)
    if regroup:
        undone |= {"spare", "not_in_sweep"}
    counts = Counter(point.label for point in points)
    taken = {label for label, count in counts.items() if label and count == 1}
    prepared = []
    for place, point in enumerate(points, 1):
        update: dict[str, object] = {}
        if not point.label or counts[point.label] > 1:
            label = f"{point.label} #{place}" if point.label else f"point {place}"
            while label in taken:
                label += "′"
            taken.add(label)
            update["label"] = label
        if regroup and point.sweep:
            update["sweep"] = None
        if point.reason_code in undone:
            update.update(used=True, reason=None, reason_code=None)
        elif point.used and point.volume is None:
            update.update(used=False, reason="It has no volume.")
        prepared.append(point.model_copy(update=update) if update else point)
    return prepared


def leave_out(points: Iterable[Point], reasons: Mapping[str, ReasonCode]) -> list[Point]:
    """Mark the points of these labels as not used."""
    return [
        point.set_aside(reasons[point.label]) if point.label in reasons else point
        for point in points
    ]


def note_unused(points: Sequence[Point]) -> list[Notice]:
    by_reason = defaultdict(list)
    for point in points:
        if not point.used and point.reason_code not in ("spare", "beyond_barrier"):
            by_reason[(point.reason or "no reason was given").rstrip(".")].append(point.label)
    if not by_reason:
        return []
    groups = [f"{some_of(labels)} ({reason})" for reason, labels in by_reason.items()]
    count = sum(map(len, by_reason.values()))
    message = (
        f"Left out {count} of {len(points)} points: {some_of(groups, separator='; ')}. "
        "Repair or rerun them if the curve needs them."
    )
    return [Notice(code="points_not_used", message=message)]


@dataclass(frozen=True)
class FittedPoints:
    points: list[Point]
    """By volume."""
    kind: DataKind
    sigmas: list[str]
    """The σ fields that weight the fit."""
    lacking: dict[str, ReasonCode]
    """Why a point cannot take part, by label."""
    notices: list[Notice]
    near_minimum: list[Point]
    """Those that test the estimate. They would weigh too much in a fit of the whole range."""

    def data(self, points: Sequence[Point] | None = None) -> Data:
        """Return the numbers to fit, by default of all `points`."""
        points = points or self.points
        if not points:
            wanted = " and ".join(_FIELDS[self.kind])
            raise FitError("too_few_points", f"There is no usable point with volume and {wanted}.")
        columns = {
            _COLUMNS.get(name, name): [getattr(point, name) or 0.0 for point in points]
            for name in ["volume", *_FIELDS[self.kind], *self.sigmas]
        }
        data = Data.of(1, **columns)
        data.refuse_faults([point.label for point in points])
        return data


def select(curve: Sequence[Point], options: FitOptions) -> FittedPoints:
    near = [point for point in curve if point.near_minimum]
    curve = [point for point in curve if not point.near_minimum]
    kind = _kind(curve) if options.data == "auto" else options.data
    lacking = {
        point.label: _LACKS[name]
        for point in curve
        for name in _FIELDS[kind]
        if getattr(point, name) is None
    }
    points = sorted((p for p in curve if p.label not in lacking), key=lambda p: p.volume or 0)
    sigmas, notices = _sigmas(points, kind) if options.weighted else ([], [])
    if options.remove_outliers and (beyond := [point.label for point in beyond_barrier(points)]):
        lacking |= dict.fromkeys(beyond, "beyond_barrier")
        points = [point for point in points if point.label not in lacking]
        message = (
            f"The energy goes over a barrier and falls again, so {some_of(beyond)} are left out."
            " The fit is for the minimum in the middle; another may be lower. Look at the"
            " structures, and narrow the range."
        )
        notices.append(Notice(code="second_minimum", message=message))
    return FittedPoints(points, kind, sigmas, lacking, notices, near)


def _kind(curve: Sequence[Point]) -> DataKind:
    """Return what to fit: energies, unless they are too few and there are more pressures."""
    energies = sum(point.energy is not None for point in curve)
    pressures = sum(point.pressure is not None for point in curve)
    return "pressure" if energies < min(4, pressures) else "energy"


def _sigmas(points: list[Point], kind: DataKind) -> tuple[list[str], list[Notice]]:
    """Return the names of the σ to weight by, and a warning if some points lack one.

    Weights need a σ for every value. For pressures alone, that of the volume will do.
    """
    needed = [f"sigma_{name}" for name in _FIELDS[kind]]
    given = [name for name in [*needed, "sigma_volume"] if any(getattr(p, name) for p in points)]
    if kind == "pressure" and given == ["sigma_volume"]:
        needed = given
    lacking = {
        name: [p.label for p in points if getattr(p, name) is None or name not in given]
        for name in needed
    }
    name = next((name for name in needed if lacking[name]), None)
    if name is None or not given:
        return given, []
    message = (
        f"There is no {name} for {some_of(lacking[name])}, so all points were weighted alike "
        f"and the errors come from their scatter. Give every point a {name}."
    )
    return [], [Notice(code="sigma_ignored", message=message)]

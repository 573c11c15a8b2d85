"""The points of one result, for pandas."""

from typing import TYPE_CHECKING, Any

from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result

if TYPE_CHECKING:
    import pandas

_ALWAYS = ["label", "volume", "energy", "pressure", "used"]
_TOO_LARGE = {"structure", "forces", "stress", "settings"}
_STRESSES = [f"stress_{axes}" for axes in ("xx", "yy", "zz", "yz", "xz", "xy")]


def points_frame(result: Result) -> "pandas.DataFrame":
    """Return a result's points as a DataFrame, with five fixed columns and any others used."""
    import pandas

    frame = pandas.DataFrame(map(_row, result.points))
    others = [name for name in frame if name not in _ALWAYS and frame[name].notna().any()]
    frame = frame.reindex(columns=[*_ALWAYS, *others])
    return frame.astype({"volume": float, "energy": float, "pressure": float, "used": bool})


def _row(point: Point) -> dict[str, Any]:
    stresses = zip(_STRESSES, point.stress or [None] * 6, strict=True)
    return point.model_dump(exclude=_TOO_LARGE) | dict(stresses) | point.settings.model_dump()

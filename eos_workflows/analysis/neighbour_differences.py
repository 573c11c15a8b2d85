"""What changes between neighbouring points, and might so explain a kink or an outlier."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from eos_workflows.documents.point import Point

_SMALLEST_MOMENT_STEP = 0.05  # μB
_ABRUPT = 3.0
"""A moment varies along any curve. It counts where its step is this many times the usual one."""


def differences_along(curve: Sequence[Point]) -> dict[tuple[int, int], str]:
    """Describe what changes between neighbouring points, by their pair of indices.

    The points must be sorted by volume.
    """
    steps = [_moment_step(*pair) for pair in pairwise(curve)]
    abrupt = max(_SMALLEST_MOMENT_STEP, _ABRUPT * median(steps or [0]))
    return {
        (index, index + 1): text
        for index, (one, other) in enumerate(pairwise(curve))
        if (text := " and ".join(_differences(one, other, abrupt)))
    }


def _moment_step(one: Point, other: Point) -> float:
    if one.magnetic_moment is None or other.magnetic_moment is None:
        return 0.0
    # All spins reversed are the same state.
    return abs(abs(one.magnetic_moment) - abs(other.magnetic_moment))


def _differences(one: Point, other: Point, abrupt: float) -> Iterator[str]:
    if _moment_step(one, other) > abrupt:
        moments = f"{one.magnetic_moment:.2f} to {other.magnetic_moment:.2f}"
        yield f"the magnetic moment goes from {moments} μB"
    if one.space_group and other.space_group and one.space_group != other.space_group:
        yield f"the space group goes from {one.space_group} to {other.space_group}"
    meshes = ["×".join(map(str, point.settings.kpoint_mesh or ())) for point in (one, other)]
    if all(meshes) and meshes[0] != meshes[1]:
        yield f"the k-point mesh goes from {meshes[0]} to {meshes[1]}"

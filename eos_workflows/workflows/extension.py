"""Which volumes to add when the minimum lies outside the range or near its edge."""

from collections.abc import Mapping


def centre_of(energies: Mapping[int, float], points: int) -> int:
    """The grid point at the minimum, or the end that the energy falls towards.

    The dip nearest the first grid's middle counts, not the lowest energy: a fitted potential may
    collapse under compression, and one bad point must not drag the range away.
    """
    known = sorted(energies)
    dips = [
        index
        for before, index, after in zip(known, known[1:], known[2:], strict=False)
        if energies[index] <= min(energies[before], energies[after])
    ]
    if dips:
        return min(dips, key=lambda index: abs(index - (points - 1) / 2))
    return min(known[0], known[-1], key=energies.__getitem__)


def further_indices(energies: Mapping[int, float], tried: range, points: int) -> range:
    """The grid points to add beside those `tried`, of which `energies` holds the usable ones."""
    if len(energies) < 3:
        return range(0)
    centre = centre_of(energies, points)
    half = points // 2
    # Once the range has to move, it moves until the minimum is in its middle.
    margin = half if len(tried) > points else max(1, points // 5)
    if centre - tried[0] < margin:
        return range(centre - half, tried[0])
    if tried[-1] - centre < margin:
        return range(tried[-1] + 1, centre + half + 1)
    return range(0)

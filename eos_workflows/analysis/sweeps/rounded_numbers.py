"""Numbers that are the same but for the precision they were printed to."""

from collections.abc import Iterable
from decimal import Decimal

RELATIVE_TOLERANCE = 3e-4


def _decimals(number: float) -> int:
    return -int(Decimal(str(number)).as_tuple().exponent)


def representatives(numbers: Iterable[float], min_decimals: int) -> dict[float, float]:
    """Map each number to the most precise of those that it matches.

    Trailing zeros are lost on reading, so all are taken to have had `min_decimals` or more.
    """
    groups: list[list[float]] = []
    for number in sorted(set(numbers)):
        if groups:
            first = groups[-1][0]
            rounding = 0.5 * 10.0 ** -max(min_decimals, min(_decimals(first), _decimals(number)))
            if number - first <= max(RELATIVE_TOLERANCE * abs(number), rounding):
                groups[-1].append(number)
                continue
        groups.append([number])
    return {number: max(group, key=_decimals) for group in groups for number in group}

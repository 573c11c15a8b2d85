"""What a result's ± covers, in the words that every terminal, page and export uses."""

from collections.abc import Iterable
from typing import get_args

from eos_workflows.documents.fit import CheckableSetting
from eos_workflows.documents.result import Result

_NOUNS = {"kpoints": "k-points", "shape": "cell shape"}


def unchecked_of(result: Result) -> list[CheckableSetting]:
    return (result.uncertainty and result.uncertainty.unchecked) or []


def is_total(result: Result) -> bool:
    """Only if it is known how the points were computed, and none of that is unchecked."""
    is_known = any(point.settings.code for point in result.curve_points)
    return is_known and result.uncertainty is not None and result.uncertainty.unchecked == []


def name_settings(settings: Iterable[CheckableSetting]) -> str:
    names = set(settings)
    return ", ".join(_NOUNS.get(name, name) for name in get_args(CheckableSetting) if name in names)


def unchecked_phrase(result: Result) -> str | None:
    """Which settings may put the truth outside the ±, and how to check them."""
    unchecked, remedies = unchecked_of(result), []
    is_workflow = "engine" in result.settings
    if swept := [name for name in unchecked if name != "shape"]:
        how = "set precision, or sweep" if is_workflow else "add runs that vary"
        how = "sweep" if result.precision else how
        remedies.append(f"{name_settings(swept)} ({how} {'them' if swept[1:] else 'it'})")
    if "shape" in unchecked:
        how = "set relax.at_each_volume: shape" if is_workflow else "relax it at each volume"
        remedies.append(f"cell shape, so B0 is an upper bound ({how})")
    return f"Unchecked: {'; '.join(remedies)}." if remedies else None


class UncheckedTally:
    """The same for a table of many results; empty where nothing is unchecked."""

    def __init__(self) -> None:
        self._settings: set[CheckableSetting] = set()
        self._count = 0

    def add(self, result: Result) -> None:
        self._settings.update(unchecked_of(result))
        self._count += bool(unchecked_of(result))

    def __str__(self) -> str:
        names = name_settings(self._settings)
        return names and f"Unchecked in {self._count:,}: {names}; each result says how to check."

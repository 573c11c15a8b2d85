"""Which entry of one set stands for which of another. What is in doubt stays unmatched."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from eos_workflows.studies.comparison.documents import MatchedBy


@dataclass(frozen=True)
class Identity:
    names: tuple[str, ...]
    """The name first, then any aliases."""
    formula: str | None
    space_group: int | None

    def conflict(self, other: "Identity") -> str | None:
        """Return why the two cannot be the same crystal, or None."""
        if self.formula and other.formula and self.formula != other.formula:
            return f"{self.formula} against {other.formula}"
        if self.space_group and other.space_group and self.space_group != other.space_group:
            return f"space group {self.space_group} against {other.space_group}"
        return None


_Keys = Callable[[Identity], set[Hashable]]


def _name(entry: Identity) -> set[Hashable]:
    return {entry.names[0]}


def _spellings(entry: Identity) -> set[Hashable]:
    """Return an entry's names in a form that ignores separators.

    A file name cannot hold the slash of "Al-X/FCC". Case is kept: Co is not CO.
    """
    return {re.sub(r"[-_/\s]+", "-", name.strip()) for name in entry.names}


def _formula_and_group(entry: Identity) -> set[Hashable]:
    return {(entry.formula, entry.space_group)} if entry.formula and entry.space_group else set()


def _formula(entry: Identity) -> set[Hashable]:
    """Return an entry's formula, or else its name.

    A table without formulas may well name its rows by them.
    """
    return {entry.formula or entry.names[0]}


_RULES: list[tuple[MatchedBy, _Keys]] = [
    ("name", _name),
    ("name", _spellings),
    ("formula_and_space_group", _formula_and_group),
    ("formula", _formula),
]


def match(
    first: Sequence[Identity], second: Sequence[Identity]
) -> dict[int, tuple[int, MatchedBy]]:
    """Return, for each matched index into `first`, its index into `second` and the rule that paired
    them.

    Two entries are paired only if each is the other's one candidate. Those already paired still
    count as candidates: else the polymorphs left over on two sides would be taken for each other.
    """
    pairs: dict[int, tuple[int, MatchedBy]] = {}
    for rule, keys in _RULES:
        taken = {other for other, _ in pairs.values()}
        backwards = _candidates(second, first, keys)
        for index, found in enumerate(_candidates(first, second, keys)):
            free = len(found) == 1 and index not in pairs and found[0] not in taken
            if free and backwards[found[0]] == [index]:
                pairs[index] = (found[0], rule)
    return pairs


def why_unmatched(entries: Sequence[Identity], others: Sequence[Identity]) -> list[str]:
    """Return, for each entry, the reason to give if it is left without a partner."""
    reasons = []
    namesakes, kin = (_sharing(entries, others, keys) for keys in (_spellings, _formula))
    for entry, by_name, by_formula in zip(entries, namesakes, kin, strict=True):
        near = [others[index] for index in by_name or by_formula]
        conflicts = [entry.conflict(other) for other in near]
        if not near:
            reasons.append("the other side lacks it")
        elif all(conflicts):
            reasons.append(f"{near[0].names[0]} is another crystal ({conflicts[0]})")
        else:
            reasons.append("several entries share its name or formula; give the right two one name")
    return reasons


def _sharing(
    entries: Sequence[Identity], others: Sequence[Identity], keys: _Keys
) -> list[list[int]]:
    holders = defaultdict(list)
    for index, other in enumerate(others):
        for key in keys(other):
            holders[key].append(index)
    return [sorted({index for key in keys(entry) for index in holders[key]}) for entry in entries]


def _candidates(
    entries: Sequence[Identity], others: Sequence[Identity], keys: _Keys
) -> list[list[int]]:
    return [
        [index for index in sharing if not entry.conflict(others[index])]
        for entry, sharing in zip(entries, _sharing(entries, others, keys), strict=True)
    ]

"""DFT+U, which moved from keywords to a card in pw.x 7.1."""

import re
from collections.abc import Mapping
from typing import Any

from eos_workflows.engines.by_element import hubbard_shell
from eos_workflows.engines.espresso.keywords import (
    HUBBARD_OF_VERSION_6,
    Keywords,
    index_of,
    name_of,
)
from eos_workflows.engines.espresso.species import Species
from eos_workflows.engines.espresso.spin import is_noncollinear
from eos_workflows.errors import InputError

_PROJECTORS = "u_projection_type"
_STRENGTHS = ("hubbard_u", "hubbard_j", "hubbard_j0", "hubbard_v")


def version_numbers(version: str | None) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version or "")[:2]))


def takes_card(version: str | None) -> bool:
    return version_numbers(version) >= (7, 1)


def check_hubbard(u: Mapping[str, float], keywords: Keywords) -> None:
    names = set(map(name_of, keywords))
    if u and (raw := names & set(HUBBARD_OF_VERSION_6) - {_PROJECTORS}):
        raise InputError(f"Give engine.hubbard_u or '{min(raw)}' in engine.input_data, not both.")
    if names & set(_STRENGTHS) and keywords.get("lda_plus_u") is False:
        raise InputError("lda_plus_u = false in engine.input_data would switch its U off.")
    if shell_less := [element for element in u if hubbard_shell(element) is None]:
        raise InputError(
            f"engine.hubbard_u: {shell_less[0]} has no shell that a U usually acts on."
        )


def hubbard_input(
    species: list[Species], u: Mapping[str, float], keywords: Keywords, as_card: bool
) -> tuple[dict[str, Any], list[str]]:
    """Return keywords that replace the user's, and the lines of a card."""
    numbered = {n: each for n, each in enumerate(species, 1) if u.get(each.element)}
    switches: dict[str, Any] = {"lda_plus_u": True}
    if is_noncollinear(keywords) and keywords.get("lda_plus_u_kind") is None:
        # Version 6 has only Liechtenstein's form for such spins. Without J it equals Dudarev's.
        switches["lda_plus_u_kind"] = 1
    if not numbered:
        if has_raw := any(name_of(key) in _STRENGTHS for key in keywords):
            _check_raw(species, keywords, as_card)
        return switches if has_raw else {_PROJECTORS: None} if u else {}, []
    if not as_card:
        values = {f"hubbard_u({n})": u[each.element] for n, each in numbered.items()}
        return switches | values, []
    card = [f"HUBBARD ({keywords.get(_PROJECTORS) or 'atomic'})"]
    for each in numbered.values():
        n, momentum = hubbard_shell(each.element) or (0, 0)
        card.append(f"U {each.label}-{n}{'spdf'[momentum]} {u[each.element]}")
    return {_PROJECTORS: None}, card


def _check_raw(species: list[Species], keywords: Keywords, as_card: bool) -> None:
    """Check the Hubbard keywords that the user gave directly.

    We split an element by its moments, so an index may reach only some of its atoms.
    """
    if as_card:
        raise InputError("pw.x 7.1 and later have no Hubbard keywords; set engine.hubbard_u.")
    given = {index_of(key) or 1 for key in keywords if name_of(key) == "hubbard_u"}
    reached = {each.element for n, each in enumerate(species, 1) if n in given}
    for n, each in enumerate(species, 1):
        if each.element in reached and n not in given:
            raise InputError(
                f"engine.input_data: Hubbard_U reaches only some atoms of {each.element}, whose"
                f" moments make the species {', '.join(kind.label for kind in species)}. Set"
                f" engine.hubbard_u, or give Hubbard_U({n}) too, as 0 if that is meant."
            )

"""Whether a pw.x run has spin, and the moments that it starts from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.espresso.keywords import Keywords, index_of, name_of
from eos_workflows.engines.espresso.species import Species
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice

_USUALLY_MAGNETIC = {"Cr", "Mn", "Fe", "Co", "Ni", "Eu", "Gd"}
_HOW = "Give engine.magmoms, as in {Fe: 2.5}, or a structure that has moments"


def is_noncollinear(keywords: Keywords) -> bool:
    return bool(keywords.get("noncolin") or keywords.get("lspinorb") or keywords.get("nspin") == 4)


def is_switched_off(keywords: Keywords) -> bool:
    return keywords.get("nspin") == 1 and not is_noncollinear(keywords)


def raw_moments(keywords: Keywords) -> dict[int, Any]:
    """Return the starting magnetisations among the keywords, by the number of the species."""
    return {
        index_of(key) or 1: value
        for key, value in keywords.items()
        if name_of(key) == "starting_magnetization" and value is not None
    }


def check_spin(structure: Crystal, sizes: Mapping[str, float], keywords: Keywords) -> None:
    raw = raw_moments(keywords)
    if sizes and raw:
        raise InputError("Give engine.magmoms or starting_magnetization, not both.")
    if is_switched_off(keywords):
        if any(sizes.values()) or any(raw.values()):
            raise InputError("nspin = 1 in engine.input_data leaves no room for starting moments.")
    elif np.ndim(structure.site_properties.get("magmom", [])) > 1 and not is_noncollinear(keywords):
        raise InputError(
            "Magnetic moments that are not collinear need noncolin in engine.input_data."
        )


def spin_keywords(species: list[Species], keywords: Keywords) -> dict[str, Any]:
    """Return the keywords that set up the spins.

    They replace the user's keywords of the same names, whose meaning they keep.
    """
    if is_switched_off(keywords):
        return {}
    starting = {
        f"{name}({number})": value
        for number, each in enumerate(species, 1)
        for name, value in each.starting_keywords().items()
    }
    starting |= {f"starting_magnetization({n})": m for n, m in raw_moments(keywords).items()}
    starting |= {key: keywords[key] for key in starting if keywords.get(key) is not None}
    magnetic = any(starting[f"starting_magnetization({n + 1})"] for n in range(len(species)))
    noncollinear = is_noncollinear(keywords)
    if not magnetic and keywords.get("tot_magnetization") is None:
        # Spin-orbit coupling matters without magnetism too.
        if (keywords.get("nspin") == 2 or noncollinear) and not keywords.get("lspinorb"):
            raise InputError(
                f"Spin is switched on in engine.input_data, but no atom starts with a moment, so"
                f" none would get one. {_HOW}."
            )
        starting = {}
    if noncollinear:
        return {"nspin": None, "noncolin": True, "starting_magnetization": None} | starting
    return {"nspin": 2, "starting_magnetization": None} | starting if starting else {}


def spin_notices(
    structure: Crystal, sizes: Mapping[str, float], keywords: Keywords
) -> list[Notice]:
    """Warn of magnetic elements of which the user has said nothing, not even "no spin"."""
    said = {"nspin", "noncolin", "starting_magnetization", "tot_magnetization"}
    if said & set(map(name_of, keywords)) or "magmom" in structure.site_properties:
        return []
    if not (silent := sorted(set(structure.elements) & _USUALLY_MAGNETIC - set(sizes))):
        return []
    message = (
        f"{', '.join(silent)} started without a magnetic moment, which can change V0 and B0"
        f" greatly. {_HOW}; a moment of 0 says that this is meant."
    )
    return [Notice(code="no_starting_moment", message=message)]

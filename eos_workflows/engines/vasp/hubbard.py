"""The Hubbard terms of each element: the user's, laid over the preset's."""

from typing import Any, NamedTuple

from eos_workflows.engines.by_element import hubbard_shell
from eos_workflows.engines.vasp.tags import Tags, is_meta_gga
from eos_workflows.errors import InputError


class Term(NamedTuple):
    u: float
    j: float
    shell: int | None


def hubbard_terms(elements: set[str], incar: Tags) -> dict[str, Term]:
    """Return the Hubbard term of each element that gets one.

    The Materials Project fitted its U to PBE; a hybrid or meta-GGA gets it only if asked.
    """
    beyond_gga = incar.get("LHFCALC") or is_meta_gga(incar)
    wants_preset = not beyond_gga or (incar.get("LDAU") and "LDAUU" not in incar)
    terms = {}
    for element, (u, j) in strengths(elements, incar, bool(wants_preset)).items():
        usual = hubbard_shell(element)
        terms[element] = Term(u, j, incar.get("LDAUL", {}).get(element, usual and usual[1]))
    return terms


def check_hubbard(elements: set[str], incar: Tags) -> None:
    if not incar.get("LDAU", True) and any(incar.get("LDAUU", {}).values()):
        raise InputError("engine.incar: LDAU is off, so LDAUU would have no effect.")
    for element, term in hubbard_terms(elements, incar).items():
        if term.shell is None:
            raise InputError(f"engine.incar: give LDAUL for {element}, which has no usual shell.")


def hubbard_tags(order: list[str], incar: Tags) -> dict[str, Any]:
    """Return the LDAU tags for the elements in POSCAR's order."""
    if not (terms := hubbard_terms(set(order), incar)):
        return {}
    u, j, shell = map(list, zip(*(terms.get(e, Term(0, 0, 0)) for e in order), strict=True))
    own = {tag: incar.get(tag, usual) for tag, usual in (("LDAUTYPE", 2), ("LDAUPRINT", 1))}
    return {"LDAU": True, "LDAUU": u, "LDAUJ": j, "LDAUL": shell} | own


def strengths(elements: set[str], incar: Tags, with_preset: bool) -> dict[str, tuple[Any, Any]]:
    """Return U and J of each element that has either."""
    from pymatgen.core import Element
    from pymatgen.io.vasp.sets import MPRelaxSet

    if not incar.get("LDAU", True):
        return {}
    anion = max(elements, key=Element)
    preset = MPRelaxSet.CONFIG["INCAR"]["LDAUU"].get(anion, {}) if with_preset else {}
    u, j = preset | incar.get("LDAUU", {}), incar.get("LDAUJ", {})
    return {e: (u.get(e, 0), j.get(e, 0)) for e in elements if u.get(e) or j.get(e)}

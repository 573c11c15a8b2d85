"""The inputs that the first release wrote wrongly, kept apart from their corrected versions.

Its ids hold the settings, not what was written for them. So the names of a job's faults enter its
id, and no wrong calculation is reused. They are worked out afresh, so that they reach queued plans
too. Stored ids depend on every rule here. `store.migration` deals with what that release stored.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from ase.data import atomic_numbers

from eos_workflows.crystals.conversion import to_structure
from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.ase import AseEngine
from eos_workflows.engines.espresso import EspressoEngine, spin
from eos_workflows.engines.espresso.keywords import is_hybrid, name_of
from eos_workflows.engines.vasp import VaspEngine, hubbard, moments
from eos_workflows.engines.vasp.tags import Tags, is_noncollinear
from eos_workflows.plans.plan import Plan

_NOT_SCALED = {"tot_charge", "tot_magnetization", "nbnd", "fixed_magnetization"}


def faults_of(plan: Plan) -> list[str]:
    """Return the names of what that release would have got wrong anywhere in this plan."""
    relax = plan.recipe.relax
    relaxes = relax.initial or relax.at_first != "none"
    return _faults(plan, relaxes, any(run.supercell for run in plan.variations))


def amendments_of(plan: Plan) -> Callable[[bool, bool], list[list[str]]]:
    """Return what is added to the id of a job that relaxes or not, in a supercell or not."""

    @cache
    def parts(relaxes: bool, repeats: bool) -> list[list[str]]:
        faults = _faults(plan, relaxes, repeats)
        return [faults] if faults else []

    return parts


def _faults(plan: Plan, relaxes: bool, repeats: bool) -> list[str]:
    engine, had = plan.recipe.engine, {}
    if isinstance(engine, AseEngine):
        had = {"units": any(engine.ev_per_unit(name) != 1 for name in engine.keywords)}
    elif isinstance(engine, EspressoEngine):
        had = _of_espresso(engine, plan.structure, relaxes, repeats)
    elif isinstance(engine, VaspEngine):
        had = _of_vasp(engine, plan.structure)
    return sorted(name for name in had if had[name])


def _of_espresso(
    engine: EspressoEngine, structure: Crystal, relaxes: bool, repeats: bool
) -> dict[str, bool]:
    keywords, properties = engine.keywords, structure.site_properties
    flags = filter(None, properties.get("selective_dynamics", []))
    raw = spin.raw_moments(keywords)
    if np.any(properties.get("magmom", 0)):
        wrong_spin = bool(raw) or spin.is_switched_off(keywords)
    else:
        spin_alone = keywords.get("nspin") == 2 and "tot_magnetization" not in keywords
        wrong_spin = any(raw.values()) or (spin_alone and not engine.magmoms)
    per_cell = any(value for key, value in keywords.items() if name_of(key) in _NOT_SCALED)
    return {
        "hybrid": is_hybrid(keywords),
        "spin": wrong_spin,
        "constraints": relaxes and any(any(free) and not all(free) for free in flags),
        "supercell": repeats and per_cell,
    }


def _of_vasp(engine: VaspEngine, structure: Crystal) -> dict[str, bool]:
    tags, elements = engine.tags, set(structure.elements)
    return {
        "hubbard": hubbard.hubbard_terms(elements, tags) != _hubbard_terms(elements, tags),
        "algo": bool(tags.get("LHFCALC")) and "ALGO" not in tags,
        "moments": _had_wrong_moments(structure, tags),
        "tungsten": "W" in elements - set(engine.potcar) and engine.lacks_w_pv,
    }


def _hubbard_terms(elements: set[str], incar: Tags) -> dict[str, hubbard.Term]:
    """Return the terms that it wrote: on d unless on f, or on s where LDAUL alone omits one."""
    strengths = hubbard.strengths(elements, incar, with_preset=True)
    if sum(u for u, _ in strengths.values()) <= 0:
        return {}
    terms = {}
    for element, (u, j) in strengths.items():
        z = atomic_numbers[element]
        usual = 3 if 57 <= z <= 71 or z >= 89 else 2
        shell = 0 if "LDAUL" in incar and "LDAUU" not in incar else usual
        terms[element] = hubbard.Term(u, j, incar.get("LDAUL", {}).get(element, shell))
    return terms


def _had_wrong_moments(structure: Crystal, incar: Tags) -> bool:
    """Tell whether its MAGMOM, in which the user's sizes replaced all else, differs from ours."""
    was_given = is_noncollinear(incar) or incar.get("MAGMOM") is not None
    if not (moments.has_spin(incar) and was_given):
        return False
    sizes = incar.get("MAGMOM", {})
    own = moments.own_or_tabled(structure, sizes)
    labels = [site.species_string for site in to_structure(structure)]
    written = [sizes.get(label, moment) for label, moment in zip(labels, own, strict=True)]
    right = moments.magmom_tag(moments.starting_moments(structure, incar), incar)
    return written != right or incar.get("ISPIN", 2) != 2

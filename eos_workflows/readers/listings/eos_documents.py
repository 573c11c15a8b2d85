"""The EOS documents of atomate2, matcalc, atomate and the Materials Project."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.tables.grid import Grid
from eos_workflows.readers.tables.json_tables import json_grid
from eos_workflows.readers.tables.options import TableOptions

Lists = dict[str, Any]
"""Columns by heading; a single value stands for the whole column."""

_IDS = ("material_id", "task_id", "mp_id")


def has_eos_documents(file: UserFile) -> bool:
    return any(_documents(file.json))


def read_eos_documents(file: UserFile, _: TableOptions) -> Grid:
    curves, formulas, notices = [], set(), []
    for number, (document, lists, structure) in enumerate(_documents(file.json), start=1):
        sites: Any = structure.get("sites") if isinstance(structure, dict) else None
        if _is_list(sites):
            lists["atoms"] = len(sites)
        formulas.add(_formula(sites))
        names = (str(document[key]) for key in _IDS if document.get(key))
        name = next(names, f"document {number}")
        curves.append(lists | {"system": name})
        if objection := _why_not_bulk(structure):
            notices.append(Notice(objection.code, f"In {name}: {objection.message}"))
    formula = formulas.pop() if len(formulas) == 1 else None
    return replace(json_grid(curves, file.name), formula=formula, notices=notices)


def _documents(data: Any) -> Iterator[tuple[dict[str, Any], Lists, Any]]:
    """Yield each equation-of-state document with its columns and its structure."""
    if isinstance(data, list):
        yield from (found for item in data if isinstance(item, dict) for found in _documents(item))
    elif not isinstance(data, dict):
        return
    elif stage := next(filter(None, map(_atomate2, (data.get("static"), data.get("relax")))), None):
        # atomate2 sorts the numbers by volume but not the structures, so these give only the atoms.
        structures = stage.get("structure")
        lists = _columns(stage, "") | _pressures(stage)
        yield data, lists, structures[0] if isinstance(structures, list) and structures else None
    elif _has_curve(curve := data.get("eos")):  # matcalc
        yield data, _columns(curve, ""), data.get("final_structure") or data.get("structure")
    elif _has_curve(data) and ("eos" in data or _has_project_id(data)):
        yield data, _columns(data, "/atom"), None
    elif _has_curve(data) and "results" in data:  # atomate
        yield data, _columns(data, ""), data.get("structure")
    else:
        # The envelopes of jobflow and of the Materials Project's API.
        yield from _documents(data.get("output") or data.get("data"))


def _atomate2(stage: Any) -> dict[str, Any] | None:
    """Return the stage if it holds a curve, whether its keys are singular or plural."""
    if isinstance(stage, dict):
        stage = {"volumes": stage.get("volume"), "energies": stage.get("energy")} | stage
    return stage if _has_curve(stage) else None


def _has_curve(data: Any) -> bool:
    return isinstance(data, dict) and all(_is_list(data.get(k)) for k in ("volumes", "energies"))


def _is_list(value: Any) -> bool:
    return isinstance(value, list) and bool(value)


def _has_project_id(data: dict[str, Any]) -> bool:
    return any(str(data.get(key)).startswith(("mp-", "mvc-")) for key in _IDS)


def _columns(curve: Any, per: str) -> Lists:
    return {f"V (Å³{per})": curve["volumes"], f"E (eV{per})": curve["energies"]}


def _pressures(stage: dict[str, Any]) -> Lists:
    """Return a stage's pressures as a column.

    Its stresses follow VASP: kbar, with compression positive.
    """
    try:
        traces = [sum(stress[i][i] for i in range(3)) / 3 for stress in stage["stress"]]
    except (LookupError, TypeError, OverflowError):
        return {}
    return {"P (kbar)": traces} if traces else {}


def _why_not_bulk(structure: Any) -> Notice | None:
    from ase import Atoms

    from eos_workflows.crystals.bulk import why_not_bulk
    from eos_workflows.crystals.conversion import to_crystal

    # The curve can be fitted without a structure that is absent or damaged.
    with suppress(LookupError, TypeError, ValueError, OverflowError, InputError):
        sites = structure["sites"]
        atoms = Atoms(
            [site["species"][0]["element"] for site in sites],
            scaled_positions=[site["abc"] for site in sites],
            cell=structure["lattice"]["matrix"],
            pbc=True,
        )
        return why_not_bulk(to_crystal(atoms))
    return None


def _formula(sites: Any) -> str | None:
    try:
        counts = Counter(str(site["species"][0]["element"]) for site in sites)
    except (LookupError, TypeError):
        return None
    return "".join(f"{element}{count}" for element, count in sorted(counts.items()))

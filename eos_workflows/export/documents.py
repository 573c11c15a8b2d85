"""A result as the EOS document of another database."""

import re
from datetime import UTC, datetime
from typing import Any

import numpy as np

from eos_workflows.analysis.coverage import unchecked_of, unchecked_phrase
from eos_workflows.analysis.pipeline import analyse_fixed_shape
from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.result import Result
from eos_workflows.eos import FORMS
from eos_workflows.errors import CodedError
from eos_workflows.units import GPA_PER_EV_A3

_EIGHT_FORMS = {name: form.latimer.name for name, form in FORMS.items() if form.latimer}
"""Our name for each form of the Materials Project, and theirs."""


class NotExportable(CodedError):
    """The format has no way to say what this result says."""


def materials_project_document(result: Result) -> dict[str, Any]:
    """Per atom, with B and C in the convention of Latimer et al. (2018)."""
    result = _at_fixed_shape(result)
    volumes, energies = _curve_per_atom(result)
    fits = {}
    for form, their_name in _EIGHT_FORMS.items():
        if form in result.fits:
            curve = result.fits[form].curve()
            fitted = curve.energy(volumes).tolist()
            fits[their_name] = {**curve.materials_project(), "eos_energies": fitted}
    return {
        "task_id": _materials_project_id(result) or result.id,
        "volumes": volumes.tolist(),
        "energies": energies.tolist(),
        "eos": fits,
        "eos_workflows": _provenance(result),
    }


def emmet_document(result: Result) -> dict[str, Any]:
    """emmet-core's EOSDoc, per atom. A model without numbers is emmet's mark of a failed fit."""
    result = _at_fixed_shape(result)
    volumes, energies = _curve_per_atom(result)
    fits: list[dict[str, Any]] = [{"model": form} for form in _EIGHT_FORMS]
    for entry in fits:
        if fit := result.fits.get(entry["model"]):
            unexplained = np.mean((energies - fit.curve().energy(volumes)) ** 2) / energies.var()
            entry.update(V0=fit.v0, B0=fit.b0, B1=fit.b0_prime, E0=fit.e0, R2=1 - unexplained)
    return {
        "task_id": _materials_project_id(result),
        "volumes": volumes.tolist(),
        "energies": energies.tolist(),
        "eos": fits,
        "eos_workflows": _provenance(result),
    }


def atomate_document(result: Result) -> dict[str, Any]:
    """A document of atomate's `eos` collection: per cell, and `results.b0` in eV/Å³."""
    fit, volumes, energies = _energy_curve(result)
    atoms = len(result.structure["sites"]) if result.structure else result.natoms
    scale = 1 if result.basis == "cell" else atoms
    if scale is None:
        raise NotExportable("no_cell", "The format is per cell, and the cell's size is unknown.")
    return {
        "eos": _EIGHT_FORMS[fit.form] if fit.form == "poirier_tarantola" else fit.form,
        "structure": result.structure,
        "formula_pretty": result.formula,
        "energies": (scale * energies).tolist(),
        "volumes": (scale * volumes).tolist(),
        "all_task_ids": [],
        "bulk_modulus": fit.b0,
        "tags": result.tags,
        "results": {
            "e0": scale * (fit.e0 or 0.0),
            "b0": fit.b0 / GPA_PER_EV_A3,
            "b1": fit.b0_prime,
            "v0": scale * fit.v0,
        },
        "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "eos_workflows": _provenance(result),
    }


def _at_fixed_shape(result: Result) -> Result:
    """The Materials Project strains its cells isotropically, so that is the curve it is given."""
    if not result.fixed_shape_points:
        return result
    isotropic = analyse_fixed_shape(result, result.options)
    fields = ("fit", "fits", "curve_points", "error", "uncertainty")
    return result.model_copy(update={name: getattr(isotropic, name) for name in fields})


def _energy_curve(result: Result) -> tuple[FitSummary, np.ndarray, np.ndarray]:
    if result.fit is None:
        code = result.error.code if result.error else "failed"
        raise NotExportable(code, "The result has no fit.")
    if result.fit.e0 is None:
        raise NotExportable("no_energies", "The format needs energies; pressures were fitted.")
    volumes, energies = np.array([(p.volume, p.energy) for p in result.curve_points]).T
    return result.fit, volumes, energies


def _curve_per_atom(result: Result) -> tuple[np.ndarray, np.ndarray]:
    _, volumes, energies = _energy_curve(result)
    if result.basis == "cell":
        raise NotExportable("per_cell", "The format is per atom; fit again with --atoms N.")
    return volumes, energies


def _materials_project_id(result: Result) -> str | None:
    """emmet accepts no other kind of identifier."""
    names = (result.name, *result.aliases)
    return next((name for name in names if re.fullmatch(r"mp-[0-9]{1,10}", name)), None)


def _provenance(result: Result) -> dict[str, Any]:
    """None of these formats has a place for a warning, or a way back to the result."""
    return {
        "id": result.id,
        "name": result.name,
        "formula": result.formula,
        "status": result.status,
        "warnings": [notice.code for notice in result.warnings],
        "unchecked": unchecked_of(result),
        "unchecked_note": unchecked_phrase(result),
    }

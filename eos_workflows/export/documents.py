"""A result as the EOS document of another database."""

import re
from datetime import UTC, datetime
from hashlib import sha256
from string import ascii_lowercase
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
    """Return a result as a Materials Project EOS document.

    Per atom, with B and C in the convention of Latimer et al. (2018).
    """
    isotropic = _at_fixed_shape(result)
    volumes, energies = _curve_per_atom(isotropic)
    fits = {}
    for form, their_name in _EIGHT_FORMS.items():
        if form in isotropic.fits:
            curve = isotropic.fits[form].curve()
            fitted = curve.energy(volumes).tolist()
            fits[their_name] = {**curve.materials_project(), "eos_energies": fitted}
    return {
        "task_id": result.material_id or _materials_project_id(result) or result.id,
        "volumes": volumes.tolist(),
        "energies": energies.tolist(),
        "eos": fits,
        "eos_workflows": provenance(result),
    }


def emmet_document(result: Result) -> dict[str, Any]:
    """Return a result as emmet-core's EOSDoc, per atom.

    A model without numbers is emmet's mark of a failed fit.
    """
    volumes, energies = _curve_per_atom(result)
    fits: list[dict[str, Any]] = [{"model": form} for form in _EIGHT_FORMS]
    for entry in fits:
        if fit := result.fits.get(entry["model"]):
            unexplained = np.mean((energies - fit.curve().energy(volumes)) ** 2) / energies.var()
            entry.update(V0=fit.v0, B0=fit.b0, B1=fit.b0_prime, E0=fit.e0, R2=1 - unexplained)
    return {
        "task_id": emmet_id(result),
        "volumes": volumes.tolist(),
        "energies": energies.tolist(),
        "eos": fits,
        "eos_workflows": provenance(result),
    }


def atomate_document(result: Result) -> dict[str, Any]:
    """Return a document of atomate's `eos` collection: per cell, and `results.b0` in eV/Å³."""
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
        "all_task_ids": [p.calculation_id for p in result.curve_points if p.calculation_id],
        "bulk_modulus": fit.b0,
        "tags": result.tags,
        "results": {
            "e0": scale * (fit.e0 or 0.0),
            "b0": fit.b0 / GPA_PER_EV_A3,
            "b1": fit.b0_prime,
            "v0": scale * fit.v0,
        },
        "created_at": (result.created_at or datetime.now(UTC)).isoformat(timespec="seconds"),
        "eos_workflows": provenance(result),
    }


def _at_fixed_shape(result: Result) -> Result:
    """Return the result of the fixed-shape curve, if the shape was relaxed afterwards.

    The Materials Project strains its cells isotropically, so that is the curve it is given.
    """
    if not result.fixed_shape_points:
        return result
    isotropic = analyse_fixed_shape(result, result.options)
    fields = ("fit", "fits", "curve_points", "error", "status")
    return result.model_copy(update={name: getattr(isotropic, name) for name in fields})


def _energy_curve(result: Result) -> tuple[FitSummary, np.ndarray, np.ndarray]:
    if result.fit is None and result.status != "failed":
        raise NotExportable("no_minimum", "The format needs V0, which this curve does not reach.")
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


def emmet_id(result: Result) -> str:
    """Return the material's identifier if emmet takes it, or else one made from the result's id.

    emmet knows a prefix with a number, as in mp-149, and letters in place of that number.
    """
    given = result.material_id or _materials_project_id(result) or ""
    if re.fullmatch(r"[A-Za-z]+-[0-9]+(-[A-Za-z0-9]+)*|[a-z]+-[a-z]{8,}", given):
        return given
    digest = sha256(result.id.encode(errors="replace")).digest()
    return "eos-" + "".join(ascii_lowercase[byte % 26] for byte in digest[:12])


def _materials_project_id(result: Result) -> str | None:
    """Return a name of the result that is an identifier of the Materials Project."""
    names = (result.name, *result.aliases)
    return next((name for name in names if re.fullmatch(r"mp-[0-9]{1,10}", name)), None)


def provenance(result: Result) -> dict[str, Any]:
    """Return what none of these formats has a place for: error bars, warnings and the way back."""
    headline, names = result.headline, ("v0", "b0", "b0_prime")
    return {
        "id": result.id,
        "name": result.name,
        "material_id": result.material_id,
        "metadata": result.metadata,
        "formula": result.formula,
        "status": result.status,
        **{name: headline and getattr(headline, name) for name in names},
        "uncertainty": {
            name: getattr(headline and headline.uncertainty, name, None) for name in names
        },
        "confidence": result.options.fit.confidence,
        "warnings": [notice.code for notice in result.warnings],
        "unchecked": unchecked_of(result),
        "unchecked_note": unchecked_phrase(result),
    }

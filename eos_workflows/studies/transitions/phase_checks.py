"""Whether the total energies of several results may be set against each other."""

import json
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from eos_workflows.analysis.thermal_models import DebyeModel, ThermalModel
from eos_workflows.documents.point import RunSettings
from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice

# Each cell has a k-point mesh and a size of its own, and the rest of these leave energies alone.
_FREE_TO_DIFFER = {"kpoint_mesh", "kpoints", "kpoint_shift", "cells", "pseudo_dir", "max_steps"}
# Polymorphs lie well within these; a wrong count of atoms or another zero of energy does not.
_MAX_VOLUME_RATIO = 1.8
_MAX_ENERGY_GAP = 2.0


def check_phases(phases: Mapping[str, Result]) -> list[Notice]:
    """Refuse what cannot be compared, and warn of what may not be. Keys are the phases' names."""
    for name, result in phases.items():
        if result.fit and result.fit.e0 is None:
            raise InputError(
                f"{name} was fitted to pressures alone, so it has no energy to set against "
                "another phase. Fit its energies."
            )
    known = {name: result for name, result in phases.items() if result.composition}
    if len({_atomic_fractions(result.composition) for result in known.values()}) > 1:
        listing = ", ".join(f"{name} is {r.formula or r.composition}" for name, r in known.items())
        raise InputError(f"A transition needs phases of one composition, but {listing}.")
    notices = []
    if unknown := [name for name in phases if name not in known]:
        notices.append(
            Notice(
                code="phase_composition_unknown",
                message=f"Nothing says what {', '.join(unknown)} consist of, so the phases are "
                "taken to have one composition. State it with --formula.",
            )
        )
    if differences := _different_settings(phases):
        notices.append(
            Notice(
                code="phase_settings_differ",
                message=f"The phases differ in {'; '.join(differences)}. A transition rests on a "
                "few meV between total energies: compute all phases alike.",
            )
        )
    return notices + _far_apart(phases) + _with_warnings(phases)


def _atomic_fractions(composition: Mapping[str, int]) -> frozenset[tuple[str, Fraction]]:
    total = sum(composition.values())
    return frozenset((element, Fraction(n, total)) for element, n in composition.items())


def _different_settings(phases: Mapping[str, Result]) -> list[str]:
    settings = {name: _settings(result) for name, result in phases.items()}
    differences = []
    for key in dict.fromkeys(key for found in settings.values() for key in found):
        values = {name: found[key] for name, found in settings.items() if key in found}
        if len(set(values.values())) > 1:
            listing = ", ".join(f"{name}: {value}" for name, value in values.items())
            differences.append(f"{key.replace('_', ' ')} ({listing})")
    return differences


def _settings(result: Result) -> dict[str, str]:
    """Return what the fitted points ran with, as far as it is known."""
    asked = result.settings.get("engine") or {}
    found = {key: _text(value) for key, value in asked.items() if key not in _FREE_TO_DIFFER}
    for key in RunSettings.model_fields:
        values = [getattr(point.settings, key) for point in result.curve_points]
        if key not in _FREE_TO_DIFFER and any(value is not None for value in values):
            found[key] = " and ".join(sorted(set(map(_text, values))))
    applied = [name for name, correction in result.corrections.items() if correction.applied]
    found["applied corrections"] = " and ".join(sorted(applied)) or "none"
    return found


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True, default=str)


def _far_apart(phases: Mapping[str, Result]) -> list[Notice]:
    fits = [result.fit for result in phases.values() if result.fit]
    if not fits:
        return []
    volumes, energies = [fit.v0 for fit in fits], [fit.e0 or 0.0 for fit in fits]
    ratio, gap = max(volumes) / min(volumes), max(energies) - min(energies)
    if ratio < _MAX_VOLUME_RATIO and gap < _MAX_ENERGY_GAP:
        return []
    return [
        Notice(
            code="phases_far_apart",
            message=f"The phases differ by a factor of {ratio:.2f} in V0 and by {gap:.3g} eV/atom "
            "in E0, which is much for one composition. Check the number of atoms in each cell, "
            "and that all energies have one zero.",
        )
    ]


def _with_warnings(phases: Mapping[str, Result]) -> list[Notice]:
    # A result's own grid of temperatures has no part in a transition.
    codes = {
        name: dict.fromkeys(n.code for n in result.warnings if not n.code.startswith("thermal_"))
        for name, result in phases.items()
    }
    warned = [f"{name} ({', '.join(found)})" for name, found in codes.items() if found]
    if not warned:
        return []
    message = f"The fits carry warnings of their own: {'; '.join(warned)}. Read those first."
    return [Notice(code="phase_has_warnings", message=message)]


def check_models(models: Mapping[str, ThermalModel], hottest: float) -> list[Notice]:
    """Return the warnings of the phases' thermal models, which are given by the phase's name."""
    notices = [
        Notice(code=notice.code, message=f"{name}: {notice.message}")
        for name, model in models.items()
        for notice in model.notices(hottest)
    ]
    if len({type(model) for model in models.values()}) > 1:
        guessed = [name for name, model in models.items() if isinstance(model, DebyeModel)]
        message = (
            f"Only the Debye model describes {', '.join(guessed)}, and its error does not cancel"
            " against phonons. Compute phonons for every phase, or give --model debye."
        )
        notices.append(Notice(code="phase_models_differ", message=message))
    anchors = {
        model.static_curve.result.reference_pressure
        for model in models.values()
        if isinstance(model, DebyeModel) and model.parameters.gamma_source != "given"
    }
    if len(anchors) > 1:
        pressures = " and ".join(f"{pressure:g}" for pressure in sorted(anchors))
        message = (
            f"The phases' Debye models are estimated at different pressures, {pressures} GPa, so"
            " their errors do not cancel, and the boundary may be far off. Compute phonons, or"
            " compute all phases over the same range of pressure."
        )
        notices.append(Notice(code="phase_models_differ", message=message))
    return notices

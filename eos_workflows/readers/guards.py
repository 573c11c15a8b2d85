"""What becomes of a charged cell, of moments without spin, and of dynamics, in every format."""

import re
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import Signs
from eos_workflows.readers.runs.run import Run
from eos_workflows.wording import some_of

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[deDE][-+]?\d+)?)"
_ROUNDING = 1e-3
"""Of a charge, in units of the elementary charge."""


class DoubtfulStructure(InputError):
    """A refusal that holds the likeliest reading, for a user who insists."""

    def __init__(self, crystal: Crystal, notice: Notice, place: str = "") -> None:
        super().__init__(crystal, notice, place)
        self.crystal, self.notice, self.place = crystal, notice, place

    def __str__(self) -> str:
        return f"{self.place}: {self.notice.message}".removeprefix(": ")


class Conditions(NamedTuple):
    charge: float = 0.0
    spin: bool | None = None
    """None where the file does not say."""
    dynamics: bool = False
    keyword: str = "charge"
    """What the file calls its charge."""


def conditions_in(text: str, signs: Signs) -> Conditions:
    """Return what a program's input or output says of the calculation."""
    text = re.sub(f"{signs.comment}.*", "", text) if signs.comment else text
    charge, keyword = signs.charge(text) if callable(signs.charge) else 0.0, "charge"
    if isinstance(signs.charge, str) and signs.charge:
        for sign in re.finditer(signs.charge + _NUMBER, text, re.M):
            if value := float(sign[1].lower().replace("d", "e")):
                charge, keyword = value, re.findall(r"\w*charge", sign[0].lower())[0]
    spin = bool(re.search(signs.spin, text, re.M)) if signs.spin else None
    dynamics = bool(signs.dynamics and re.search(signs.dynamics, text, re.M))
    return Conditions(charge, spin, dynamics, keyword)


def conditions_of(structure: Any) -> Conditions:
    """Return what ASE's Atoms or pymatgen's Structure carry with them."""
    if not hasattr(structure, "info"):
        # With oxidation states, pymatgen's charge is only their sum.
        is_ionic = any(getattr(kind, "oxi_state", 0) for kind in getattr(structure, "species", ()))
        return Conditions(0.0 if is_ionic else getattr(structure, "charge", 0.0))
    given = {**(getattr(structure.calc, "parameters", None) or {}), **structure.info}
    charges = (given.get(key) for key in ("charge", "total_charge", "tot_charge"))
    charge = next((float(value) for value in charges if isinstance(value, Real)), 0.0)
    return Conditions(charge, None, bool(structure.get_momenta().any()))


def guard_structure(crystal: Crystal, conditions: Conditions) -> Crystal:
    """Return the crystal without moments that its program would ignore. Refuse a charged one."""
    if conditions.spin is False:
        kept = {name: v for name, v in crystal.site_properties.items() if "magmom" not in name}
        crystal = crystal.model_copy(update={"site_properties": kept})
    if abs(conditions.charge) > _ROUNDING:
        stated = f"{conditions.keyword} = {conditions.charge:g}"
        message = f"It has {stated}, but would be computed as a neutral cell."
        raise DoubtfulStructure(crystal, Notice("structure_contradicts_file", message))
    return crystal


def guard_run(run: Run, conditions: Conditions) -> Run:
    """Return the run with its charge and spin recorded, or left out if it is dynamics."""
    if conditions.dynamics:
        return run.left_out("not_ground_state", "it is molecular dynamics")
    if run.point.settings.spin_polarised is None:
        settings = run.point.settings.model_copy(update={"spin_polarised": conditions.spin})
        run = run.changed(settings=settings)
    return replace(run, charge=run.charge or conditions.charge)


def charge_notices(charges: dict[str, float]) -> list[Notice]:
    """Return a warning if any cell is charged. `charges` holds the charge of each by its name."""
    charged = [f"{name} ({q:+g})" for name, q in charges.items() if abs(q) > _ROUNDING]
    message = (
        f"The cell is charged in {some_of(charged, 3)}. The energy of the background that "
        "compensates it depends on the volume, so V0 and B0 are not those of a neutral solid."
    )
    return [Notice(code="charged_cell", message=message)] if charged else []

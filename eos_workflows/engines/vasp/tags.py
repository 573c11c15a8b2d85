"""INCAR tags: which exist, and whether the user's values can be written as they are meant."""

import json
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from math import inf
from typing import Any

from ase.data import atomic_numbers

from eos_workflows.errors import InputError, did_you_mean

Tags = Mapping[str, Any]

BY_ELEMENT = ("MAGMOM", "LDAUU", "LDAUJ", "LDAUL")
INSIST = "!"
"""After a tag, this says that it is no typo."""
_SET_ELSEWHERE = {
    "ISIF": "relax.at_each_volume",
    "KSPACING": "engine.kpoints, since a curve needs one mesh",
    "PSTRESS": "relax.pressure",
}
# Documented by VASP, and missing from pymatgen's list.
_UNLISTED = {
    "float": "BPARAM CPARAM ALDAX AMGGAX AMGGAC ALPHA_VDW GAMMA_VDW VDW_S9 VDW_ALPHA VDW_SCALING"
    " VDW_BETA HFALPHA BEXX CMBJE SMBJ RSMBJ EFERMI_NEDOS",
    "bool": "LWAVEH5 LCHARGH5 LH5 LSYNCH5 LSPIN_VDW LVDW LVDWSCS LTBOUNDLIBXC LFOCKACE LSFBXC"
    " LNOAUGXC LTAU LSCK ML_LMLFF",
    "int": "IVDW_NL NUM_WANN",
    "": "LIBXC1 LIBXC2 XC XC_C EFERMI WRT_POTENTIAL BANDGAP DFTD4_MODEL DFTD4_XC",
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.I)
_META_GGA = re.compile(r"MGGA|SCAN|TPSS|M06|\bMS\w|TASK|LAK", re.I)
_ENERGYLESS = re.compile(r"\bL?MBJ\b", re.I)


@cache
def _types() -> dict[str, str]:
    listed = json.loads((files("pymatgen.io.vasp") / "incar_parameters.json").read_text())
    unlisted = {tag: kind for kind, tags in _UNLISTED.items() for tag in tags.split()}
    return unlisted | {tag: about.get("type", "") for tag, about in listed.items()}


def typed_overrides(given: dict[str, Any]) -> dict[str, Any]:
    """Return the user's tags in upper case, with typed values.

    Unknown tags are refused, because VASP would ignore a misspelt one.

    Stored plans pass through this again, so new refusals belong in `check_tags`.
    """
    incar = {}
    for key, value in given.items():
        written = key.strip().upper()
        tag = written.rstrip(INSIST)
        if tag in _SET_ELSEWHERE:
            raise ValueError(f"{tag} is set by {_SET_ELSEWHERE[tag]}")
        if tag == written and tag not in _types() and (hint := _hint(tag)):
            raise ValueError(f"{tag} is no known tag of VASP.{hint} To insist, write {tag}{INSIST}")
        by_element = isinstance(value, dict) and all(
            key in atomic_numbers and type(number) in (int, float) for key, number in value.items()
        )
        if tag in BY_ELEMENT and not by_element:
            raise ValueError(f"give {tag} by element, as in {{Fe: 5}}")
        typed = _typed(tag, value) if isinstance(value, str) else value
        if tag in ("ENCUT", "SIGMA", "ISMEAR", "EDIFF") and type(typed) not in (int, float):
            raise ValueError(f"{tag} must be a number")
        incar[tag if tag in _types() else written] = typed
    return incar


def _hint(tag: str) -> str:
    from pymatgen.io.vasp.inputs import Incar

    return did_you_mean(tag, Incar.INCAR_PARAMS, cutoff=0.8)


def _typed(tag: str, text: str) -> Any:
    """Convert the text of a tag to its type.

    pymatgen keeps the leading digits of a number: 1d-6 would be 1, and 40 Ry would be 40.
    """
    from pymatgen.io.vasp.inputs import Incar

    number = text.strip().removesuffix("eV").strip()
    if _NUMBER.fullmatch(number) and _types().get(tag) in ("int", "float"):
        value = float(number.lower().replace("d", "e"))
        return int(value) if _types()[tag] == "int" and value.is_integer() else value
    if _types().get(tag) in ("int", "float") and re.match(r"\s*[-+.\d]", text):
        raise ValueError(f"{tag} must be a plain number, in VASP's own unit")
    if _types().get(tag) == "bool" and re.fullmatch(r"\.?(t|f|true|false)\.?", number, re.I):
        return "t" in text.lower()
    return Incar.proc_val(tag, text)


def unknown_tags(overrides: Tags) -> list[str]:
    return [tag for tag in overrides if tag not in _types() and not tag.endswith(INSIST)]


def check_tags(overrides: Tags) -> None:
    for tag, value in overrides.items():
        if value is not None and tag not in BY_ELEMENT and (fault := _fault(tag, value)):
            raise InputError(f"engine.incar: {tag} {fault}.")


def check_functional(preset: Tags, overrides: Tags) -> None:
    """Refuse a functional that conflicts with the preset's.

    A preset's meta-GGA would overrule another functional, or mix with it, in silence.
    """
    chosen = [tag for tag in ("GGA", "XC", "LHFCALC") if overrides.get(tag)]
    if chosen and is_meta_gga(preset) and "METAGGA" not in overrides:
        raise InputError(
            f"engine.incar: {chosen[0]} would act together with the preset's {preset['METAGGA']}."
            f" Set METAGGA: null to replace that, or METAGGA: {preset['METAGGA']} to keep it."
        )


def check_relaxation_tags(overrides: Tags) -> None:
    if overrides.get("IBRION", 2) not in (1, 2, 3):
        raise InputError(
            "engine.incar: IBRION chooses among the relaxations 1, 2 and 3; see relax."
        )
    if (overrides.get("NSW", 2) or 0) < 2:
        raise InputError("engine.incar: that NSW would stop every relaxation; see relax.")


def _fault(tag: str, value: Any) -> str | None:
    kind = _types().get(tag)
    if tag == "EDIFF_PER_ATOM":
        return "is pymatgen's, not VASP's; set EDIFF"
    if isinstance(value, dict) or re.search(r"[\n;]", str(value)):
        return "takes one value or a list, on one line"
    if kind == "bool" and not isinstance(value, bool):
        return "must be true or false"
    if kind == "int" and (type(value) not in (int, float) or value % 1):
        return "must be a whole number"
    if tag == "ICHARG" and value >= 10:
        return "keeps the density fixed from 10 on, which gives no ground-state energy"
    if tag in ("METAGGA", "XC") and _ENERGYLESS.search(str(value)):
        return "names a potential that has no energy functional"
    return "must be a number" if kind == "float" and type(value) not in (int, float) else None


def force_tolerance(incar: Tags) -> float:
    """Return the force at which relaxations end. A positive EDIFFG limits only the energy."""
    ediffg = incar.get("EDIFFG")
    return -ediffg if isinstance(ediffg, int | float) and ediffg < 0 else inf


def uses_tetrahedra(incar: Tags) -> bool:
    return bool(incar["ISMEAR"] <= -4)


def is_noncollinear(incar: Tags) -> bool:
    return bool(incar.get("LNONCOLLINEAR") or incar.get("LSORBIT"))


def is_meta_gga(incar: Tags) -> bool:
    named = str(incar.get("METAGGA")).upper() not in ("NONE", "FALSE", "--", "")
    return named or bool(_META_GGA.search(str(incar.get("XC"))))

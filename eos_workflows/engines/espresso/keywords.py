"""pw.x's keywords: which exist, what the user's mean, and how they are written."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from eos_workflows.errors import InputError, did_you_mean

Keywords = Mapping[str, Any]

_SET_ELSEWHERE = {
    "ecutwfc": "engine.cutoff",
    "degauss": "engine.smearing",
    "smearing": "engine.smearing_scheme",
    "occupations": "engine.smearing",
    "pseudo_dir": "engine.pseudo_dir",
    "calculation": "relax",
    "cell_dofree": "relax",
    "press": "relax.pressure",
    "outdir": "the calculation's own folder",
}
_OF_THE_STRUCTURE = {"nat", "ntyp", "ibrav", "celldm", "space_group"}
_OF_THE_STRUCTURE |= {"a", "b", "c", "cosab", "cosac", "cosbc"}
HUBBARD_OF_VERSION_6 = (
    *("lda_plus_u", "lda_plus_u_kind", "u_projection_type", "hubbard_parameters", "hub_pot_fix"),
    *("hubbard_u", "hubbard_j", "hubbard_j0", "hubbard_v", "hubbard_u_back", "hubbard_alpha_back"),
    *("backall", "lback", "l1back", "reserv", "reserv_back"),
)
# ASE lists the documented keywords of version 7.
_UNLISTED = {
    "control": ("lecrpa", "lfcpopt", "max_xml_steps"),
    "system": (*HUBBARD_OF_VERSION_6, "spline_ps", "la2f", "ts_vdw", "vdw_table_name", "b_field"),
    "cell": ("treinit_gvecs",),
}
_TEXT = ("title", "prefix", "wfcdir", "input_dft")
_FORTRAN_VALUE = re.compile(r"\.(t|f|true|false)\.|[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.I)
_HYBRID = re.compile(
    r"pbe(sol)?0|pb0x|hse|3ly?p|gau-?p|\bhf\b|bhah|bhandh|b86bpbex|scan0|cx0|-ah|df\w*-0|br0", re.I
)


@cache
def _namelists() -> dict[str, list[str]]:
    from ase.io.espresso_namelist.keys import pw_keys

    return {name: [*keys, *_UNLISTED.get(name, ())] for name, keys in pw_keys.items()}


def name_of(key: str) -> str:
    return key.partition("(")[0].strip()


def _namelist_of(key: str) -> str | None:
    """Return the namelist that a keyword belongs to, or None.

    A key written as "system.name" is taken on trust.
    """
    section, dot, _ = key.partition(".")
    if dot:
        return section if section in _namelists() else None
    return next((name for name, keys in _namelists().items() if name_of(key) in keys), None)


def flat_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """Stored plans pass through this again, so new refusals belong in `check_keywords`."""
    flat: dict[str, Any] = {}
    for key, value in given.items():
        if isinstance(value, dict) and _namelist_of(key.lower()):
            raise ValueError(f"'{key}' takes no mapping; see engine.magmoms and engine.hubbard_u")
        flat |= value if isinstance(value, dict) else {key: value}
    flat = {key.lower(): value for key, value in flat.items()}
    for key in flat:
        if place := _SET_ELSEWHERE.get(key.rpartition(".")[2]):
            raise ValueError(f"'{key}' is set by {place}")
        if _namelist_of(key) is None:
            known = [known for keys in _namelists().values() for known in keys]
            raise ValueError(
                f"'{key}' is no known keyword of pw.x.{did_you_mean(name_of(key), known)}"
                f" To insist, name its namelist, as in system.{key.rpartition('.')[2]}"
            )
    return flat


def plain_keywords(given: Keywords) -> dict[str, Any]:
    """Return one typed value for each key. Lists become indexed keys."""
    plain: dict[str, Any] = {}
    for written, value in given.items():
        key = written.replace(" ", "")
        if _namelist_of(bare := key.rpartition(".")[2]):
            key = bare
        if isinstance(value, list):
            name, first = name_of(key), index_of(key) or 1
            plain |= {f"{name}({n})": _typed(name, item) for n, item in enumerate(value, first)}
        else:
            plain[key] = _typed(key, value)
    return plain


def _typed(key: str, value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        return int(value)  # Fortran reads 8 as a real, but not 8.0 as an integer.
    if key in _TEXT or not isinstance(value, str) or not _FORTRAN_VALUE.fullmatch(value.strip()):
        return value
    text = value.strip().lower()
    if text.endswith(".") and text[1].isalpha():
        return text[1] == "t"
    return int(text) if text.lstrip("+-").isdigit() else float(text.replace("d", "e"))


def index_of(key: str) -> int | None:
    """Return the last index, which in pw.x's arrays counts the species."""
    found = re.search(r"(\d+)\)$", key)
    return int(found[1]) if found else None


def check_keywords(keywords: Keywords) -> None:
    for key, value in keywords.items():
        if name_of(key) in _OF_THE_STRUCTURE and (key, value) != ("ibrav", 0):
            raise InputError(f"engine.input_data: '{key}' is set by the structure.")
        if isinstance(value, list | dict) or "\n" in str(value):
            raise InputError(f"engine.input_data: '{key}' takes one value, on one line.")


def is_hybrid(keywords: Keywords) -> bool:
    functional = str(keywords.get("input_dft") or "")
    return bool(_HYBRID.search(functional) or keywords.get("exx_fraction"))


def namelist_lines(keywords: Keywords) -> list[str]:
    """Return the lines of pw.in's namelists.

    A value of None leaves its keyword to pw.x.
    """
    lines = []
    for namelist in _namelists():
        own = [
            f"   {key.rpartition('.')[2]:16} = {_fortran(value)}"
            for key, value in keywords.items()
            if value is not None and _namelist_of(key) == namelist
        ]
        if own or namelist in ("electrons", "ions", "cell"):
            lines += [f"&{namelist.upper()}", *own, "/"]
    return lines


def _fortran(value: Any) -> str:
    if isinstance(value, bool):
        return ".true." if value else ".false."
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)

"""What a column's heading says: its role, its unit, and whether it is per atom."""

import re
import unicodedata
from dataclasses import dataclass

from eos_workflows.readers.tables.cells import parse_number
from eos_workflows.readers.tables.unit_names import is_unit

_LONGEST_HEADING = 120
_LONGEST_HEADER = 2000
_NAMES = {
    "volume": "v vol volume volumes volumen omega",
    "lattice": "a a0 alat acell lat latt lattice celldm celldm1 latticeconstant latticeparameter",
    "volume_strain": "volumestrain volumetricstrain volstrain δv/v δv/v0 dv/v dv/v0",
    "linear_strain": "linearstrain δa/a δa/a0 da/a da/a0",
    "volume_scale": "v/v0 volumescale volumeratio relativevolume",
    "linear_scale": "a/a0 linearscale",
    "energy": "e e0 en ene ener energy energies energie energia etot etotal toten ecoh "
    "internalenergy cohesiveenergy e-e0 e-emin erel relativeenergy",
    "free_energy": "f freeenergy efree efrenergy",
    "pressure": "p pres press pressure pressures pression presion druck externalpressure",
    "cutoff": "cutoff encut ecut ecutwfc cutoffenergy energycutoff",
    "smearing": "smearing degauss smearingwidth tsmear smearingsigma",
    "cells": "cells ncells ncell",
    "atoms": "atoms natoms natom nat nions nsites numatoms",
    "temperature": "t temp temperature",
    "b": "b",
    "c": "c",
    # These are understood, but cannot be used as they stand.
    "strain": "strain eps epsilon ε scale scaling scalefactor",
    "axial_ratio": "c/a b/a",
    "enthalpy": "h enthalpy g gibbs gibbsenergy gibbsfreeenergy",
    "energy_change": "de δe deltae",
    "sigma": "sigma σ",
    "error": "err error errors esd sd std stdev stderr unc uncertainty ± +/-",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_ERROR = "sigma|sig|σ|error|err|esd|stderr|stdev|std|sd|uncertainty|unc"
_UNCERTAINTY = re.compile(rf"(?:{_ERROR}|delta|[sdδu])(.+)|(.+?)(?:{_ERROR})")
_FILLERS = {"total", "tot", "cell", "unit", "unitcell", "primitive", "final", "of", "the", "dft"}
_FILLERS |= {"parameter", "param", "constant", "const", "in", "measured", "obs", "atomic"}
_LEADS_ON = _FILLERS - {"parameter", "param", "constant", "const"} | {"free", "per", "linear", "/"}
_FOLLOWS = {"parameter", "param", "constant", "const", "per", "in", "/"}
_SOMETHING_ELSE = {"fit", "fitted", "model", "residual", "diff", "fermi", "f", "gap", "g"}
_SOMETHING_ELSE |= {"zpe", "zp", "vib", "cut", "cutoff"}
"""Words that make E_fit or E_fermi another quantity than the energy."""
_PER = r"(?:\s*/\s*|[\s_,]*per[\s_-]*)"
_PER_ATOM = re.compile(rf"{_PER}at(?:om)?\b\.?|{_PER}atom(?=_)|[\s·]atom\^?-1|_atom\b", re.I)
_PER_CELL = re.compile(
    rf"{_PER}(?:(?:unit[\s_]*)?cell|u\.?c\b\.?|f\.?u\b\.?|formula(?:[\s_]*unit)?)", re.I
)
_SIGMA_TO_ZERO = re.compile(r"[(_ ]*(?:sigma|σ)[\s_]*(?:-+>|→|=)?[\s_]*0\)?", re.I)
_BRACKETED = re.compile(r"(.*?)[(\[{<](.*)[)\]}>](.*)")


@dataclass(frozen=True)
class Heading:
    text: str = ""
    name: str = ""
    """The text without its unit."""
    role: str | None = None
    unit: str | None = None
    """As written; whether it suits the role is not checked."""
    remark: str | None = None
    """What stands in brackets and is no known unit: "en100" in p(en100)."""
    per_atom: bool = False


def parse_heading(text: str) -> Heading:
    text = text.strip(" \t\"'*`")
    if len(text) > _LONGEST_HEADING:
        return Heading(text[:_LONGEST_HEADING])
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _without_markup(text))
    plain, per_atom = _PER_ATOM.subn("", plain)
    plain = _PER_CELL.sub("", plain)
    if plain[:1] in ("E", "e"):
        plain = _SIGMA_TO_ZERO.sub("", plain)
    plain = re.sub(r"[(\[]\s*[)\]]", "", plain).strip()
    per_atom += plain.lower().startswith("atomic vol")
    if role := _role(plain):
        return Heading(text, plain, role, per_atom=bool(per_atom))
    name, unit, remark = _split_unit(plain)
    return Heading(text, name, _role(name) or _loose_role(name), unit, remark, bool(per_atom))


def is_only_a_unit(text: str) -> bool:
    return is_unit(_PER_CELL.sub("", _PER_ATOM.sub("", _without_markup(text))))


def group_words(line: str) -> list[str]:
    """Split "cell volume (A^3) total energy in Ry" into headings, with only spaces to go by."""
    headings: list[str] = []
    previous = ""
    for word in re.findall(r"(?:[^\s(\[]|[(\[][^)\]]*[)\]])+", line[:_LONGEST_HEADER]):
        lower = word.lower()
        is_its_unit = len(word) > 1 and lower != "a0" and is_only_a_unit(word)
        continues = word[0] in "([/" or lower in _FOLLOWS or previous in _LEADS_ON or is_its_unit
        if headings and continues:
            headings[-1] += f" {word}"
        else:
            headings.append(word)
        previous = "" if previous == "per" else lower
    return headings


def _without_markup(text: str) -> str:
    text = re.sub(r"\\(?:mathrm|text|textbf|rm)\b|[${}]", "", text.replace(r"\AA", "Å"))
    return unicodedata.normalize("NFKC", text.replace("\\", "")).replace("−", "-")


def _split_unit(text: str) -> tuple[str, str | None, str | None]:
    # The shortest name first, so that P/eV/A^3 keeps its whole unit.
    for separator in re.finditer(r"[\s_/,:(\[<-]+", text):
        name, rest = text[: separator.start()], text[separator.end() :]
        if name and is_unit(rest):
            return name, rest.strip(")]> "), None
    if bracketed := _BRACKETED.fullmatch(text):
        before, inside, after = bracketed.groups()
        units = [part for part in (inside, *re.split(r"[,;\s]+", inside)) if is_unit(part)]
        return f"{before} {after}".strip(), next(iter(units), None), None if units else inside
    return (text, text, None) if is_unit(text) else (text, None, None)


def _words(name: str) -> list[str]:
    # "MgO:V" and gnuplot's "2:energy" say whose column it is before the colon.
    name = name.strip(": ").rpartition(":")[2]
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return [word for word in re.split(r"[\s_.()\[\]]+", plain.lower()) if word]


def _role(name: str) -> str | None:
    words = [word for word in _words(name) if word not in _FILLERS]
    key = "".join(words)
    if key in _ROLES:
        # A lone Å is a unit, and a lone t is a time.
        return None if name in ("Å", "t") else _ROLES[key]
    if match := _UNCERTAINTY.fullmatch(key):
        of = _ROLES.get(match[1] or match[2])
        # Two letters, such as ub or dc, are too little to be taken for the σ of an axis.
        is_axis = of in ("b", "c") and (len(key) > 2 or key[0] in "sσ")
        if is_axis or of in ("volume", "lattice", "energy", "pressure", "temperature"):
            return f"sigma_{of}"
    return None


def _loose_role(name: str) -> str | None:
    """Guess the role of a longer heading, such as E_PBE, V2 or "energy of cell"."""
    words = [word for word in _words(name) if word not in _FILLERS and not parse_number(word)]
    if not words or _SOMETHING_ELSE & set(words[1:]):
        return None
    if any(re.fullmatch(_ERROR, word) for word in words[1:]):
        return _role(f"sigma {words[0]}")
    role = _role(re.sub(r"(?<=\D)[1-9]\d*$", "", words[0]))
    usable = ("volume", "lattice", "energy", "pressure", "enthalpy", "temperature")
    return role if role and role.removeprefix("sigma_") in usable else None

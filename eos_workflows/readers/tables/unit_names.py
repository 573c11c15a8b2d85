"""The units that headers and options may name, under all their usual spellings."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from scipy.constants import N_A, atm, calorie, zero_Celsius

from eos_workflows.units import (
    ANGSTROM_PER_BOHR,
    EV_PER_HARTREE,
    EV_PER_RYDBERG,
    GPA_PER_EV_A3,
    J_PER_MOL_PER_EV,
)

Dimension = Literal["length", "volume", "energy", "pressure", "temperature", "ratio"]


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float
    """To Å, Å³, eV, GPa, K or a plain fraction."""

    @property
    def zero(self) -> float:
        """Where its scale begins, in the package's unit."""
        return {"°C": zero_Celsius, "°F": zero_Celsius - 32 * self.factor}.get(self.name, 0.0)


ATOMIC_UNITS = "au"
_EV_PER_KJ_MOL = 1e3 / J_PER_MOL_PER_EV
_GPA_PER_EV_BOHR3 = GPA_PER_EV_A3 / ANGSTROM_PER_BOHR**3

# Name, factor, then the spellings as `simplified` leaves them. The first of each kind is ours.
_LENGTHS = [
    ("Å", 1.0, "a ang angs angst angstrom angstroms angstroem aa"),
    ("bohr", ANGSTROM_PER_BOHR, "bohr bohrs au a0"),
    ("nm", 10.0, "nm"),
    ("pm", 0.01, "pm"),
]
_UNITS: dict[Dimension, list[tuple[str, float, str]]] = {
    "length": _LENGTHS,
    "volume": [
        *(
            (f"{name}³", factor**3, " ".join(f"{s}3 cubic{s} {s}" for s in spellings.split()))
            for name, factor, spellings in _LENGTHS
        ),
        ("cm³/mol", 1e24 / N_A, "cm3/mol cm3mol-1 cc/mol"),
        ("m³/mol", 1e30 / N_A, "m3/mol m3mol-1"),
    ],
    "energy": [
        ("eV", 1.0, "ev"),
        ("meV", 1e-3, "mev"),
        ("Ry", EV_PER_RYDBERG, "ry ryd rydberg rydbergs"),
        ("mRy", EV_PER_RYDBERG / 1e3, "mry mryd"),
        ("Ha", EV_PER_HARTREE, "ha hartree hartrees htr eh au"),
        ("mHa", EV_PER_HARTREE / 1e3, "mha meh"),
        ("kJ/mol", _EV_PER_KJ_MOL, "kj/mol kjmol-1"),
        ("J/mol", _EV_PER_KJ_MOL / 1e3, "j/mol jmol-1"),
        ("kcal/mol", _EV_PER_KJ_MOL * calorie, "kcal/mol kcalmol-1"),
    ],
    "pressure": [
        ("GPa", 1.0, "gpa"),
        ("kbar", 0.1, "kbar kbars kb"),
        ("Mbar", 100.0, "mbar"),
        ("bar", 1e-4, "bar"),
        ("TPa", 1e3, "tpa"),
        ("MPa", 1e-3, "mpa"),
        ("kPa", 1e-6, "kpa"),
        ("Pa", 1e-9, "pa"),
        ("atm", atm * 1e-9, "atm"),
        ("eV/Å³", GPA_PER_EV_A3, "ev/a3 ev/ang3 ev/angstrom3 eva-3"),
        ("Ry/bohr³", EV_PER_RYDBERG * _GPA_PER_EV_BOHR3, "ry/bohr3 ry/au3"),
        ("Ha/bohr³", EV_PER_HARTREE * _GPA_PER_EV_BOHR3, "ha/bohr3 hartree/bohr3 au"),
    ],
    "temperature": [
        ("K", 1.0, "k kelvin"),
        ("°C", 1.0, "c degc oc celsius"),
        ("°F", 5 / 9, "degf fahrenheit"),
    ],
    "ratio": [("fraction", 1.0, "fraction"), ("%", 0.01, "% percent pct")],
}
_BY_SPELLING = {
    dimension: {s: Unit(name, factor) for name, factor, names in units for s in names.split()}
    for dimension, units in _UNITS.items()
}


def find_unit(text: str, dimension: Dimension) -> Unit | None:
    return _BY_SPELLING[dimension].get(simplified(text))


def is_unit(text: str) -> bool:
    return any(find_unit(text, dimension) for dimension in _UNITS)


def default_unit(dimension: Dimension) -> Unit:
    return Unit(*_UNITS[dimension][0][:2])


def unit_choices(dimension: Dimension) -> str:
    return ", ".join(name for name, _, _ in _UNITS[dimension]).replace("Å,", "angstrom,")


def simplified(text: str) -> str:
    """Å^3, Å³, A**3 and $\\AA^{3}$ all come out as a3 or aa3."""
    plain = unicodedata.normalize("NFKD", text).lower().replace("−", "-")
    plain = re.sub(r"(?<=[a-z3])[\s_]per[\s_]", "/", plain)
    return re.sub(r"[^a-z0-9/%-]", "", plain)

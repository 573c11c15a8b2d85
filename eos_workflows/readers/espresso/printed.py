"""Numbers as pw.x prints them."""

import re

import numpy as np
from ase.units import create_units

# Stored points were converted with these, and energies of one curve must share their rydberg.
_CODATA_2006 = create_units("2006")
RYDBERG: float = _CODATA_2006["Ry"]
BOHR: float = _CODATA_2006["Bohr"]


def last(pattern: str, text: str) -> str | None:
    found = re.findall(pattern, text)
    return found[-1] if found else None


def stated(label: str, text: str) -> float | None:
    """Return the number after the last "label =", where the label is a pattern."""
    value = last(rf"{label} *[=<] *(\S+)", text)
    return None if value is None else float(value)


def required(label: str, text: str) -> float:
    if (value := stated(label, text)) is None:
        raise ValueError(f"it states no {label}")
    return value


def numbers(text: str) -> np.ndarray:
    """Return the decimal numbers in a text.

    Fortran's fixed widths leave no space before the sign of a long number.
    """
    return np.array(re.findall(r"-?\d+\.\d+", text), dtype=float)

"""The registry of forms. `families` explains the exponents, rates and shares."""

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.eos.families import Exponential, Form, Polynomial, Rose
from eos_workflows.eos.families import LatimerConvention as Latimer
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.units import GPA_PER_EV_A3

DEFAULT_FORM = "birch_murnaghan"


def _morse_coefficients(theta: Array) -> dict[str, Array]:
    """Return the coefficients of E = a + b e^(d V^(1/3)) + c e^(2d V^(1/3))."""
    e0, v0, b0, b0_prime = theta
    decay = b0_prime - 1
    depth = 4.5 * v0 * b0 / GPA_PER_EV_A3 / decay**2
    return {
        "a": e0 + depth,
        "b": -2 * depth * np.exp(decay),
        "c": depth * np.exp(2 * decay),
        "d": -decay / np.cbrt(v0),
    }


def _anton_schmidt_coefficients(theta: Array) -> dict[str, Array]:
    """Return the coefficients of E = E∞ + B0 V0/(n+1) ν^(n+1) [ln ν − 1/(n+1)]."""
    e0, v0, b0, n = theta[0], theta[1], theta[2] / GPA_PER_EV_A3, -theta[3] / 2
    return {"E_infinity": e0 + b0 * v0 / (n + 1) ** 2, "V0": v0, "B0": b0, "n": n}


_DEFINITIONS: tuple[Form, ...] = (
    Polynomial(
        "birch_murnaghan",
        -2 / 3,
        degree=3,
        aliases=("birch_euler", "birch", "BM4"),
        latimer=Latimer("birch_euler", 8 / 9, 1, 4),
    ),
    Polynomial("birch_murnaghan_2nd", -2 / 3, degree=2),
    Polynomial("birch_murnaghan_4th", -2 / 3, degree=4, aliases=("BM5",)),
    Polynomial("modified_birch_murnaghan", -1 / 3, degree=3, aliases=("mBM4", "sjeos", "sj")),
    Polynomial("modified_birch_murnaghan_4th", -1 / 3, degree=4, aliases=("mBM5",)),
    Polynomial("birch_lagrange", 2 / 3, degree=3, latimer=Latimer("birch_lagrange", 16 / 9, 1, -2)),
    Polynomial(
        "poirier_tarantola",
        0,
        degree=3,
        aliases=("LOG4", "pourier_tarantola"),
        latimer=Latimer("pourier_tarantola", 6, 1, 2),
    ),
    Polynomial("poirier_tarantola_4th", 0, degree=4, aliases=("LOG5",)),
    *(Polynomial(f"polynomial_{degree}", 1 / 3, degree) for degree in range(2, 7)),
    Exponential("murnaghan", 0, rate=1, aliases=("MU4",), latimer=Latimer("murnaghan", 1, 1, 1)),
    Exponential(
        "vinet", 1 / 3, share=1 / 2, aliases=("VI4",), latimer=Latimer("vinet", 1 / 9, 2 / 3, 1)
    ),
    Exponential(
        "mie_gruneisen", 0, rate=-1 / 3, latimer=Latimer("mie_gruneisen", 1 / 9, 1 / 3, 7 / 3)
    ),
    Exponential("pack_evans_james", 1 / 3, latimer=Latimer("pack_evans_james", 1, 1, 1)),
    Exponential("tait", 1, latimer=Latimer("tait", 1, 1, -1)),
    Exponential("morse", 1 / 3, share=1 / 3, aliases=("MO4",), native=_morse_coefficients),
    Rose("rose", 1 / 3, share=1 / 2),
    Exponential("anton_schmidt", 0, share=1 / 2, native=_anton_schmidt_coefficients),
)

FORMS: dict[str, Form] = {form.name: form for form in _DEFINITIONS}


def _key(name: str) -> str:
    """Return a form's name without case or punctuation, so that any spelling matches."""
    return "".join(filter(str.isalnum, name.lower().replace("ü", "u")))


_BY_KEY = {_key(name): form for form in _DEFINITIONS for name in (form.name, *form.aliases)}


def get_form(name: str) -> Form:
    """Return the form of this name or alias."""
    name = str(name)
    form = FORMS.get(name) or _BY_KEY.get(_key(name))
    if form is None:
        raise InputError(
            f"Unknown form '{name}'.{did_you_mean(name, FORMS)} The forms are: {', '.join(FORMS)}."
        )
    return form

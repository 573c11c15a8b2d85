"""Chemical formulas. pymatgen is loaded only when there is one to read or write."""

import unicodedata
import warnings
from collections.abc import Mapping
from functools import lru_cache

from eos_workflows.errors import InputError


def reduced_formula(composition: Mapping[str, int]) -> str:
    return _reduced(tuple(composition.items()))


@lru_cache(maxsize=4096)
def _reduced(counts: tuple[tuple[str, int], ...]) -> str:
    from pymatgen.core import Composition

    with warnings.catch_warnings(action="ignore"):
        return str(Composition(dict(counts)).reduced_formula)


def parse_formula(formula: str) -> dict[str, int]:
    """Return the atoms of each element in the smallest whole formula unit; Mg0.9Fe0.1O gives
    Mg9FeO10.
    """
    from pymatgen.core import Composition

    try:
        with warnings.catch_warnings(action="ignore"):
            given = Composition(unicodedata.normalize("NFKC", formula), strict=True)
            whole = Composition(given.get_integer_formula_and_factor()[0]).reduced_composition
    except (ValueError, TypeError, ArithmeticError):
        whole = None
    if not whole:
        raise InputError(f"'{formula}' is not a chemical formula such as Cu or MgSiO3.")
    return {element.symbol: round(count) for element, count in whole.items()}

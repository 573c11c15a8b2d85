"""ASE asks whether the atoms have moved before each property, at the cost of a cheap potential."""

from functools import partial
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator


def with_quick_state_check(calculator: Any) -> Any:
    """Identical atoms are recognised at once. A calculator with a check of its own keeps it."""
    if (
        getattr(getattr(calculator, "check_state", None), "__func__", None)
        is Calculator.check_state
    ):
        calculator.check_state = partial(_changes, calculator)
    return calculator


def _changes(calculator: Calculator, atoms: Atoms, *arguments: Any, **options: Any) -> list[str]:
    if calculator.atoms is not None and _are_identical(calculator.atoms, atoms):
        return []
    return Calculator.check_state(calculator, atoms, *arguments, **options)


def _are_identical(first: Atoms, second: Atoms) -> bool:
    return (
        np.array_equal(first.cell.array, second.cell.array)
        and np.array_equal(first.pbc, second.pbc)
        and first.arrays.keys() == second.arrays.keys()
        and all(np.array_equal(array, second.arrays[key]) for key, array in first.arrays.items())
    )

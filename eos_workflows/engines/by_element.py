"""Starting moments and Hubbard shells, which users give by element."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from ase.data import atomic_numbers
from pydantic import AfterValidator

from eos_workflows.aliases import Array
from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import did_you_mean

NOISE = 0.1
"""μB. A smaller moment, as a finished run leaves on any atom, says nothing of the order."""
_LAST_OF_PERIOD = (2, 10, 18, 36, 54, 86, 118)


def _element(symbol: str) -> str:
    if not atomic_numbers.get(symbol):
        hint = did_you_mean(symbol.capitalize(), atomic_numbers)
        raise ValueError(f"'{symbol}' is no chemical element.{hint}")
    return symbol


Element = Annotated[str, AfterValidator(_element)]


def resized_moments(structure: Crystal, start: Array, sizes: Mapping[str, float]) -> Array:
    """Return `start`, a number or vector for each site, with the given size on each element's
    sites.

    The structure's own order stays: a size does not turn an antiferromagnet into a ferromagnet.
    A negative size points the element's first moment down.
    """
    moments = np.array(start, dtype=float).reshape(structure.natoms, -1)
    own = np.array(structure.site_properties.get("magmom", 0 * moments), dtype=float)
    own = own.reshape(moments.shape)
    lengths = np.linalg.norm(own, axis=1, keepdims=True)
    directions = own * (lengths >= NOISE) / np.maximum(lengths, NOISE)
    for element in sizes.keys() & set(structure.elements):
        sites, size = np.array(structure.elements) == element, sizes[element]
        if not (pattern := directions[sites]).any():
            pattern[:, -1] = 1
        first = pattern[pattern.any(axis=1)][0]
        is_down = first[np.abs(first).argmax()] < 0
        moments[sites] = pattern * (abs(size) if is_down else size) + 0.0
    return moments.reshape(np.shape(start))


def with_moments(structure: Crystal, moments: Array) -> Crystal:
    values = moments.ravel() if moments.size == structure.natoms else moments
    properties = structure.site_properties | {"magmom": values.tolist()}
    return structure.model_copy(update={"site_properties": properties})


def hubbard_shell(element: str) -> tuple[int, int] | None:
    """Return n and l of the shell that a U corrects, as pw.x 6 chooses.

    None where no choice is usual.
    """
    z = atomic_numbers[element]
    period = 1 + sum(z > last for last in _LAST_OF_PERIOD)
    if z == 1:
        return 1, 0
    if z <= 2 or z - _LAST_OF_PERIOD[period - 2] <= 2:
        return None
    if 57 <= z <= 71 or 89 <= z <= 103:
        return period - 2, 3
    if _LAST_OF_PERIOD[period - 1] - z >= 6 or element in ("Ga", "In"):
        return period - 1, 2
    return period, 1
